//! Chooses the engines for one search, and their shares.

use std::sync::Arc;

use super::options::Mode;
use super::task::{Decision, Task};
use crate::engine::{EngineKind, EngineSpec};
use crate::outcome::Reason;
use crate::portfolio::{Features, Mix, Profile, Race, SearchSpace, evenly};

/// Of the largest share, for an engine that a new class does not name.
const PART_IF_UNNAMED: f64 = 1.0 / 32.0;

pub struct EngineSelection {
    pub space: Arc<SearchSpace>,
    pub features: Features,
    /// The name of the profile's class, if a profile chose.
    pub class: Option<String>,
    pub mix: Mix,
    /// The engines that a profile left out. They race if its own all give up.
    pub reserve: Mix,
}

impl EngineSelection {
    /// Only engines that decide the goal are in it.
    pub fn new(task: &Task, space: Arc<SearchSpace>) -> EngineSelection {
        let features = Features::of(&space.problem.network, &space.problem.goal);
        let able = |mix| able(mix, task, &space);
        let all = able(evenly(EngineKind::ALL.map(Into::into)));
        let (class, mix, reserve) = if !task.engines.is_empty() {
            (None, able(evenly(task.engines.to_vec())), Mix::new())
        } else if let Some((name, shares)) = choose(task, &features) {
            tracing::info!(class = name, shares = listed(&shares), "a profile chose the engines");
            let mut mix = able(shares);
            let is_in =
                |kind| mix.iter().any(|(spec, _)| spec.kind() == kind && spec.is_complete());
            let mut reserve = all.clone();
            reserve.retain(|(spec, _)| !is_in(spec.kind()));
            // No engine of the class can give both verdicts, so the race might never end without these.
            if reserve.len() == all.len() {
                mix.append(&mut reserve);
            }
            (Some(name), mix, reserve)
        } else {
            (None, all, Mix::new())
        };
        EngineSelection { space, features, class, mix, reserve }
    }

    /// Notes the measures that only a race shows. A saved profile may go by them, and the race then gets
    /// the shares that it would have begun with, had they been known. No engine joins or leaves.
    pub fn follow(&mut self, task: &Task, race: &Race) {
        // Another order of search opens quite differently.
        let plain = self.mix.iter().position(|(spec, _)| *spec == EngineKind::Zones.into());
        if !self.features.observe(race, plain) || self.class.is_none() {
            return;
        }
        let Some((name, chosen)) = choose(task, &self.features) else { return };
        let share_of = |spec| chosen.iter().find(|(other, _)| other == spec).map(|pair| pair.1);
        let shares = Vec::from_iter(self.mix.iter().map(|(spec, _)| share_of(spec)));
        // Those that the class names may not be racing, or may be unable to give both verdicts.
        let least =
            shares.iter().flatten().copied().reduce(f64::max).unwrap_or(1.0) * PART_IF_UNNAMED;
        let is_same_class = self.class.as_ref() == Some(&name);
        let before = self.mix.clone();
        for ((_, share), new) in self.mix.iter_mut().zip(shares) {
            *share = new.unwrap_or(if is_same_class { *share } else { least });
        }
        if self.mix != before {
            tracing::info!(class = name, shares = listed(&self.mix), "the race changed the shares");
            race.set_shares(self.mix.iter().map(|(_, share)| *share));
        }
        self.class = Some(name);
    }

    /// The decision if the mix is empty.
    pub fn unsupported(&self, task: &Task) -> Decision {
        if !task.excluded.is_empty() {
            return task.undecided(Reason::GaveUp, "no other engine is left");
        }
        let reason = if has_stopwatches(task, &self.space) {
            "with stopwatches, this query needs the engine `zones`, without further settings"
        } else {
            "this kind of query needs the engine `zones`, `bdd` or `sat`"
        };
        task.undecided(Reason::Unsupported, reason)
    }
}

pub fn named<const N: usize>(names: [&str; N]) -> [EngineSpec; N] {
    names.map(|name| name.parse().expect("it names an engine"))
}

fn listed(mix: &Mix) -> String {
    Vec::from_iter(mix.iter().map(|(spec, share)| format!("{spec} {share}"))).join(", ")
}

/// A certificate is checked on the network as it was read, so there the original's count.
fn has_stopwatches(task: &Task, space: &SearchSpace) -> bool {
    if task.needs.certificate { task.network } else { &space.problem.network }.has_stopwatches()
}

fn able(mut mix: Mix, task: &Task, space: &SearchSpace) -> Mix {
    let (goal, has_stopwatches) = (&space.problem.goal, has_stopwatches(task, space));
    // The verdict is known by then, and only its certificate is missing.
    let must_prove = task.needs.certificate && task.mode == Mode::Check;
    mix.retain(|(spec, _)| {
        let engine = spec.build();
        engine.decides(goal)
            && (!has_stopwatches || engine.takes_stopwatches(goal))
            && (!must_prove || engine.capabilities().proves)
            && !task.excluded.contains(&spec.to_string())
    });
    mix
}

/// The shares of the user's profile, or else of the built-in one, with the name of their class.
fn choose(task: &Task, features: &Features) -> Option<(String, Mix)> {
    let own = task.options.profile.as_ref();
    if let Some((class, shares)) = own.and_then(|profile| profile.choose(features, task.folder)) {
        return Some((class.name.clone(), shares));
    }
    // A crosscheck is there to compare all the engines.
    if task.mode == Mode::Crosscheck && task.needs.certificate {
        return None;
    }
    let (class, shares) = Profile::built_in().choose(features, task.folder)?;
    Some((format!("built-in: {}", class.name), shares))
}
