//! Clock bounds for a search that must not miss a deadlock, raised only where one could hide.
//!
//! Two-sided bounds keep every deadlock, and keep far more zones apart than reachability needs. So the
//! search starts with one-sided bounds. What it finds is real, since zones are exact. But to find nothing
//! is a proof only if no valuation that an expanded zone *simulates* is a deadlock. Where one may be, the
//! bounds that tell it from the zone are raised at one location, and the search starts again.

use std::collections::BTreeSet;
use std::sync::{Mutex, MutexGuard, PoisonError};

use smallvec::SmallVec;

use super::lu_bounds::{LocalDemand, LuBounds};
use super::successors::{Successors, ZoneGraph};
use super::symmetry::keeps_bounds;
use crate::dbm::{Bound, Clock, ClockBounds, Constraint, Dbm, Precision};
use crate::engine::{Answer, Halt, Job};
use crate::model::{Cancel, ClockEffect, Evaluator, Exits, Network, Step};
use crate::reduce::Symmetry;
use crate::technique::Technique;
use crate::technique::thresholds::one_sided::MOST_ROUNDS;

/// What one search with one-sided bounds has found lacking in them.
pub struct Refinement<'a> {
    network: &'a Network,
    bounds: &'a LuBounds,
    two_sided: &'a LuBounds,
    /// The checker makes the bounds of a state two-sided if any of its valuations is stuck.
    is_for_certificate: bool,
    lack: Mutex<Lack>,
}

#[derive(Default)]
struct Lack {
    demands: BTreeSet<LocalDemand>,
    /// A diagonal must be preserved both ways, which no bound says.
    has_diagonal: bool,
    /// Calls of [`Refinement::poll`] before anything was lacking, and since.
    polls: [usize; 2],
}

/// Runs `search` with ever finer bounds, until it has an answer. It gives [`Halt::Spurious`] if they
/// do not suffice.
pub fn with_refined_bounds(
    job: &Job,
    technique: Technique,
    symmetry: &Symmetry,
    search: impl Fn(ZoneGraph) -> Result<Answer, Halt>,
) -> Result<Answer, Halt> {
    let two_sided = &LuBounds::with_precision(job.problem, Precision::TwoSided, &[]);
    let mut demands = Vec::new();
    // The checker goes by the model as it was read, even if the reductions have left no stopwatch.
    let is_stated = !(job.needs().certificate && job.original.network.has_stopwatches());
    for _ in 0..if job.allows(technique) && is_stated { MOST_ROUNDS } else { 0 } {
        let bounds = &LuBounds::with_precision(job.problem, Precision::OneSided, &demands);
        if bounds == two_sided || !keeps_bounds(symmetry, bounds, &job.problem.network) {
            break;
        }
        let refinement = Refinement {
            network: &job.problem.network,
            bounds,
            two_sided,
            is_for_certificate: job.needs().certificate,
            lack: Mutex::default(),
        };
        let graph = ZoneGraph::unreduced(job, bounds).with_symmetry(symmetry);
        match search(ZoneGraph { refinement: Some(&refinement), ..graph }) {
            Err(Halt::Spurious) => {}
            answer => return answer.inspect(|_| job.stats.used.note(technique)),
        }
        let lack = std::mem::take(&mut *refinement.lack());
        tracing::info!(bounds = lack.demands.len(), "a deadlock could hide; raising clock bounds");
        if lack.has_diagonal {
            break;
        }
        demands.extend(with_images(lack.demands, &job.problem.network, symmetry));
    }
    search(ZoneGraph::unreduced(job, two_sided).with_symmetry(symmetry))
}

/// Processes that trade places need the same bounds.
fn with_images(
    mut demands: BTreeSet<LocalDemand>,
    network: &Network,
    symmetry: &Symmetry,
) -> BTreeSet<LocalDemand> {
    let transpositions = symmetry.transpositions();
    let mut pending = Vec::from_iter(demands.iter().copied());
    while let Some(demand) = pending.pop() {
        for swap in &transpositions {
            let variable = swap.variable(network.processes[demand.process].variable);
            let mut processes = network.processes.entries();
            let (process, _) = processes.find(|(_, p)| p.variable == variable).expect("it swaps");
            let clock = swap.constraint(Constraint { left: demand.clock, ..Constraint::TRUE }).left;
            let image = LocalDemand { process, clock, ..demand };
            pending.extend(demands.insert(image).then_some(image));
        }
    }
    demands
}

