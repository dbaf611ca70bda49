//! Runs an engine on the [proof obligations](crate::reduce::obligations) of a problem, the query's first.
//! The settings call that `checks=separate`. Engines that race in this way share what they have proved.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicBool, Ordering};

use super::localization::Localized;
use super::{Answer, Capabilities, Control, Engine, Halt, Job, Trend};
use crate::analysis::Failures;
use crate::model::{Cancel, Cancelled, Formula, Goal, Network, Problem, Site, catch_cancelled};
use crate::outcome::{Size, Statistics};
use crate::reduce::obligations::{Suspect, suspects, with_clamps};
use crate::reduce::{Reduced, UnreducedProblem, Variant};
use crate::technique::thresholds::separate_checks::MOST_SUSPECTS;
use crate::technique::{Rules, Technique, Techniques};

/// What the engines of a race have proved.
#[derive(Default)]
pub struct Obligations {
    query: AtomicBool,
    checks: OnceLock<Vec<(Suspect, AtomicBool)>>,
}

impl Obligations {
    /// The checks that are left, if the query is proved for the runs that pass them.
    pub fn open_checks(&self) -> Option<Vec<Site>> {
        let checks = self.checks.get().filter(|_| is_set(&self.query))?;
        let open = checks.iter().filter(|(_, proved)| !is_set(proved));
        let mut sites = Vec::from_iter(open.map(|(suspect, _)| suspect.site));
        sites.dedup();
        Some(sites)
    }
}

fn is_set(flag: &AtomicBool) -> bool {
    flag.load(Ordering::Relaxed)
}

/// It holds the engine within [`Localized`], since a check often depends on a few processes only.
pub struct Separated(pub Localized);

impl Engine for Separated {
    fn decides(&self, goal: &Goal) -> bool {
        Technique::SeparateChecks.suits(goal) && self.0.0.decides(goal)
    }

    fn capabilities(&self) -> Capabilities {
        Capabilities { is_parallel: false, ..self.0.capabilities() }
    }

    fn trend(&self, before: &Statistics, now: &Statistics) -> Trend {
        self.0.trend(before, now)
    }

    fn run(&self, job: &Job) -> Result<Answer, Halt> {
        let UnreducedProblem { network, goal, .. } = job.original;
        job.require(Technique::SeparateChecks)?;
        if Failures::are_none_in(&job.problem.network) {
            return Err(no_gain());
        }
        let found =
            Vec::from_iter(suspects(network, goal, job).into_iter().map(|s| (s, false.into())));
        let checks = job.obligations.checks.get_or_init(|| found);
        let keeping = |is_kept: &dyn Fn(usize) -> bool| {
            let clamped = checks.iter().enumerate().filter(|&(index, _)| !is_kept(index));
            with_clamps(network, clamped.map(|(_, (suspect, _))| suspect))
        };
        let Separated(localized @ Localized(engine)) = self;
        let exact = &|job: &Job| engine.run(job);
        // `sliced` drops the checks that the guards rule out, so those must stay.
        let coarse = &|job: &Job| localized.search(job, true);
        prove(exact, job, &[&job.obligations.query], || (keeping(&|_| false), goal.clone()))?;

        let fault = || Goal::Reach(Formula::Or(Vec::new()));
        for (index, (_, proved)) in checks.iter().enumerate().take(MOST_SUSPECTS) {
            let sliced = || (sliced(&keeping(&|kept| kept == index), &fault(), job), fault());
            if prove(coarse, job, &[proved], sliced).is_err() {
                job.poll()?;
            }
        }
        // The processes at one site go together, which keeps their symmetry.
        for same_site in checks.chunk_by(|a, b| a.0.site == b.0.site) {
            let site = same_site[0].0.site;
            let flags = Vec::from_iter(same_site.iter().map(|(_, proved)| proved));
            prove(exact, job, &flags, || (keeping(&|i| checks[i].0.site == site), fault()))?;
        }
        job.stats.used.note(Technique::SeparateChecks);
        Ok(Answer::NoWitness(None))
    }
}

fn no_gain() -> Halt {
    Halt::give_up("it found no data that only a check depends on")
}

/// Coarse data goes by what processes read, so the variables that only clamps read must go first.
fn sliced(network: &Network, goal: &Goal, job: &Job) -> Network {
    let wanted = [Technique::Ranges, Technique::Partners, Technique::Slicing];
    let others: Techniques = Techniques::all().iter().filter(|t| !wanted.contains(t)).collect();
    let rules = Rules { without: job.options.rules.without | others, ..job.options.rules };
    Reduced::new(network, goal, rules, job).network
}

/// Sets the flags once the engine has proved the obligation, unless another has set them first.
fn prove(
    search: &dyn Fn(&Job) -> Result<Answer, Halt>,
    job: &Job,
    flags: &[&AtomicBool],
    obligation: impl FnOnce() -> (Network, Goal),
) -> Result<(), Halt> {
    let control = &UntilProved { job: job.control, flags };
    if control.is_proved() {
        return Ok(());
    }
    let (network, goal) = obligation();
    let variant @ Variant { original, problem } =
        &Variant::new(network, goal, job.options.rules, job);
    if !is_trivial(problem) {
        if Size::of(&problem.network).variables >= Size::of(&job.problem.network).variables {
            return Err(no_gain());
        }
        let inner = Job { control, ..job.on(variant) };
        match catch_cancelled(|| search(&inner)).unwrap_or(Err(Halt::Cancelled)) {
            Ok(Answer::NoWitness(_)) => job.stats.used.note(original.origin.techniques),
            _ if control.is_proved() => {}
            Ok(_) => {
                return Err(Halt::give_up("it found no data that the answer does not depend on"));
            }
            Err(halt) => return Err(halt),
        }
    }
    flags.iter().for_each(|flag| flag.store(true, Ordering::Relaxed));
    Ok(())
}

/// Whether the reductions have left neither a target nor a way to fail.
fn is_trivial(Problem { network, goal, .. }: &Problem) -> bool {
    let is_false = |target: &Formula| match target {
        Formula::Data(expr) => network.code.as_constant(*expr) == Some(0),
        _ => *target == Formula::Or(Vec::new()),
    };
    matches!(goal, Goal::Reach(target) if is_false(target)) && Failures::are_none_in(network)
}

struct UntilProved<'a> {
    job: &'a dyn Control,
    flags: &'a [&'a AtomicBool],
}

impl UntilProved<'_> {
    fn is_proved(&self) -> bool {
        self.flags.iter().all(|flag| is_set(flag))
    }
}

impl Cancel for UntilProved<'_> {
    fn poll(&self) -> Result<(), Cancelled> {
        if self.is_proved() { Err(Cancelled) } else { self.job.poll() }
    }
}

impl Control for UntilProved<'_> {}
