//! Symmetry reduction. It picks one state of each orbit by sorting its members (Hendriks, Behrmann, Larsen, Niebert and
//! Vaandrager, "Adding symmetry reduction to Uppaal"), and finds the way back for a witness.
//!
//! Any permutation is sound. The sort keys only decide how many states of an orbit are told apart.

use std::panic::resume_unwind;

use rustc_hash::{FxHashMap, FxHashSet};

use super::active_clocks::{ActiveClocks, Zone};
use super::certificate::can_state;
use super::lu_bounds::LuBounds;
use super::references::References;
use super::subsumption::Subsumption;
use crate::dbm::{Bound, Clock, ClockBounds, Constraint, Dbm};
use crate::engine::{Job, StatsCell};
use crate::model::{Cursor, EdgeId, Evaluator, IdVec, Machine, Network, Problem, Step};
use crate::reduce::{Orbit, Symmetry, find_symmetry};
use crate::technique::{Technique, UsedTechniques};

/// For each orbit, the member that went to each place.
#[derive(Clone)]
pub struct Permutation(pub Vec<Vec<usize>>);

/// A step between canonical states: its target was permuted, if there is a permutation.
#[derive(Clone)]
pub struct PermutedStep {
    pub step: Step,
    pub permutation: Option<Permutation>,
}

/// What normal forms prove, if the search may use it. It holds in every state.
pub fn symmetry_for(job: &Job) -> Symmetry {
    let Problem { network, goal, .. } = job.problem;
    let proved = job.allows(Technique::Symmetry).then(|| find_symmetry(network, goal, job));
    let proved = proved.filter(|found| is_usable(job, found)).unwrap_or_default();
    announce(job.stats, &proved);
    proved
}

pub fn is_usable(job: &Job, symmetry: &Symmetry) -> bool {
    // A certificate has no way to say that a variable belongs to two members.
    let has_matrices = symmetry.orbits.iter().any(|orbit| !orbit.matrices.is_empty());
    symmetry.orbits.is_empty()
        || !(has_matrices && job.needs().certificate) && can_state(job, symmetry)
}

/// Whether a permuted zone simulates the images of all that the zone did. Code that never runs, or a wider
/// range, can give one process larger bounds than another.
pub fn keeps_bounds(symmetry: &Symmetry, bounds: &LuBounds, network: &Network) -> bool {
    let owners = FxHashMap::from_iter(network.processes.entries().map(|(id, p)| (p.variable, id)));
    let diagonals = FxHashSet::from_iter(bounds.diagonals.iter().copied());
    let global = bounds.global();
    symmetry.transpositions().iter().all(|swap| {
        let image = |left: Clock| swap.constraint(Constraint { left, ..Constraint::TRUE }).left;
        let mut clocks = (0..global.len()).map(Clock::new);
        clocks.all(|clock| global[clock.index()] == global[image(clock).index()])
            && diagonals.iter().all(|&diagonal| diagonals.contains(&swap.constraint(diagonal)))
            && bounds.exact.iter().all(|&clock| bounds.exact.contains(&image(clock)))
            && network.processes.entries().all(|(id, process)| {
                let other = owners[&swap.variable(process.variable)];
                process.locations.ids().all(|at| {
                    let is_kept = |&(clock, own): &(Clock, ClockBounds)| {
                        bounds.at_location(other, at, image(clock)).covers(own)
                    };
                    bounds.local(id, at).iter().all(is_kept)
                        || symmetry.transient.contains(&(id, at))
                })
            })
    })
}

pub fn announce(stats: &StatsCell, symmetry: &Symmetry) {
    stats.update(|statistics| statistics.symmetric = symmetry.members());
    blame(stats, symmetry);
}

pub fn blame(stats: &StatsCell, Symmetry { obstruction, .. }: &Symmetry) {
    stats.update(|statistics| {
        statistics.asymmetry = obstruction.map(|found| found.cause);
        statistics.culprit = obstruction.and_then(|found| found.culprit);
    });
}

/// What a search unwinds with when it meets a state in which its symmetry may not hold: the value of each variable.
pub struct AsymmetricState(pub Vec<i32>);

pub struct Canonicalizer<'a> {
    symmetry: &'a Symmetry,
    problem: &'a Problem,
    used: &'a UsedTechniques,
    cursor: Cursor<'a>,
    permutation: Permutation,
    references: Vec<References<'a>>,
    keys: Vec<i32>,
    values: Vec<i32>,
    /// For each clock, the one whose value it takes.
    sources: Vec<Clock>,
    origins: Vec<Clock>,
    unsorted: Dbm,
    unsorted_clocks: ActiveClocks,
}

