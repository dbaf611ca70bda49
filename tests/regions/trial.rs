//! One run of the product on a random network, judged by the region graph. One that fails is shrunk, and
//! printed as a model with a command.

use std::fmt;
use std::num::NonZeroUsize;
use std::time::Duration;

use fastrand::Rng;
use tockata::{
    Checker, Confirmation, EngineOutcome, EvidenceFile, Limits, Options, Outcome, Reason,
    Technique, Techniques, Trace, Verdict,
};

use crate::oracle::{Answer, Expected, Network, Query, decide};
use crate::{is_right, limits, model};

/// No engine is named, so the built-in profile chooses.
pub const BUILT_IN: &str = "";

#[derive(Clone)]
pub struct Trial {
    pub network: Network,
    /// They are checked in one run, so they can share searches.
    pub queries: Vec<Query>,
    pub setup: Setup,
}

#[derive(Clone, Copy)]
pub struct Setup {
    pub engines: &'static str,
    pub without: Techniques,
    pub threads: usize,
    pub share: bool,
    pub wish: Wish,
}

/// What is asked for besides the verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Wish {
    Nothing,
    Trace,
    Shortest,
    Fastest,
    Evidence,
}

/// What came of an outcome that is not wrong.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Judged {
    /// The region graph is too large.
    Open,
    /// The engine said that the query is beyond its method.
    Withdrawn,
    /// The verdict is right, and so is what this wish gave.
    Right(Wish),
}

impl Setup {
    /// With all techniques, with a few, or with none but `kept`.
    pub fn random(rng: &mut Rng, engines: &'static str, kept: Techniques) -> Setup {
        use Wish::*;
        let percent = [0, 0, 15, 50, 100][rng.usize(..5)];
        let is_off = |technique: &Technique| !kept.contains(*technique) && rng.u32(..100) < percent;
        let without = Techniques::all().iter().filter(is_off).collect();
        let wish = [Nothing, Nothing, Nothing, Trace, Trace, Shortest, Fastest, Evidence];
        let wish = wish[rng.usize(..wish.len())];
        Setup { engines, without, threads: rng.usize(1..3), share: rng.u8(..4) > 0, wish }
    }

    pub fn options(self) -> Options {
        let Setup { engines, without, threads, share, wish } = self;
        let mut options = Options::default();
        options.engines = engines.split_terminator(',').map(|spec| spec.parse().unwrap()).collect();
        options.without = without;
        options.threads = NonZeroUsize::new(threads);
        options.share = share;
        options.trace = wish != Wish::Nothing;
        options.shortest = wish == Wish::Shortest;
        options.fastest = wish == Wish::Fastest;
        options.evidence = wish == Wish::Evidence;
        // Only so that a search that never ends fails.
        options.timeout = Some(Duration::from_secs(120));
        options
    }
}

impl Trial {
    pub fn run(&self) -> Vec<Outcome> {
        let mut model = model(&self.network);
        // Helpers, caches and classes then start at once, and not only in a large search.
        let (expansions_per_thread, rows_saved_by_classes) = (1, 1);
        model.set_limits(Limits {
            expansions_per_thread,
            rows_saved_by_classes,
            work_before_seeds: 1,
            ..limits(&self.network)
        });
        let compile = |query: &Query| {
            model.query(&query.to_string()).unwrap_or_else(|error| panic!("{error}\n{self}"))
        };
        let queries = Vec::from_iter(self.queries.iter().map(compile));
        let mut outcomes = Vec::new();
        Checker::new(&model, self.setup.options()).check_all(&queries, |o| outcomes.push(o));
        assert_eq!(outcomes.len(), queries.len());
        outcomes
    }

    pub fn expected(&self) -> Vec<Option<Expected>> {
        self.queries.iter().map(|query| decide(&self.network, query)).collect()
    }

