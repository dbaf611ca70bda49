//! Localization reduction, which `zones:data=coarse` searches under. It drops the tests of one variable
//! from the guards, so that slicing can remove all that only feeds that variable, or it
//! [frees the processes](super::neighbourhood) that are far from the goal.
//!
//! That only adds runs, so a target that is unreachable here is unreachable in the model. A witness
//! proves nothing. After Kurshan, *Computer-Aided Verification of Coordinating Processes* (1994).
//!
//! A maximal path of the model is one of the coarser network too, with two exceptions that must be
//! ruled out first: it may end in a time-lock, or the free processes may go on for ever in no time.
//!
//! So for liveness it needs edges that rule out time-locks, and frees only processes in whose every cycle time
//! passes.

use std::collections::BTreeSet;

use super::deadlock_freedom::excludes_time_locks;
use super::neighbourhood::neighbourhoods;
use super::slice::Cone;
use super::zenoness::others_let_time_pass;
use super::{UnreducedProblem, Variant};
use crate::certify::Coarsening;
use crate::model::{Cancel, Formula, Goal, Network, Problem, Reads, Role, VarId};
use crate::technique::thresholds::coarse_data::{FEWEST_SAVED, MOST_CANDIDATES};
use crate::technique::{Obstacle, Rules, Technique};

/// A network and a goal for which coarse data is sound. Coarser networks come only from here, and each
/// comes with this goal, so none can be searched for another.
pub struct Localization<'a> {
    /// The original, since reductions rest on the guards.
    network: &'a Network,
    goal: Goal,
    rules: Rules,
    keeps_guards: bool,
}

impl<'a> Localization<'a> {
    pub fn new(original: &'a UnreducedProblem, rules: Rules) -> Result<Self, Obstacle> {
        let UnreducedProblem { network, goal, origin } = original;
        let mut goal = goal.clone();
        // That the model has no deadlock stays true, whatever the coarser network has.
        if let Goal::Reach(target) = &mut goal
            && origin.techniques.contains(Technique::DeadlockFreedom)
        {
            target.replace_deadlock(&Formula::Or(Vec::new()));
        }
        let obstacle = rules.obstacle(Technique::CoarseData, network, &goal);
        obstacle.map_or(Ok(Localization { network, goal, rules, keeps_guards: false }), Err)
    }

    /// For a network that has lost the checks that its guards rule out. It only frees processes.
    pub fn keeping_guards(self, keeps_guards: bool) -> Self {
        Localization { keeps_guards, ..self }
    }

    /// Coarser problems, the most promising first. They are chosen by `reduced`, which is the model
    /// after its reductions. Unwinds if it is cancelled.
    pub fn candidates(
        &self,
        reduced: &Problem,
        cancel: &dyn Cancel,
    ) -> impl Iterator<Item = (Coarsening, Variant)> {
        let Localization { network, goal, rules, keeps_guards } = self;
        let (mut variables, mut kept) = (Vec::new(), Vec::new());
        let is_liveness = matches!(goal, Goal::MaximalPath { .. });
        if !is_liveness || excludes_time_locks(&reduced.network) {
            if !*keeps_guards {
                variables = costly_variables(reduced, cancel);
            }
            kept = neighbourhoods(network, goal, &reduced.network);
            kept.retain(|kept| {
                !is_liveness || others_let_time_pass(&reduced.network, kept, cancel)
            });
        }
        let untested = variables.into_iter().map(Coarsening::Untested);
        let all = untested.chain(kept.into_iter().map(Coarsening::Kept));
        let is_usable = move |by: &Coarsening| {
            !rules.needs.certificate || by.confirm(network, goal, cancel).is_ok()
        };
        all.filter(is_usable).map(move |by| {
            let variant = Variant::new(by.apply(network), goal.clone(), *rules, cancel);
            (by, variant)
        })
    }
}

/// The variables whose tests keep many others in the state, those that keep most first.
fn costly_variables(Problem { network, goal, .. }: &Problem, cancel: &dyn Cancel) -> Vec<VarId> {
    let is_state = |id: &VarId| network.variables[*id].role == Role::Data;
    let mut tested = Reads::new(&network.code);
    network.edges.iter().for_each(|edge| tested.tests(&edge.guard));
    let candidates: BTreeSet<_> = tested.variables.into_iter().filter(is_state).collect();
    let state: Vec<_> = network.variables.ids().filter(is_state).collect();
    if state.len() < FEWEST_SAVED || candidates.len() > MOST_CANDIDATES {
        return Vec::new();
    }
    let saving = |variable| {
        let cone = Cone::of(&Coarsening::Untested(variable).apply(network), goal, cancel);
        (state.iter().filter(|&&id| !cone.variables[id]).count(), variable)
    };
    let mut savings: Vec<_> = candidates.into_iter().map(saving).collect();
    savings.retain(|&(saved, _)| saved >= FEWEST_SAVED.max(state.len() / 4));
    savings.sort_unstable();
    savings.into_iter().rev().map(|(_, variable)| variable).collect()
}
