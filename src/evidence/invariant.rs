//! Writes an engine's invariant of a reduced network as one of the original network.
//!
//! Variables that the reductions removed become unknown within their inferred ranges, and so do
//! dead ones. The checker then confirms those ranges and that nothing depends on what is unknown.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::symmetry::{close_ranges, passed_variables, save};
use crate::certify::format::{
    ClockTest, Cover, CoveredState, Covering, Diagram, DiagramNode, Invariant, Ranking, Reference,
    SavedCoarsening, SavedSymmetry,
};
use crate::certify::{Coarsening, UniqueNames};
use crate::circuit::StateBit;
use crate::dbm::{Clock, Constraint};
use crate::model::{
    Evaluator, Id, IdVec, Interner, Interval, LiveRange, LocationId, Machine, Network, Process,
    ProcessId, Role, VarId, Variable, intern,
};
use crate::reduce::{ReductionMap, Symmetry};

#[derive(Clone, Copy)]
pub struct InvariantLifter<'a> {
    pub original: &'a Network,
    pub reduced: &'a Network,
    pub origin: &'a ReductionMap,
}

/// Spells the variables and clocks of the reduced network.
pub(super) struct Speller<'a> {
    names: UniqueNames<'a>,
    origin: &'a ReductionMap,
}

impl<'a> Speller<'a> {
    pub(super) fn new(lifter: InvariantLifter<'a>) -> Self {
        Speller { names: UniqueNames::of(lifter.original), origin: lifter.origin }
    }

    pub(super) fn clock(&self, clock: Clock) -> Option<String> {
        let number = self.origin.clocks[clock.index()].index().checked_sub(1)?;
        Some(self.names.clocks[number].to_string())
    }

    fn test(&self, constraint: Constraint) -> ClockTest {
        let Constraint { left, right, bound } = constraint;
        let left = self.clock(left);
        let right = self.clock(right);
        ClockTest { left, right, bound: bound.constant(), strict: bound.is_strict() }
    }

    pub(super) fn name(&self, variable: VarId) -> String {
        self.names.variables[variable].as_deref().expect("only data has names").to_owned()
    }
}

impl<'a> InvariantLifter<'a> {
    fn data(self) -> impl Iterator<Item = VarId> {
        self.original
            .variables
            .ids()
            .filter(move |&id| self.original.variables[id].role == Role::Data)
    }

    pub(super) fn spell_location(self, process: ProcessId, at: LocationId) -> (String, String) {
        let process = &self.original.processes[process];
        (process.name.clone(), process.locations[at].name.clone())
    }

    fn unreachable(self) -> Vec<(String, String)> {
        let processes = self.original.processes.entries();
        let all =
            processes.flat_map(|(id, process)| process.locations.ids().map(move |at| (id, at)));
        let unreachable = all.filter(|&(id, at)| !self.origin.can_reach(id, at));
        unreachable.map(|(id, at)| self.spell_location(id, at)).collect()
    }

    fn live_range(self, variable: VarId) -> Option<&'a LiveRange> {
        let live_ranges = &self.reduced.live_ranges.variables;
        Some(&live_ranges[live_ranges.binary_search_by_key(&variable, |l| l.variable).ok()?])
    }
}

pub struct CoverWriter<'a> {
    lifter: InvariantLifter<'a>,
    variables: Vec<(VarId, Option<&'a LiveRange>)>,
    ranges: IdVec<VarId, Interval>,
    tests: Interner<Constraint>,
    zones: Interner<Vec<u32>>,
    states: Vec<CoveredState>,
    ranking: Option<Vec<(u32, u32)>>,
    pieces: Interner<Vec<Option<i32>>>,
    symmetry: Option<SavedSymmetry>,
    permutations: Interner<Vec<Vec<usize>>>,
}

