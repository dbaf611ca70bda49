//! Searches for callers that need more than an outcome.

use std::ops::ControlFlow;

use super::engine_selection::named;
use super::options::Options;
use super::search::Driver;
use super::task::{Decision, Task};
use crate::engine::Engine;
use crate::model::Cancel;
use crate::portfolio::Entrant;
use crate::technique::{Technique, Techniques};

/// With these, a search still takes every step of every reachable state, or of an image of it. The
/// others keep only what one goal needs.
const KEEPING_ALL_STEPS: [Technique; 7] = [
    Technique::Ranges,
    Technique::Partners,
    Technique::Slicing,
    Technique::DeadCells,
    Technique::DeadVariables,
    Technique::Symmetry,
    Technique::ImageCache,
];

impl Driver {
    /// Runs one engine that looks at all steps, within the task's limits, and replays its run. Needs a
    /// deep stack.
    pub fn run_alone(&mut self, task: &Task, engine: impl Engine + 'static) -> Decision {
        let others = Techniques::all().iter().filter(|other| !KEEPING_ALL_STEPS.contains(other));
        let without = task.options.without | Techniques::from_iter(others);
        let options = &Options { without, engines: Vec::new(), ..task.options.clone() };
        // Named engines keep a plain search from running beside the reductions.
        let task = &Task { options, engines: &named(["zones"]), ..*task };
        self.report_progress(task, std::iter::empty());
        if task.poll().is_err() {
            return task.cut_short();
        }
        let space = match self.reduce(task) {
            ControlFlow::Continue(space) => space,
            ControlFlow::Break(decision) => return decision,
        };
        task.check_initial_state(&space.problem).unwrap_or_else(|| {
            let only = Entrant {
                name: "zones".into(),
                kind: "zones",
                engine: Box::new(engine),
                share: 1.0,
                space,
            };
            self.race(task, vec![only], |_| ControlFlow::Continue(()))
        })
    }
}
