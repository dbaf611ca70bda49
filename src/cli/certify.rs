//! `tockata certify`.

use std::collections::VecDeque;
use std::ops::ControlFlow;
use std::time::Instant;

use super::arguments::CertifyArguments;
use super::files::{guard, load_model};
use super::output::{Report, plain};
use super::watchdog::{Watchdog, WatchdogHandle};
use super::{Status, text};
use crate::{Certification, Confirmation, Constants, EvidenceFile, InputError, Progress};

enum Event {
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
    let work = move |link: &WatchdogHandle<Event>| check_claims(&owned, link);
    let watched = watchdog.watch(work, |event| {
        match event {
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
    if let Some(stop) = report.accept(watched).flatten() {
        let status = stop.status();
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
    link: &WatchdogHandle<Event>,
) -> Result<(), InputError> {
    let file = EvidenceFile::load(&arguments.evidence_file)?;
    let constants = file.constants().overridden_by(&arguments.overrides.constants()?);
    let mut model = load_model(&arguments.model, &constants)?;
    let claims = file.unchecked();
    let (count, mut since) = (claims.len(), link.started);
    link.send(Event::Loaded(constants, claims));
    for index in 0..count {
        let deadline = arguments.timeout.and_then(|timeout| since.checked_add(timeout));
        link.report(Some(Progress { deadline, engines: Vec::new() }));
        let checked = model.certify_claim(&file, index, deadline, &link.interrupted);
        link.send(Event::Checked(checked));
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