impl<'a> CoverWriter<'a> {
    pub fn new(lifter: InvariantLifter<'a>) -> Self {
        let varies = |&id: &VarId| {
            let variable = &lifter.reduced.variables[id];
            variable.role == Role::Data && variable.min < variable.max
        };
        let variables =
            lifter.data().filter(varies).map(|id| (id, lifter.live_range(id))).collect();
        CoverWriter {
            lifter,
            variables,
            ranges: lifter.reduced.variables.map(Variable::range),
            tests: Interner::default(),
            zones: Interner::default(),
            states: Vec::new(),
            ranking: None,
            pieces: Interner::default(),
            symmetry: None,
            permutations: Interner::default(),
        }
    }

    /// For a cover that will have a ranking.
    pub fn ranked(lifter: InvariantLifter<'a>) -> Self {
        CoverWriter { ranking: Some(Vec::new()), ..CoverWriter::new(lifter) }
    }

    /// Before any state is written.
    pub fn with_symmetry(mut self, symmetry: &Symmetry) -> Self {
        close_ranges(symmetry, &mut self.ranges);
        self.variables.extend(passed_variables(self.lifter).into_iter().map(|id| (id, None)));
        self.variables.sort_unstable_by_key(|&(id, _)| id);
        let columns = Vec::from_iter(self.variables.iter().map(|&(id, _)| id));
        CoverWriter { symmetry: Some(save(symmetry, &columns, self.lifter)), ..self }
    }

    /// The number of a permutation, for [`CoverWriter::hint`].
    pub fn permutation(&mut self, orders: &[Vec<usize>]) -> u32 {
        intern(&mut self.permutations, orders)
    }

    /// Gives the next of [`SavedSymmetry::hints`].
    pub fn hint(&mut self, permutations: impl IntoIterator<Item = u32>) {
        let hints = &mut self.symmetry.as_mut().expect("only a symmetry has hints").hints;
        hints.push(Interner::from_iter(permutations).into_iter().collect());
    }

    /// Gives the next higher rank to a zone of a state.
    pub fn rank(&mut self, state: u32, zone: u32) {
        self.ranking.get_or_insert_default().push((state, zone));
    }

    fn numbers(&mut self, tests: &[Constraint]) -> Vec<u32> {
        tests.iter().map(|&test| self.tests.insert_full(test).0 as u32).collect()
    }

    /// The number of a zone, for [`CoverWriter::state`].
    pub fn zone(&mut self, constraints: &[Constraint]) -> u32 {
        let tests = self.numbers(constraints);
        self.zones.insert_full(tests).0 as u32
    }

    /// Where a state has the location or the value, if it does.
    pub fn column(&self, variable: VarId) -> Option<usize> {
        let locations = self.lifter.reduced.processes.iter().map(|process| process.variable);
        locations.chain(self.variables.iter().map(|&(id, _)| id)).position(|id| id == variable)
    }

    /// Gives its number, for [`CoverWriter::rank`].
    pub fn state(&mut self, machine: &Machine, zones: Vec<u32>) -> u32 {
        let locations = self.lifter.reduced.processes.iter().map(|p| Some(machine.get(p.variable)));
        let mut dead = Vec::new();
        for array in &self.lifter.origin.dead_cells {
            let cursors = Vec::from_iter(array.cursors.iter().map(|&cursor| machine.get(cursor)));
            dead.extend(array.at.get(&cursors).into_iter().flatten().copied());
        }
        let values = self.variables.iter().map(|&(variable, live_range)| {
            let is_live = !dead.contains(&variable)
                && self.lifter.reduced.variables[variable].role == Role::Data
                && live_range.is_none_or(|l| l.is_live(|process| machine.location(process)));
            is_live.then(|| machine.get(variable))
        });
        let row: Vec<_> = locations.chain(values).collect();
        // Neither the pieces nor the lists of them get long.
        let pieces = row.chunks(row.len().isqrt().max(4));
        let numbers = pieces.map(|piece| Some(intern(&mut self.pieces, piece) as i32));
        self.states.push(CoveredState(numbers.collect(), zones, None));
        self.states.len() as u32 - 1
    }

    pub fn finish(self, covering: Covering, splitters: &[Constraint]) -> Arc<Invariant> {
        Invariant::Zones(self.cover(covering, splitters).into()).into()
    }