    /// Panics with a small trial that fails too, if an outcome is wrong.
    pub fn judge(
        &self,
        seed: u64,
        outcomes: &[Outcome],
        expected: &[Option<Expected>],
    ) -> Vec<Judged> {
        self.judgements(outcomes, expected).unwrap_or_else(|complaint| {
            // Each step of the shrinking would take as long.
            let is_slow = outcomes.iter().any(|o| o.reason_code == Some(Reason::Timeout));
            let (small, complaint) = self.clone().shrunk(complaint, |trial| {
                (!is_slow).then(|| trial.judgements(&trial.run(), &trial.expected()).err())?
            });
            panic!("seed {seed}, shrunk:\n{small}\n{complaint}")
        })
    }

    fn judgements(
        &self,
        outcomes: &[Outcome],
        expected: &[Option<Expected>],
    ) -> Result<Vec<Judged>, String> {
        let cases = self.queries.iter().zip(outcomes).zip(expected);
        let judged = cases.map(|((query, outcome), expected)| {
            self.judgement(query, outcome, expected.as_ref()).map_err(|what| {
                let Outcome { verdict, reason, bounds, engine, techniques, .. } = outcome;
                format!(
                    "{query}: {what}\nexpected {expected:?}\n\
                     got {verdict:?} {reason:?} {bounds:?} from {engine:?} with {techniques}"
                )
            })
        });
        judged.collect()
    }

    fn judgement(
        &self,
        query: &Query,
        outcome: &Outcome,
        expected: Option<&Expected>,
    ) -> Result<Judged, String> {
        if has_broken_down(outcome) {
            return Err(format!("it broke down: {:?}", outcome.engines));
        }
        if self.setup.engines != BUILT_IN && has_withdrawn(outcome, &self.network) {
            return Ok(Judged::Withdrawn);
        }
        let Some(expected) = expected else { return Ok(Judged::Open) };
        if !is_right(outcome, expected) {
            return Err("the verdict is wrong".into());
        }
        // The region graph measures only the runs without a failure.
        let can_fail = expected.fault_reachable || expected.limit_reachable;
        let trace = outcome.trace.as_ref().filter(|_| !can_fail);
        let is_met = match (self.setup.wish, trace) {
            (Wish::Shortest, Some(trace)) => expected.fewest_steps.map(|fewest| {
                trace.steps.iter().filter(|step| !step.edges.is_empty()).count() == fewest
            }),
            (Wish::Fastest, Some(trace)) => self.is_fastest(query, trace),
            (Wish::Evidence, _) if !expected.limit_reachable => self.is_certified(query, outcome),
            _ => None,
        };
        match is_met {
            Some(false) => Err(format!("the wish is not met by {:?}", outcome.trace)),
            Some(true) => Ok(Judged::Right(self.setup.wish)),
            None => Ok(Judged::Right(Wish::Nothing)),
        }
    }

    fn is_fastest(&self, query: &Query, trace: &Trace) -> Option<bool> {
        let target = match query {
            Query::Possibly(target) => target.clone(),
            Query::Invariantly(safe) => safe.clone().negated(),
            _ => return None,
        };
        let (timed, earliest) = self.network.with_earliest_time_of(target)?;
        let Answer::Bound { value: Some(least), strict } = decide(&timed, &earliest)?.answer else {
            return Some(false);
        };
        let time = trace.steps.last().map_or("0", |step| &step.time);
        let (over, under) = time.split_once('/').unwrap_or((time, "1"));
        let time = over.parse::<f64>().unwrap() / under.parse::<f64>().unwrap();
        // No run attains a strict infimum, so any within the next unit will do.
        Some(if strict { time < f64::from(least + 1) } else { time == f64::from(least) })
    }

    fn is_certified(&self, query: &Query, outcome: &Outcome) -> Option<bool> {
        let checked = model(&self.network).certify(&EvidenceFile::new([outcome]), None).remove(0);
        // No certificate can state growth by copies alone.
        let may_lack_proof =
            matches!(query, Query::Extremum(..)) && !self.network.copied_clocks().is_empty();
        let is_excused = checked.evidence == Confirmation::Missing && may_lack_proof;
        (!is_excused).then_some(checked.evidence == Confirmation::Holds)
    }

