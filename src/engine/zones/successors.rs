//! The symbolic successor function, which every search over zones shares.
//!
//! [`Stepper`] says which steps a discrete state has, and each is [applied to the zone](super::image).
//! Zones are never extrapolated, so every valuation in them is reachable, and every path of zones has
//! a run, unless clocks stop.

use std::ops::ControlFlow;

use super::image::{Image, Successor};
use super::local_time::Timelines;
use super::lu_bounds::LuBounds;
use super::partial_order::{Independence, StubbornSets};
use super::refinement::Refinement;
use super::symbolic_state::SymbolicState;
use super::symmetry::InversePermutation;
use crate::abstraction::CoarseClocks;
use crate::dbm::{Constraint, PackedZone};
use crate::engine::{Halt, Job};
use crate::model::{
    Cancel, Case, ClockEffect, Cursor, EdgeId, Exits, Failure, Formula, LocationId, Machine,
    Problem, Step, Stepper, Visitor,
};
use crate::reduce::Symmetry;
use crate::technique::{Technique, UsedTechniques};

/// A guard this long is tested exactly while it is put together. It probably belongs to a broadcast,
/// where most combinations of receivers contradict each other.
const LONG_GUARD: usize = 6;

/// What a search explores.
#[derive(Clone, Copy)]
pub struct ZoneGraph<'a> {
    pub problem: &'a Problem,
    pub bounds: &'a LuBounds,
    /// Set if the bounds are one-sided, and the search must not miss a deadlock.
    pub refinement: Option<&'a Refinement<'a>>,
    /// Successors are canonical under it.
    pub symmetry: Option<&'a Symmetry>,
    /// With these, a search may take only the stubborn steps of a state.
    pub independence: Option<&'a Independence>,
    /// With these, successors are the synchronised parts of local zones. It excludes symmetry.
    pub timelines: Option<&'a Timelines>,
    /// With these, each successor is widened, and a path may have no run.
    pub coarse_clocks: Option<&'a CoarseClocks>,
    pub has_stopwatches: bool,
    /// Steps that a zone rules out are not looked at for their priority. A cycle, which is repeated from
    /// other zones, needs them, and so does a certificate, whose checker splits zones by all of them.
    pub filters_blockers: bool,
    pub caches_images: bool,
    /// Zones take the form by classes where that pays.
    pub groups_clocks: bool,
    pub used: &'a UsedTechniques,
}

impl<'a> ZoneGraph<'a> {
    pub fn unreduced(job: &Job<'a>, bounds: &'a LuBounds) -> Self {
        let problem = job.problem;
        let has_stopwatches = problem.network.has_stopwatches();
        ZoneGraph {
            problem,
            bounds,
            refinement: None,
            symmetry: None,
            independence: None,
            timelines: None,
            coarse_clocks: None,
            has_stopwatches,
            filters_blockers: false,
            caches_images: job.allows(Technique::ImageCache),
            groups_clocks: job.allows(Technique::ClockClasses),
            used: &job.stats.used,
        }
    }

    pub fn with_symmetry(self, symmetry: &'a Symmetry) -> Self {
        ZoneGraph { symmetry: Some(symmetry).filter(|found| !found.orbits.is_empty()), ..self }
    }

    /// To be called at even intervals. Fails if the search should start again with finer bounds.
    pub fn poll_bounds(&self) -> Result<(), Halt> {
        self.refinement.map_or(Ok(()), Refinement::poll)
    }

    /// Fails if the bounds are too coarse for a search that found nothing to be a proof.
    pub fn confirm_bounds(&self) -> Result<(), Halt> {
        self.refinement.map_or(Ok(()), Refinement::confirm)
    }

    /// That of a path before its first step.
    pub fn identity(self) -> InversePermutation<'a> {
        let orbits = self.symmetry.map_or(&[][..], |symmetry| &symmetry.orbits);
        InversePermutation::new(&self.problem.network, orbits)
    }
}

/// Which steps of a state are taken.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub enum Steps {
    #[default]
    All,
    /// Those of the set that [`Successors::find_stubborn_set`] has just found.
    Stubborn,
}

/// Names one successor of a state, the same way each time: its steps, and its position among them.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct SuccessorId(pub u32);

impl SuccessorId {
    pub fn new(steps: Steps, position: u32) -> SuccessorId {
        SuccessorId(position << 1 | u32::from(steps == Steps::Stubborn))
    }

    pub fn position(self) -> usize {
        self.0 as usize >> 1
    }

    pub fn steps(self) -> Steps {
        if self.0 & 1 == 1 { Steps::Stubborn } else { Steps::All }
    }
}

/// Stands in one symbolic state, and computes its successors. Holds all the buffers for that.
pub struct Successors<'a> {
    cursor: Cursor<'a>,
    stepper: Stepper<'a>,
    image: Image<'a>,
    stubborn: Option<Box<StubbornSets<'a>>>,
    filters_blockers: bool,
}

impl<'a> Successors<'a> {
    /// Any method may unwind once `cancel` says so.
    pub fn new(graph: ZoneGraph<'a>, cancel: &'a dyn Cancel) -> Self {
        let ZoneGraph { problem, independence, symmetry, .. } = graph;
        // A skipped order of steps could pass through an asymmetric state.
        let independence =
            independence.filter(|_| symmetry.is_none_or(|s| s.asymmetric.is_empty()));
        let mut stepper = problem.stepper().with_cancel(cancel);
        stepper.set_closed_filters(!graph.has_stopwatches);
        Successors {
            cursor: problem.cursor(),
            stepper,
            image: Image::new(graph),
            stubborn: independence.map(|facts| StubbornSets::new(problem, facts).into()),
            filters_blockers: graph.filters_blockers && problem.edge_index().has_priorities,
        }
    }

