//! The states and zones of a cover, in the network's own terms.

use std::sync::OnceLock;

use rustc_hash::FxHashMap;
use smallvec::{SmallVec, smallvec};

use super::partial::PartialState;
use crate::certify::format::{Cover, CoveredState};
use crate::certify::group::Scope;
use crate::certify::lookup::Names;
use crate::certify::{Checked, Rejection, require};
use crate::dbm::{Clock, Constraint, Dbm, PackedZone};
use crate::model::{
    Cancel, Goal, Id, IdVec, Interner, Interval, LocationId, Network, ProcessId, Role, VarId,
    intern,
};

/// A value for each column, if it has one.
pub type Row = Vec<Option<i32>>;

/// Rows are stored in chunks of this many columns, each once. Most states differ in few variables.
const CHUNK: usize = 16;

type Chunks = SmallVec<[u32; 4]>;

pub struct Table<'a> {
    cover: &'a Cover,
    pub scope: Scope,
    /// The variable of each column; those of locations come first.
    columns: Vec<VarId>,
    processes: Vec<ProcessId>,
    chunks: Interner<Row>,
    rows: Vec<Chunks>,
    numbers: FxHashMap<Chunks, usize>,
    /// Each lists the columns that have no value in some state.
    patterns: Interner<Vec<usize>>,
    /// Those that occur with each vector of locations.
    patterns_at: FxHashMap<Row, SmallVec<[u32; 2]>>,
    pub tests: Vec<Constraint>,
    /// Each is worked out when it is first needed. `None` if it is empty.
    zones: Vec<OnceLock<Option<PackedZone>>>,
}

impl<'a> Table<'a> {
    pub fn new(
        cover: &'a Cover,
        network: &Network,
        goal: &Goal,
        names: &Names,
        cancel: &dyn Cancel,
    ) -> Checked<Self> {
        let mut processes = Vec::new();
        let mut locations = Vec::new();
        for (process, listed) in &cover.processes {
            processes.push(names.process(process)?);
            let found = listed.iter().map(|location| names.location(process, location));
            locations.push(found.collect::<Vec<_>>());
        }
        require(locations.len() == network.processes.len(), "the model has other processes")?;
        let mut columns =
            Vec::from_iter(processes.iter().map(|&id| network.processes[id].variable));
        for name in &cover.variables {
            columns.push(names.variable(name)?);
        }
        let tests =
            cover.tests.iter().map(|test| names.constraint(test)).collect::<Result<Vec<_>, _>>()?;
        let mut used = cover.zones.iter().flatten().chain(&cover.splitters);
        require(used.all(|&test| (test as usize) < tests.len()), "a test is missing")?;

        let mut table = Table {
            cover,
            scope: scope(cover, &columns, network, names)?,
            columns,
            processes,
            chunks: Interner::default(),
            rows: Vec::new(),
            numbers: FxHashMap::default(),
            patterns: Interner::default(),
            patterns_at: FxHashMap::default(),
            tests,
            zones: cover.zones.iter().map(|_| OnceLock::new()).collect(),
        };
        let (mut values, mut row) = (Row::new(), Row::new());
        for state @ CoveredState(_, zones, _) in &cover.states {
            cancel.poll()?;
            overwrite(&mut values, state)?;
            expand(&values, &cover.pieces, &mut row)?;
            require(row.len() == table.columns.len(), "a state has the wrong length")?;
            let exists = |&zone: &u32| (zone as usize) < cover.zones.len();
            require(zones.iter().all(exists), "a zone is missing")?;
            for (value, listed) in row.iter_mut().zip(&locations) {
                let location = value.and_then(|number| listed.get(number as usize));
                let location = location.ok_or_else(|| Rejection("a location is missing".into()))?;
                *value = Some(location.clone()?.1.index() as i32);
            }
            require(
                table.is_inside(&row, &table.scope.is_unreachable),
                "a state is outside the ranges",
            )?;
            table.add(&row);
        }
        let mut asked = goal.comparisons().flat_map(|test| [test.left, test.right]);
        let is_followed = |clock: Clock| table.scope.followed[clock.index()];
        require(asked.all(is_followed), "the query tests a clock that is left out")?;
        Ok(table)
    }

    fn add(&mut self, row: &Row) {
        let locations = &row[..self.processes.len()];
        let unknown = SmallVec::<[_; 32]>::from_iter((0..row.len()).filter(|&c| row[c].is_none()));
        let pattern = intern(&mut self.patterns, &unknown[..]);
        match self.patterns_at.get_mut(locations) {
            Some(known) if known.contains(&pattern) => {}
            Some(known) => known.push(pattern),
            None => _ = self.patterns_at.insert(locations.to_vec(), smallvec![pattern]),
        }
        let chunks: Chunks =
            row.chunks(CHUNK).map(|chunk| intern(&mut self.chunks, chunk)).collect();
        self.numbers.insert(chunks.clone(), self.rows.len());
        self.rows.push(chunks);
    }