impl<'a> Canonicalizer<'a> {
    pub fn new(problem: &'a Problem, symmetry: &'a Symmetry, used: &'a UsedTechniques) -> Self {
        let orbits = &symmetry.orbits;
        Canonicalizer {
            used,
            symmetry,
            cursor: problem.cursor(),
            permutation: Permutation(vec![Vec::new(); orbits.len()]),
            references: orbits.iter().map(|o| References::new(&problem.network, o)).collect(),
            keys: Vec::new(),
            values: Vec::new(),
            sources: Vec::new(),
            origins: Vec::new(),
            unsorted: Dbm::origin(1),
            unsorted_clocks: ActiveClocks::none(1),
            problem,
        }
    }

    #[inline]
    pub fn applies_to(&self, state: &Machine) -> bool {
        self.symmetry
            .transient
            .iter()
            .all(|&(process, location)| state.location(process) != location)
    }

    /// Replaces a symbolic state by the canonical one of its orbit. Gives a machine in that state,
    /// and the permutation that led there. Unwinds with an [`AsymmetricState`] if it is one.
    pub fn apply(
        &mut self,
        key: &mut [u32],
        matrix: &mut Dbm,
        subsumption: &mut Subsumption,
    ) -> (&mut Machine<'a>, &Permutation) {
        self.cursor.go_to(key);
        let value = |variable| self.cursor.machine.get(variable);
        if self.symmetry.asymmetric.contains(&value) {
            let values = self.problem.network.variables.ids().map(value);
            resume_unwind(Box::new(AsymmetricState(values.collect())));
        }
        let mut has_moved = false;
        for (number, orbit) in self.symmetry.orbits.iter().enumerate() {
            let zone = Zone { matrix, clocks: &subsumption.clocks };
            self.keys.clear();
            self.references[number].describe_members(&self.cursor.machine);
            (0..orbit.members.len()).for_each(|member| self.add_sort_key(number, member, zone));
            let width = self.keys.len() / orbit.members.len();
            let order = &mut self.permutation.0[number];
            order.clear();
            order.extend(0..orbit.members.len());
            order.sort_by_key(|&member| &self.keys[member * width..][..width]);
            if !order.is_sorted() {
                self.permute_data(number);
                self.permute_clocks(number, matrix, subsumption);
                has_moved = true;
            }
        }
        if has_moved {
            self.used.note(Technique::Symmetry);
            self.problem.layout.overwrite(&self.cursor.machine, key);
            self.cursor.key.copy_from_slice(key);
        }
        (&mut self.cursor.machine, &self.permutation)
    }

    /// A member's key is the same wherever the member stands.
    fn add_sort_key(&mut self, number: usize, index: usize, zone: Zone) {
        let member = &self.symmetry.orbits[number].members[index];
        self.keys.extend_from_slice(self.references[number].description(index));
        let Zone { matrix, clocks } = zone;
        for row in member.clocks.iter().map(|&clock| clocks.row(clock)) {
            if row == Clock::ZERO {
                self.keys.extend([0; 3]);
                continue;
            }
            let older = matrix.clocks().filter(|&other| matrix.get(row, other) <= Bound::LE_ZERO);
            let lower = matrix.get(Clock::ZERO, row);
            let upper = matrix.get(row, Clock::ZERO);
            let key = |bound: Bound| bound.raw().clamp(i32::MIN.into(), i32::MAX.into()) as i32;
            self.keys.extend([older.count() as i32, key(lower), key(upper)]);
        }
    }

    fn permute_data(&mut self, number: usize) {
        let members = &self.symmetry.orbits[number].members;
        let order = &self.permutation.0[number];
        let machine = &mut self.cursor.machine;
        let moves = || order.iter().map(|&from| &members[from]).zip(members);
        self.references[number].rename(order, machine);
        self.values.clear();
        self.values.extend(moves().flat_map(|(from, _)| &from.variables).map(|&v| machine.get(v)));
        let places = members.iter().flat_map(|member| &member.variables);
        places.zip(&self.values).for_each(|(&variable, &value)| machine.set(variable, value));
        for matrix in &self.symmetry.orbits[number].matrices {
            let pairs = || {
                (0..order.len())
                    .flat_map(|a| (0..order.len()).map(move |b| (a, b)))
                    .filter(|(a, b)| a != b)
            };
            self.values.clear();
            self.values.extend(pairs().map(|(a, b)| machine.get(matrix[order[a]][order[b]])));
            pairs().zip(&self.values).for_each(|((a, b), &value)| machine.set(matrix[a][b], value));
        }
        self.references[number].forget_dead_values(machine);
    }