    /// Successors then end at the instant of their step, and the caller lets time pass. It must
    /// do so before it asks for `deadlock`.
    pub fn without_delays(mut self) -> Self {
        self.image.delays = false;
        self
    }

    pub fn state(&self) -> &SymbolicState<'a> {
        self.image.source()
    }

    pub fn machine(&mut self) -> &mut Machine<'a> {
        &mut self.cursor.machine
    }

    /// Moves to a discrete state. The zone means nothing until the caller has set it.
    #[inline]
    pub fn go_to(&mut self, key: &[u32]) -> &mut SymbolicState<'a> {
        self.cursor.go_to(key);
        self.image.go_to(key, &self.cursor.machine)
    }

    #[inline]
    pub fn load_packed(&mut self, key: &[u32], zone: &PackedZone) {
        self.go_to(key);
        self.image.load(zone);
    }

    /// Splits the zone by the value of the formula.
    pub fn cases(&mut self, formula: &Formula) -> Vec<Case> {
        let zone = self.image.source().zone();
        self.stepper.cases(formula, &mut self.cursor.machine, &|case| zone.meets(case))
    }

    /// A part of the zone in which the formula holds or, failing that, cannot be evaluated.
    #[inline]
    pub fn find_case(&mut self, formula: &Formula) -> Option<Case> {
        let zone = self.image.source().zone();
        self.stepper.find_case(formula, &mut self.cursor.machine, &|case| zone.meets(case))
    }

    /// The invariant of the discrete state, and whether time may pass in it.
    pub fn invariant(&mut self) -> ClockEffect {
        let effect = self.stepper.state_invariant(&mut self.cursor.machine);
        effect.ok().flatten().expect("a state that was entered has an invariant").clone()
    }

    /// Visits the initial state with these locations, unless it breaks its invariant.
    pub fn start(
        &mut self,
        locations: &[LocationId],
        visit: impl FnOnce(Successor<'_, 'a>),
    ) -> Result<(), Failure> {
        let Some(entry) = self.cursor.start(locations)? else { return Ok(()) };
        self.image.restart(&self.cursor.key);
        self.take(&entry, visit);
        Ok(())
    }

    /// Visits the successor by a step that moves no process, if there is one.
    pub fn take(&mut self, step: &Step, visit: impl FnOnce(Successor<'_, 'a>)) {
        debug_assert!(step.edges.is_empty());
        if let Some(successor) =
            self.image.of(step, SuccessorId::default(), &mut self.cursor.machine)
        {
            visit(successor);
        }
    }

    /// The zone must be closed under delays.
    pub fn exits(&mut self) -> Exits {
        let zone = self.image.source().zone();
        self.stepper.exits(&mut self.cursor.machine, &|guard| zone.meets(guard))
    }

    /// False if the state has no stubborn set that is worth taking.
    pub fn find_stubborn_set(&mut self) -> bool {
        let zone = self.image.source().zone();
        self.stubborn.as_mut().is_some_and(|sets| sets.find(&mut self.cursor.machine, zone))
    }

    /// Visits each successor until `visit` breaks. Stops at a step that is faulty or undetermined
    /// in the zone, and gives the part of the zone in which it is.
    #[inline]
    pub fn for_each(
        &mut self,
        steps: Steps,
        visit: impl FnMut(Successor<'_, 'a>) -> ControlFlow<()>,
    ) -> Option<Case> {
        let stubborn = self.stubborn.as_deref().filter(|_| steps == Steps::Stubborn);
        let mut expansion = Expansion {
            image: &mut self.image,
            steps,
            stubborn,
            filters_blockers: self.filters_blockers,
            visit,
            count: 0,
            failure: None,
        };
        let _ = self.stepper.steps(&mut self.cursor.machine, &mut expansion);
        expansion.failure
    }
}

struct Expansion<'s, 'a, F> {
    image: &'s mut Image<'a>,
    steps: Steps,
    stubborn: Option<&'s StubbornSets<'a>>,
    filters_blockers: bool,
    visit: F,
    count: u32,
    failure: Option<Case>,
}

impl<'a, F> Visitor<Machine<'a>> for Expansion<'_, 'a, F>
where
    F: FnMut(Successor<'_, 'a>) -> ControlFlow<()>,
{
    #[inline]
    fn follows(&self, edge: EdgeId) -> bool {
        self.stubborn.is_none_or(|set| set.contains(edge))
    }

    #[inline]
    fn admits(&mut self, guard: &[Constraint]) -> bool {
        let zone = self.image.source().zone();
        if guard.len() < LONG_GUARD { zone.admits_each(guard) } else { zone.meets(guard) }
    }

    fn admits_blocker(&self, guard: &[Constraint]) -> bool {
        !self.filters_blockers || self.image.source().zone().admits_each(guard)
    }

    fn step(&mut self, step: &Step, next: &mut Machine<'a>) -> ControlFlow<()> {
        let Some(successor) = self.image.of(step, SuccessorId::new(self.steps, self.count), next)
        else {
            return ControlFlow::Continue(());
        };
        self.count += 1;
        (self.visit)(successor)
    }

    fn failure(&mut self, failure: Failure, guard: &[Constraint]) -> ControlFlow<()> {
        if !self.image.source().zone().meets(guard) {
            return ControlFlow::Continue(());
        }
        self.failure = Some(Case { constraints: guard.to_vec(), value: Err(failure) });
        ControlFlow::Break(())
    }
}