    /// Those that the state lists as reachable.
    pub fn zones_of(&self, state: usize) -> &'a [u32] {
        &self.cover.states[state].1
    }

    pub fn constraints(&self, zone: u32) -> impl Iterator<Item = Constraint> {
        self.cover.zones[zone as usize].iter().map(|&test| self.tests[test as usize])
    }

    /// Overwrites `matrix` with the zone, unless that is empty.
    #[must_use]
    pub fn unpack(&self, zone: u32, matrix: &mut Dbm) -> bool {
        let dimension = self.scope.followed.len();
        let packed = self.zones[zone as usize].get_or_init(|| {
            let mut matrix = Dbm::universe(dimension);
            let is_inhabited = self.constraints(zone).all(|test| matrix.constrain(test));
            is_inhabited.then(|| PackedZone::new(&matrix))
        });
        packed.as_ref().map(|packed| packed.unpack(dimension, matrix)).is_some()
    }

    /// Gives every variable outside the columns its range.
    pub fn prepare(&self, state: &mut PartialState) {
        for (value, range) in state.interpreter.values.iter_mut().zip(self.scope.ranges.iter()) {
            *value = range.unwrap_or(*value);
        }
    }

    pub fn load(&self, number: usize, state: &mut PartialState) {
        let row = self.rows[number].iter().flat_map(|&chunk| &self.chunks[chunk as usize]);
        for (&column, value) in self.columns.iter().zip(row) {
            let value = value.map(Interval::exactly).or(self.scope.ranges[column]);
            state.interpreter.values[column] = value.expect("a column is part of the state");
        }
    }

    fn is_within(&self, variable: VarId, value: Interval) -> bool {
        self.scope.ranges[variable].is_none_or(|range| range.includes(value))
    }

    /// Whether the row lies in the ranges, and has no process at one of these locations.
    pub fn is_inside(
        &self,
        row: &Row,
        is_avoided: &IdVec<ProcessId, IdVec<LocationId, bool>>,
    ) -> bool {
        let is_within = |(&id, value): (_, &Option<i32>)| {
            value.is_none_or(|value| self.is_within(id, Interval::exactly(value)))
        };
        let is_allowed = |(&process, at): (_, &Option<i32>)| {
            at.is_some_and(|at| !is_avoided[process][LocationId(at as u32)])
        };
        self.columns.iter().zip(row).all(is_within)
            && self.processes.iter().zip(row).all(is_allowed)
    }

    /// Writes the state as a row. False if a variable that has no value there may be out of its range.
    /// Only logged changes need a look.
    #[must_use]
    pub fn read(&self, state: &PartialState, row: &mut Row) -> bool {
        let values = &state.interpreter.values;
        row.clear();
        row.extend(self.columns.iter().map(|&column| values[column].single()));
        state.interpreter.changed().all(|id| {
            self.scope.column_of[id].is_some_and(|column| row[column].is_some())
                || self.is_within(id, values[id])
        })
    }

    /// A listed state that contains the row, which is likely to resemble the state `near`.
    pub fn find(&self, row: &Row, spare: &mut Row, near: usize) -> Option<usize> {
        let patterns = self.patterns_at.get(&row[..self.processes.len()])?;
        patterns.iter().find_map(|&pattern| {
            spare.clone_from(row);
            self.find_without(&self.patterns[pattern as usize], spare, near)
        })
    }

    fn find_without(&self, unknown: &[usize], row: &mut Row, near: usize) -> Option<usize> {
        for &column in unknown {
            let value = row[column].take().map(Interval::exactly);
            value.is_none_or(|value| self.is_within(self.columns[column], value)).then_some(())?;
        }
        let chunks = row.chunks(CHUNK).zip(&self.rows[near]).map(|(chunk, &likely)| {
            let is_likely = self.chunks[likely as usize] == chunk;
            if is_likely { Some(likely) } else { Some(self.chunks.get_index_of(chunk)? as u32) }
        });
        self.numbers.get(&chunks.collect::<Option<Chunks>>()?).copied()
    }
}

fn scope(
    cover: &Cover,
    columns: &[VarId],
    network: &Network,
    names: &Names,
) -> Result<Scope, Rejection> {
    let mut column_of = network.variables.map(|_| None);
    let is_new = |(column, &id): (usize, &VarId)| column_of[id].replace(column).is_none();
    require(columns.iter().enumerate().all(is_new), "a name is listed twice")?;
    let mut ranges = network.variables.map(|v| (v.role != Role::Scratch).then(|| v.range()));
    for (name, &(min, max)) in &cover.ranges {
        require(min <= max, "a range is empty")?;
        ranges[names.variable(name)?] = Some(Interval { min, max });
    }
    let mut followed = vec![false; network.dimension()];
    for clock in cover.clocks.iter().map(|name| names.clock(name)).chain([Ok(Clock::ZERO)]) {
        followed[clock?.index()] = true;
    }
    let mut is_unreachable = network.processes.map(|process| process.locations.map(|_| false));
    for (process, location) in &cover.unreachable {
        let (process, location) = names.location(process, location)?;
        is_unreachable[process][location] = true;
    }
    Ok(Scope { ranges, column_of, followed, is_unreachable })
}

/// Turns the values of the state before into those of this one.
fn overwrite(
    row: &mut Row,
    CoveredState(values, _, columns): &CoveredState,
) -> Result<(), Rejection> {
    let Some(columns) = columns else {
        row.clone_from(values);
        return Ok(());
    };
    let fits = columns.len() == values.len() && columns.iter().all(|&c| (c as usize) < row.len());
    require(fits, "a state has the wrong columns")?;
    columns.iter().zip(values).for_each(|(&column, &value)| row[column as usize] = value);
    Ok(())
}

/// Replaces each value by the piece of that number, if there are pieces.
fn expand(values: &Row, pieces: &[Row], row: &mut Row) -> Result<(), Rejection> {
    if pieces.is_empty() {
        row.clone_from(values);
        return Ok(());
    }
    row.clear();
    for value in values {
        let piece = value.and_then(|number| pieces.get(number as usize));
        row.extend(piece.ok_or_else(|| Rejection("a piece of a state is missing".into()))?);
    }
    Ok(())
}