    /// The data must have been permuted, since it decides which clocks are active.
    fn permute_clocks(&mut self, number: usize, matrix: &mut Dbm, subsumption: &mut Subsumption) {
        let members = &self.symmetry.orbits[number].members;
        self.sources.clear();
        self.sources.extend((0..self.problem.network.dimension()).map(Clock::new));
        for (&from, to) in self.permutation.0[number].iter().zip(members) {
            for (&source, clock) in members[from].clocks.iter().zip(&to.clocks) {
                self.sources[clock.index()] = source;
            }
        }
        self.unsorted_clocks.copy_from(&subsumption.clocks);
        subsumption.set_state(&self.cursor.machine);
        let origin = |clock: &Clock| self.unsorted_clocks.row(self.sources[clock.index()]);
        self.origins.clear();
        self.origins.extend(subsumption.clocks.clocks().iter().map(origin));
        std::mem::swap(matrix, &mut self.unsorted);
        matrix.gather(&self.unsorted, &self.origins);
    }
}

/// What the edges and clocks of the canonical states along a path really are.
#[derive(Clone)]
pub struct InversePermutation<'a> {
    network: &'a Network,
    orbits: &'a [Orbit],
    edges: IdVec<EdgeId, EdgeId>,
    clocks: Vec<Clock>,
}

impl<'a> InversePermutation<'a> {
    pub fn new(network: &'a Network, orbits: &'a [Orbit]) -> Self {
        let clocks = (0..network.dimension()).map(Clock::new).collect();
        InversePermutation { network, orbits, edges: network.edges.ids().collect(), clocks }
    }

    pub fn is_same_as(&self, other: &InversePermutation) -> bool {
        self.clocks == other.clocks && self.edges.as_slice() == other.edges.as_slice()
    }

    /// The real step, where the path goes on with this one.
    pub fn take(&mut self, PermutedStep { step, permutation }: PermutedStep) -> Step {
        let real = self.real(step);
        permutation.iter().for_each(|permutation| self.follow(permutation));
        real
    }

    /// Takes in a further permutation, as the exchanges of neighbours that make it up.
    fn follow(&mut self, permutation: &Permutation) {
        for (orbit, order) in self.orbits.iter().zip(&permutation.0) {
            let mut standing: Vec<_> = (0..order.len()).collect();
            for (place, member) in order.iter().enumerate() {
                let found = standing.iter().position(|other| other == member).unwrap_or(place);
                for left in (place..found).rev() {
                    standing.swap(left, left + 1);
                    self.exchange(orbit, left);
                }
            }
        }
    }

    fn exchange(&mut self, orbit: &Orbit, left: usize) {
        let pairs = orbit.members[left].clocks.iter().zip(&orbit.members[left + 1].clocks);
        pairs.for_each(|(a, b)| self.clocks.swap(a.index(), b.index()));
        let real: Vec<_> =
            orbit.edge_swaps[left].iter().map(|&(e, to)| (e, self.edges[to])).collect();
        real.into_iter().for_each(|(edge, real)| self.edges[edge] = real);
    }

    pub fn real(&self, mut step: Step) -> Step {
        let clock = |clock: Clock| self.clocks[clock.index()];
        for test in step.effect.guard.iter_mut().chain(&mut step.effect.invariant) {
            *test = Constraint::new(clock(test.left), clock(test.right), test.bound);
        }
        for reset in &mut step.effect.resets {
            (reset.clock, reset.source) = (clock(reset.clock), clock(reset.source));
        }
        let real: Vec<_> = step.edges.iter().map(|&edge| self.edges[edge]).collect();
        if real != step.edges {
            step.edges = self.in_order(&real).unwrap_or(real);
        }
        step
    }

    /// Partners that commute may have changed places. The same edges can also form synchronisations
    /// in other orders and with other effects, so as many as possible stay at the front.
    fn in_order(&self, edges: &[EdgeId]) -> Option<Vec<EdgeId>> {
        let orders = self.network.syncs.iter().filter_map(|sync| {
            let mut ordered = Vec::<EdgeId>::new();
            for part in &sync.parts {
                let plays = |&&id: &&EdgeId| {
                    let edge = &self.network.edges[id];
                    (edge.process, edge.label) == (part.process, Some(part.label))
                };
                match edges.iter().find(plays) {
                    None if !part.optional => return None,
                    found => ordered.extend(found),
                }
            }
            (ordered.len() == edges.len()).then_some(ordered)
        });
        orders.max_by_key(|order| order.iter().zip(edges).take_while(|(a, b)| a == b).count())
    }
}