impl Lack {
    fn is_empty(&self) -> bool {
        self.demands.is_empty() && !self.has_diagonal
    }
}

impl Refinement<'_> {
    fn lack(&self) -> MutexGuard<'_, Lack> {
        self.lack.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// For a search that has found nothing.
    pub fn confirm(&self) -> Result<(), Halt> {
        if self.lack().is_empty() { Ok(()) } else { Err(Halt::Spurious) }
    }

    /// To be called at even intervals. Once something lacks, the search goes on for as long again, so
    /// that one restart serves for many bounds.
    pub fn poll(&self) -> Result<(), Halt> {
        let mut lack = self.lack();
        let is_lacking = !lack.is_empty();
        lack.polls[usize::from(is_lacking)] += 1;
        let [before, since] = lack.polls;
        if lack.has_diagonal || since > before + 1 { Err(Halt::Spurious) } else { Ok(()) }
    }

    /// Sees to it that no deadlock hides behind the current zone, with these bounds or with the next.
    /// True if the zone is known to have none itself.
    pub fn rules_out_deadlock(&self, state: &mut Successors, cancel: &dyn Cancel) -> bool {
        if state.state().subsumption.is_two_sided() {
            return false;
        }
        let mut exits = state.exits();
        let mut finest = Vec::new();
        self.two_sided.at(state.machine(), &mut finest);
        // Bounds that the next search will have anyway come free.
        let mut next = state.state().subsumption.clock_bounds().to_vec();
        for demand in &self.lack().demands {
            if state.machine().location(demand.process) == demand.location {
                next[demand.clock.index()] = next[demand.clock.index()].join(demand.bounds);
            }
        }
        let here = state.state();
        let clocks = &here.subsumption.clocks;
        let by_row = |all: &[ClockBounds]| clocks.clocks().iter().map(|c| all[c.index()]).collect();
        exits.rename(|test| clocks.to_rows(test));
        let current: Vec<_> = by_row(&next);

        let mut raised = current.clone();
        let is_free = if self.is_for_certificate {
            exits.stuck_part(|| Dbm::universe(current.len()), cancel).is_none()
        } else {
            let finest: Vec<_> = by_row(&finest);
            raise_until_free(&exits, &here.matrix, &mut raised, &finest, cancel)
        };
        if !is_free {
            raised.clone_from(&current);
            for test in exits.tests().filter(|test| test.truth().is_none()) {
                if test.is_diagonal() {
                    self.lack().has_diagonal = true;
                    return false;
                }
                let (row, demanded) = ClockBounds::demanded_by(test.negated());
                raised[row.index()] = raised[row.index()].join(demanded);
            }
        }
        let changes = clocks.clocks().iter().zip(current.iter().zip(raised));
        let changes = changes.filter(|(_, (old, new))| *old != new);
        for (clock, bounds) in Vec::from_iter(changes.map(|(&c, (old, new))| (c, new.above(*old))))
        {
            let machine = &*state.machine();
            let places = self.network.processes.ids().map(|id| (id, machine.location(id)));
            // Of those that compare the clock, if any does.
            let (process, location) = places
                .max_by_key(|&(id, at)| self.two_sided.at_location(id, at, clock).largest())
                .expect("there is a process");
            self.lack().demands.insert(LocalDemand { process, location, clock, bounds });
        }
        is_free
    }

    /// Sees to it that the step, which a zone can take, is possible for all that the zone simulates, and
    /// stays so while other processes move. `before` is the source's invariant. False if it cannot.
    pub fn keeps_possible(&self, Step { edges, effect }: &Step, before: &[Constraint]) -> bool {
        let ClockEffect { guard, resets, invariant, .. } = effect;
        // Each bound of the old invariant excuses one of the new, so that of another process excuses
        // only itself.
        let mut old = SmallVec::<[_; 8]>::from_slice(before);
        let new = invariant.iter().map(|test| test.before(resets)).filter(|test| {
            old.iter().position(|known| known == test).map(|at| old.swap_remove(at)).is_none()
        });
        let places = edges.iter().map(|&id| &self.network.edges[id]).map(|e| (e.process, e.source));
        guard.iter().copied().chain(new).filter(|test| test.truth().is_none()).all(|test| {
            if test.is_diagonal() {
                self.lack().has_diagonal = true;
                return true;
            }
            let (clock, bounds) = ClockBounds::demanded_by(test.negated());
            let place_in = |table: &LuBounds| {
                places.clone().find(|&(id, at)| table.at_location(id, at, clock).covers(bounds))
            };
            place_in(self.bounds).is_some()
                || place_in(self.two_sided).is_some_and(|(process, location)| {
                    self.lack().demands.insert(LocalDemand { process, location, clock, bounds });
                    true
                })
        })
    }
}

