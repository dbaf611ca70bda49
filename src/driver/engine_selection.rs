//! Chooses the engines for one query, and their shares as the race shows more of the problem.

use super::task::Task;
use crate::engine::EngineKind;
use crate::model::Goal;
use crate::outcome::Mode;
use crate::portfolio::{Features, Mix, Profile, Race, evenly};

pub struct EngineSelection {
    pub features: Features,
    /// The name of the profile's class, if a profile chose.
    pub class: Option<String>,
    pub mix: Mix,
    /// The engines that a profile left out. They race if its own all give up.
    pub reserve: Mix,
    /// The shares that the profile gave last.
    shares: Mix,
}

impl EngineSelection {
    /// Only engines that decide the goal are in it.
    pub fn new(
        task: &Task,
        goal: &Goal,
        features: Features,
        has_stopwatches: bool,
    ) -> EngineSelection {
        let able = |mix| able(mix, goal, has_stopwatches);
        let fixed = |features, mix| EngineSelection {
            features,
            class: None,
            mix,
            reserve: Mix::new(),
            shares: Mix::new(),
        };
        if !task.options.engines.is_empty() {
            return fixed(features, able(evenly(task.options.engines.clone())));
        }
        let all = able(evenly(EngineKind::ALL.map(Into::into)));
        let Some((name, shares)) = choose(task, &features) else { return fixed(features, all) };
        tracing::info!(class = name, shares = listed(&shares), "a profile chose the engines");
        let mut mix = able(shares.clone());
        let is_in = |kind| mix.iter().any(|(spec, _)| spec.kind() == kind && spec.is_complete());
        let mut reserve: Mix =
            all.iter().filter(|(spec, _)| !is_in(spec.kind())).cloned().collect();
        // No engine of the class can give both verdicts, so the race might never end without these.
        if reserve.len() == all.len() {
            mix.append(&mut reserve);
        }
        EngineSelection { features, class: Some(name), mix, reserve, shares }
    }

    /// Gives the race other shares, if what it has shown meets another class or a factor.
    pub fn follow(&mut self, task: &Task, race: &Race) {
        if self.features.observe(race)
            && self.class.is_some()
            && let Some((name, shares)) = choose(task, &self.features)
        {
            if shares != self.shares {
                tracing::info!(
                    class = name,
                    shares = listed(&shares),
                    "the race changed the shares"
                );
                race.set_shares(&shares);
            }
            (self.class, self.shares) = (Some(name), shares);
        }
    }
}

fn listed(mix: &Mix) -> String {
    Vec::from_iter(mix.iter().map(|(spec, share)| format!("{spec} {share}"))).join(", ")
}

fn able(mut mix: Mix, goal: &Goal, has_stopwatches: bool) -> Mix {
    mix.retain(|(spec, _)| {
        let engine = spec.build();
        engine.decides(goal) && (!has_stopwatches || engine.takes_stopwatches(goal))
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
    if task.mode == Mode::Crosscheck {
        return None;
    }
    let (class, shares) = Profile::built_in().choose(features, task.folder)?;
    Some((format!("built-in: {}", class.name), shares))
}

/// The engines whose first witness has the fewest steps.
pub fn shortest_witness_engines(goal: &Goal, has_stopwatches: bool) -> Mix {
    let specs = ["zones:order=bfs", "sat:mode=bmc"];
    able(evenly(specs.map(|spec| spec.parse().expect("it names an engine"))), goal, has_stopwatches)
}