    pub fn cover(mut self, covering: Covering, splitters: &[Constraint]) -> Cover {
        let splitters = self.numbers(splitters);
        let lifter = self.lifter;
        let speller = Speller::new(lifter);
        let InvariantLifter { original, reduced, .. } = lifter;
        let locations = |p: &Process| p.locations.iter().map(|l| l.name.clone()).collect();
        let narrowed =
            lifter.data().filter(|&id| self.ranges[id] != original.variables[id].range());
        let permutations = self.permutations.into_iter().collect();
        Cover {
            covering,
            processes: original.processes.iter().map(|p| (p.name.clone(), locations(p))).collect(),
            variables: self.variables.iter().map(|&(id, _)| speller.name(id)).collect(),
            ranges: narrowed
                .map(|id| (speller.name(id), (self.ranges[id].min, self.ranges[id].max)))
                .collect(),
            unreachable: lifter.unreachable(),
            clocks: (0..reduced.dimension()).filter_map(|c| speller.clock(Clock::new(c))).collect(),
            tests: self.tests.into_iter().map(|test| speller.test(test)).collect(),
            splitters,
            zones: self.zones.into_iter().collect(),
            pieces: self.pieces.into_iter().collect(),
            states: self.states,
            ranking: self.ranking,
            symmetry: self.symmetry.map(|symmetry| SavedSymmetry { permutations, ..symmetry }),
        }
    }
}

/// An invariant of a coarser network as one of the network that it was made from, which has the same names.
pub fn coarse_invariant(
    by: &Coarsening,
    invariant: Arc<Invariant>,
    network: &Network,
) -> Arc<Invariant> {
    let by = match by {
        &Coarsening::Untested(variable) => {
            let name = UniqueNames::of(network).variables[variable].take();
            SavedCoarsening::Untested(name.expect("it is data").into())
        }
        Coarsening::Kept(kept) => SavedCoarsening::Kept(
            kept.iter().map(|&id| network.processes[id].name.clone()).collect(),
        ),
    };
    Invariant::Coarse { by, invariant }.into()
}

pub struct FormulaWriter<'a> {
    lifter: InvariantLifter<'a>,
    speller: Speller<'a>,
    nodes: Vec<DiagramNode>,
    choices: FxHashMap<[Reference; 3], Reference>,
    equations: FxHashMap<(VarId, i32), Reference>,
    at: IdVec<ProcessId, IdVec<LocationId, Reference>>,
}

impl<'a> FormulaWriter<'a> {
    pub const TRUE: Reference = 1;

    pub fn constant(value: bool) -> Reference {
        if value { Self::TRUE } else { -Self::TRUE }
    }

    pub fn new(lifter: InvariantLifter<'a>) -> Self {
        let mut writer = FormulaWriter {
            lifter,
            speller: Speller::new(lifter),
            nodes: Vec::new(),
            choices: FxHashMap::default(),
            equations: FxHashMap::default(),
            at: IdVec::default(),
        };
        for (id, process) in lifter.original.processes.entries() {
            let at = process.locations.entries().map(|(at, location)| {
                if lifter.origin.can_reach(id, at) {
                    writer.add(DiagramNode::At(process.name.clone(), location.name.clone()))
                } else {
                    -Self::TRUE
                }
            });
            let at = at.collect();
            writer.at.push(at);
        }
        writer
    }

    fn add(&mut self, node: DiagramNode) -> Reference {
        self.nodes.push(node);
        self.nodes.len() as Reference + 1
    }

    pub fn choice(
        &mut self,
        condition: Reference,
        then: Reference,
        otherwise: Reference,
    ) -> Reference {
        let key = [condition, then, otherwise];
        match self.choices.get(&key) {
            Some(&known) => known,
            None if then == otherwise || condition == Self::TRUE => then,
            None if condition == -Self::TRUE => otherwise,
            None if (then, otherwise) == (Self::TRUE, -Self::TRUE) => condition,
            None => {
                let node = self.add(DiagramNode::If(condition, then, otherwise));
                *self.choices.entry(key).or_insert(node)
            }
        }
    }

