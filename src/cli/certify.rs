//! `tockata certify`.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::time::Instant;

use crossbeam::channel::Sender;

use super::arguments::CertifyArguments;
use super::files::{guard, load_model};
use super::output::{Report, plain};
use super::watchdog::{Stop, Watchdog, WatchdogHandle};
use super::{Status, text};
use crate::Progress;
use crate::{Certification, Confirmation, Constants, EvidenceFile, InputError};

enum Event {
    Unreadable(InputError),
    /// Every claim, not yet checked.
    Loaded(Constants, Vec<Certification>),
    Checked(Certification),
}

pub fn run(arguments: &CertifyArguments) -> Result<Status, InputError> {
    guard(&[arguments.model.clone(), arguments.evidence_file.clone()], &[])?;
    let mut report = Report::new(arguments.json);
    let mut pending = VecDeque::new();
    let watchdog =
        Watchdog { timeout: arguments.timeout, memory: arguments.memory, shows_progress: true };
    let owned = arguments.clone();
    let work = move |link: WatchdogHandle, events: Sender<Event>| {
        if let Err(error) = check_claims(&owned, &link, &events) {
            let _ = events.send(Event::Unreadable(error));
        }
    };
    let watched = watchdog.watch(work, |event| {
        match event {
            Event::Unreadable(error) => report.refuse(error),
            Event::Loaded(constants, claims) => {
                if !constants.is_empty() && !arguments.json {
                    report.output.print(&(plain(&format!("with {constants}")) + "\n"));
                }
                report.constants = constants;
                report.name_model(&arguments.model);
                pending = claims.into();
            }
            Event::Checked(checked) => {
                pending.pop_front();
                report.add(status_of(checked.evidence), checked, text::certification);
            }
        }
        pending
            .front()
            .map_or(ControlFlow::Break(()), |next| ControlFlow::Continue(next.query.clone()))
    });
    if let Err(stop) = watched {
        let status = if stop == Stop::Panicked { Status::Bug } else { Status::Undecided };
        if pending.is_empty() {
            let file = arguments.evidence_file.to_string_lossy();
            report.fail(status, InputError::unreadable(&file, stop.reason(true).into()));
        }
        for (index, claim) in pending.into_iter().enumerate() {
            let reason = stop.reason(index == 0).into();
            report.add(status, Certification { reason, ..claim }, text::certification);
        }
    }
    Ok(report.finish())
}

fn check_claims(
    arguments: &CertifyArguments,
    link: &WatchdogHandle,
    events: &Sender<Event>,
) -> Result<(), InputError> {
    let file = EvidenceFile::load(&arguments.evidence_file)?;
    let constants = file.constants().overridden_by(&arguments.overrides.constants()?);
    let mut model = load_model(&arguments.model, &constants)?;
    let claims = file.unchecked();
    let (count, mut since) = (claims.len(), link.started);
    let _ = events.send(Event::Loaded(constants, claims));
    for index in 0..count {
        let deadline = arguments.timeout.and_then(|timeout| since.checked_add(timeout));
        link.report(Some(Progress { deadline, engines: Vec::new() }));
        let checked = model.certify_claim(&file, index, deadline, &link.interrupted);
        let _ = events.send(Event::Checked(checked));
        since = Instant::now();
    }
    Ok(())
}

fn status_of(confirmation: Confirmation) -> Status {
    match confirmation {
        Confirmation::Holds => Status::Satisfied,
        Confirmation::Fails => Status::NotSatisfied,
        Confirmation::Unknown | Confirmation::Missing => Status::Undecided,
    }
}