/// Raises `bounds`, each to that of `finest` or not at all, until `zone` simulates no stuck valuation.
/// False if that fails. All is in terms of rows.
fn raise_until_free(
    exits: &Exits,
    zone: &Dbm,
    bounds: &mut [ClockBounds],
    finest: &[ClockBounds],
    cancel: &dyn Cancel,
) -> bool {
    let simulated = Simulated { zone, invariant: exits.invariant() };
    while let Some(stuck) = exits.stuck_part(|| simulated.hull(bounds), cancel) {
        let options = simulated.pairs().flat_map(|(left, right)| {
            let choices = |row: Clock| {
                [ClockBounds::UNUSED, finest[row.index()]]
                    .map(|more| bounds[row.index()].join(more))
            };
            let (lowers, uppers) =
                (choices(left).map(|b| b.lower), choices(right).map(|b| b.upper));
            // The larger a bound, the more zones it keeps apart.
            let rise = |[old, new]: [i32; 2]| i64::from(new) - i64::from(old);
            [(0, 1), (1, 0), (1, 1)].map(|(l, u)| {
                let cost = rise([lowers[0], lowers[l]]) + rise([uppers[0], uppers[u]]);
                (cost, left, lowers[l], right, uppers[u])
            })
        });
        let separating = options.filter(|&(_, left, lower, right, upper)| {
            let bound = simulated.bound(left, lower, right, upper);
            bound.is_finite() && !stuck.admits(Constraint::new(left, right, bound))
        });
        let Some((_, left, lower, right, upper)) = separating.min() else { return false };
        bounds[left.index()].lower = lower;
        bounds[right.index()].upper = upper;
    }
    true
}

/// The valuations within an invariant that a zone simulates.
struct Simulated<'a> {
    zone: &'a Dbm,
    invariant: &'a [Constraint],
}

impl Simulated<'_> {
    fn pairs(&self) -> impl Iterator<Item = (Clock, Clock)> {
        self.zone.pairs().filter(|(left, right)| left != right)
    }

    /// One that they have on `left - right`, given the largest lower bound that `left` is compared with
    /// and the largest upper bound for `right`.
    fn bound(&self, left: Clock, lower: i32, right: Clock, upper: i32) -> Bound {
        // A clock is larger than in the simulating valuation only if it is above `lower` there.
        let most = self.zone.get(left, Clock::ZERO);
        if left != Clock::ZERO && most > Bound::le(lower) {
            return Bound::INFINITY;
        }
        // It is smaller only if it is above `upper` itself.
        let own = self.zone.get(left, right);
        let within_upper = Constraint::new(right, Clock::ZERO, Bound::le(upper));
        if right == Clock::ZERO || within_upper.follows_from(self.invariant) {
            return own;
        }
        own.max(most + if upper < 0 { Bound::LE_ZERO } else { Bound::lt(-upper) })
    }

    /// A zone that includes them all.
    fn hull(&self, bounds: &[ClockBounds]) -> Dbm {
        let limits = self.pairs().map(|(left, right)| {
            let (lower, upper) = (bounds[left.index()].lower, bounds[right.index()].upper);
            Constraint::new(left, right, self.bound(left, lower, right, upper))
        });
        let limits = Vec::from_iter(limits.filter(|limit| limit.bound.is_finite()));
        Dbm::from_constraints(bounds.len(), &limits).expect("it includes the zone")
    }
}