    /// As a balanced tree, since checkers recurse.
    pub fn all(&mut self, operands: &[Reference]) -> Reference {
        match operands {
            [] => Self::TRUE,
            [only] => *only,
            _ => {
                let (first, second) = operands.split_at(operands.len() / 2);
                let first = self.all(first);
                let second = self.all(second);
                self.choice(first, second, -Self::TRUE)
            }
        }
    }

    pub fn any(&mut self, operands: impl IntoIterator<Item = Reference>) -> Reference {
        -self.all(&Vec::from_iter(operands.into_iter().map(|operand| -operand)))
    }

    fn somewhere(&mut self, process: ProcessId, chosen: impl Fn(usize) -> bool) -> Reference {
        let at = self.at[process].entries().filter(|(location, _)| chosen(location.index()));
        self.any(at.map(|(_, &node)| node).collect::<Vec<_>>())
    }

    /// The bit as the reduced network has it, where a dead variable has its initial value.
    pub fn bit(&mut self, StateBit { variable, position, .. }: StateBit) -> Reference {
        let processes = &self.lifter.original.processes;
        if let Some(process) = processes.ids().find(|&id| processes[id].variable == variable) {
            return self.somewhere(process, |location| location >> position & 1 == 1);
        }
        let bit = self.add(DiagramNode::Bit(self.speller.name(variable), position));
        let mut is_live = -self.is_dead_cell(variable);
        if let Some(LiveRange { live_in, .. }) = self.lifter.live_range(variable) {
            let keeping =
                live_in.iter().map(|(p, live)| self.somewhere(*p, |at| live.contains(at)));
            let keeping: Vec<_> = keeping.collect();
            let is_kept = self.any(keeping);
            is_live = self.all(&[is_live, is_kept]);
        }
        let is_set = self.lifter.reduced.variables[variable].initial >> position & 1 == 1;
        self.choice(is_live, bit, Self::constant(is_set))
    }

    fn is_dead_cell(&mut self, cell: VarId) -> Reference {
        let mut cases = Vec::new();
        for array in &self.lifter.origin.dead_cells {
            for (values, _) in array.at.iter().filter(|(_, dead)| dead.contains(&cell)) {
                let tests =
                    array.cursors.iter().zip(values).map(|(&id, &value)| self.equals(id, value));
                let tests: Vec<_> = tests.collect();
                cases.push(self.all(&tests));
            }
        }
        self.any(cases)
    }

    fn equals(&mut self, variable: VarId, value: i32) -> Reference {
        if let Some(&known) = self.equations.get(&(variable, value)) {
            return known;
        }
        let node = self.add(DiagramNode::Within(self.speller.name(variable), value, value));
        *self.equations.entry((variable, value)).or_insert(node)
    }

    pub fn predicate(&mut self, constraint: Constraint) -> Reference {
        self.add(DiagramNode::Clock(self.speller.test(constraint)))
    }

    pub fn rank_at_least(&mut self, rank: usize) -> Reference {
        if rank == 0 { Self::TRUE } else { self.add(DiagramNode::Rank(rank as i32)) }
    }

    /// Adds what the reductions took for granted: the ranges, and the reachable locations. `ranked` is
    /// the formula of a ranking, with its highest rank.
    pub fn finish(
        mut self,
        invariant: Reference,
        ranked: Option<(Reference, usize)>,
    ) -> Arc<Invariant> {
        let lifter = self.lifter;
        let mut conjuncts: Vec<_> = self.at.ids().map(|p| self.somewhere(p, |_| true)).collect();
        for (id, variable) in lifter.data().map(|id| (id, &lifter.reduced.variables[id])) {
            conjuncts.push(self.add(DiagramNode::Within(
                self.speller.name(id),
                variable.min,
                variable.max,
            )));
        }
        let granted = self.all(&conjuncts);
        let root = self.all(&[granted, invariant]);
        let ranking = ranked.map(|(formula, highest)| Ranking {
            root: self.all(&[granted, formula]),
            highest: highest as i32,
        });
        Invariant::Formula(Diagram { nodes: self.nodes, root, ranking }).into()
    }
}
