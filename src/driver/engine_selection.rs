//! Chooses the engines for one query, and their shares as the race shows more of the problem.

use super::task::Task;
use crate::engine::EngineKind;
use crate::model::Goal;
use crate::outcome::Mode;
use crate::portfolio::{Class, Features, Mix, Profile, Race, evenly};

pub struct EngineSelection {
    pub features: Features,
    /// The name of the profile's class, if a profile chose.
    pub class: Option<String>,
    pub mix: Mix,
    /// The engines that a profile left out. They race if its own all give up.
    pub reserve: Mix,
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
        let fixed =
            |features, mix| EngineSelection { features, class: None, mix, reserve: Mix::new() };
        if !task.options.engines.is_empty() {
            return fixed(features, able(evenly(task.options.engines.clone())));
        }
        let all = able(evenly(EngineKind::ALL.map(Into::into)));
        let Some((name, class)) = class_for(task, &features) else { return fixed(features, all) };
        tracing::info!(class = name, "a profile chose the engines");
        let mut mix = able(class.mix());
        let is_in = |kind| mix.iter().any(|(spec, _)| spec.kind() == kind && spec.is_complete());
        let mut reserve: Mix =
            all.iter().filter(|(spec, _)| !is_in(spec.kind())).cloned().collect();
        // No engine of the class can give both verdicts, so the race might never end without these.
        if reserve.len() == all.len() {
            mix.append(&mut reserve);
        }
        EngineSelection { features, class: Some(name), mix, reserve }
    }

    /// Moves the race on to another class, if what it has shown puts the problem in one.
    pub fn follow(&mut self, task: &Task, race: &Race) {
        if self.features.observe(race)
            && self.class.is_some()
            && let Some((name, class)) = class_for(task, &self.features)
            && self.class.as_ref() != Some(&name)
        {
            tracing::info!(class = name, "the race has shown another class");
            race.set_shares(&class.mix());
            self.class = Some(name);
        }
    }
}

fn able(mut mix: Mix, goal: &Goal, has_stopwatches: bool) -> Mix {
    mix.retain(|(spec, _)| {
        let engine = spec.build();
        engine.decides(goal) && (!has_stopwatches || engine.takes_stopwatches(goal))
    });
    mix
}

/// The class of the user's profile, or else of the built-in one, with the name to report.
fn class_for<'a>(task: &Task<'a>, features: &Features) -> Option<(String, &'a Class)> {
    let own = task.options.profile.as_ref();
    if let Some(class) = own.and_then(|profile| profile.class_for(features, task.folder)) {
        return Some((class.name.clone(), class));
    }
    // A crosscheck is there to compare all the engines.
    if task.mode == Mode::Crosscheck {
        return None;
    }
    let class = Profile::built_in().class_for(features, task.folder)?;
    Some((format!("built-in: {}", class.name), class))
}

/// The engines whose first witness has the fewest steps.
pub fn shortest_witness_engines(goal: &Goal, has_stopwatches: bool) -> Mix {
    let specs = ["zones:order=bfs", "sat:mode=bmc"];
    able(evenly(specs.map(|spec| spec.parse().expect("it names an engine"))), goal, has_stopwatches)
}