    /// Takes one part away after the other, for as long as there is still a complaint.
    pub fn shrunk(
        mut self,
        mut complaint: String,
        complain: impl Fn(&Trial) -> Option<String>,
    ) -> (Trial, String) {
        while let Some(failing) = self.smaller().find_map(|t| complain(&t).map(|why| (t, why))) {
            (self, complaint) = failing;
        }
        (self, complaint)
    }

    fn smaller(&self) -> impl Iterator<Item = Trial> + use<> {
        let mut trials = Vec::new();
        let mut add = |change: &dyn Fn(&mut Trial)| {
            let mut trial = self.clone();
            change(&mut trial);
            trials.push(trial);
        };
        for index in (0..self.queries.len()).filter(|_| self.queries.len() > 1) {
            add(&|trial| drop(trial.queries.remove(index)));
        }
        for technique in Techniques::all().iter().filter(|&t| !self.setup.without.contains(t)) {
            add(&|trial| trial.setup.without |= technique);
        }
        for network in self.network.smaller() {
            add(&|trial| trial.network = network.clone());
        }
        trials.into_iter()
    }
}

impl fmt::Display for Trial {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Setup { engines, without, threads, share, wish } = self.setup;
        write!(f, "{}\ntockata check MODEL --threads {threads}", self.network.text())?;
        self.queries.iter().try_for_each(|query| write!(f, " -q '{query}'"))?;
        let flags = [
            (engines != BUILT_IN).then(|| format!("--engines {engines}")),
            (!without.is_empty()).then(|| format!("--without '{without}'")),
            (!share).then(|| "--no-share".into()),
            (wish != Wish::Nothing).then(|| format!("--{wish:?}").to_lowercase()),
            self.network.limits.map(|limits| format!("# under {limits:?}")),
        ];
        flags.iter().flatten().try_for_each(|flag| write!(f, " {flag}"))
    }
}

/// Whether it is wrong whatever the region graph says.
pub fn has_broken_down(outcome: &Outcome) -> bool {
    outcome.engines.iter().any(|engine| engine.outcome == EngineOutcome::Panicked)
        || matches!(outcome.reason_code, Some(Reason::Bug | Reason::Timeout | Reason::Memory))
}

pub fn has_withdrawn(outcome: &Outcome, network: &Network) -> bool {
    outcome.verdict == Verdict::Unsupported
        || outcome.verdict == Verdict::Unknown && names_a_limit(outcome, network)
}

/// Whether an engine has met one of its documented limits.
fn names_a_limit(outcome: &Outcome, network: &Network) -> bool {
    let says = |text| outcome.reason.as_ref().is_some_and(|reason| reason.contains(text));
    let limits = [
        "too large as",
        "on a clock through a delay",
        "is not used with",
        "are independent",
        "found no data",
        "found no clocks",
        "found no proof",
        "needs the engine",
        "has no run",
        "too long to follow",
    ];
    limits.into_iter().any(says) || says("unrolled") && network.text().contains("slow(")
}

#[test]
fn a_failing_trial_is_shrunk_to_what_makes_it_fail() {
    use crate::oracle::{Features, Formula};

    let rng = &mut Rng::with_seed(0);
    let network = Network::random(rng, Features::BASIC);
    let queries = vec![Query::Possibly(Formula::At { process: 0, location: 1 }); 2];
    let trial = Trial { network, queries, setup: Setup::random(rng, "zones", Techniques::all()) };
    let complain = |trial: &Trial| trial.run()[0].witness.map(|_| "it is reached".to_owned());
    let (small, _) = trial.clone().shrunk(complain(&trial).unwrap(), complain);
    assert!(trial.network.edges().count() > 3, "{trial}");
    assert!(small.network.edges().count() <= 2 && small.queries.len() == 1, "{small}");
    assert_eq!(small.setup.without, Techniques::all());
}
