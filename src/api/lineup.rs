//! Chooses the engines for one query.

use super::task::{Task, Until};
use crate::engine::EngineKind;
use crate::model::Goal;
use crate::portfolio::{Features, Mix, Profile, evenly};

#[derive(Default)]
pub struct Lineup {
    /// The name of the profile's class, if a profile chose.
    pub class: Option<String>,
    pub mix: Mix,
    /// Those that a profile left out. They race if its own engines all give up.
    pub reserve: Mix,
}

impl Lineup {
    /// Only engines that decide the goal are in it.
    pub fn new(task: &Task, goal: &Goal, features: Features) -> Lineup {
        let able = |mix: Mix| {
            Mix::from_iter(mix.into_iter().filter(|(spec, _)| spec.build().decides(goal)))
        };
        let all = able(evenly(EngineKind::ALL.map(Into::into)));
        if !task.options.engines.is_empty() {
            return Lineup { mix: able(evenly(task.options.engines.clone())), ..Lineup::default() };
        }
        let built_in = (task.until == Until::FirstVerdict).then(Profile::built_in);
        let mut profiles = task.options.profile.iter().chain(built_in);
        let Some(class) =
            profiles.find_map(|p| p.class_for(features, task.model.folder.as_deref()))
        else {
            return Lineup { mix: all, ..Lineup::default() };
        };
        let mut mix = able(class.mix());
        let is_in = |kind| mix.iter().any(|(spec, _)| spec.kind() == kind && spec.is_complete());
        let mut reserve: Mix =
            all.iter().filter(|(spec, _)| !is_in(spec.kind())).cloned().collect();
        if reserve.len() == all.len() {
            mix.append(&mut reserve);
        }
        let is_own =
            task.options.profile.iter().flat_map(Profile::classes).any(|c| std::ptr::eq(c, class));
        let name = if is_own { class.name.clone() } else { format!("built-in: {}", class.name) };
        Lineup { class: Some(name), mix, reserve }
    }
}
