//! The states of a cover, in the network's own terms.

use rustc_hash::FxHashMap;

use super::partial::PartialState;
use crate::certify::format::{Cover, CoveredState};
use crate::certify::lookup::Names;
use crate::certify::{Rejection, Unconfirmed, require};
use crate::dbm::{Constraint, Dbm};
use crate::model::{Id, IdVec, Interner, Interval, Network, Role, VarId, intern};

type Row = Vec<Option<i32>>;

/// Rows are stored in chunks of this many columns, each once. Most states differ in few variables.
const CHUNK: usize = 16;

pub struct Table<'a> {
    /// The variable of each column; those of locations come first.
    columns: Vec<VarId>,
    processes: usize,
    /// Where each variable of the state lies if it has no value.
    ranges: IdVec<VarId, Option<Interval>>,
    is_column: IdVec<VarId, bool>,
    chunks: Interner<Row>,
    /// Each state's chunks, and its zones.
    pub rows: Vec<(Vec<u32>, &'a [u32])>,
    numbers: FxHashMap<Vec<u32>, usize>,
    /// For each vector of locations, a row that shows which variables have values there.
    patterns: FxHashMap<Row, Row>,
    pub tests: Vec<Constraint>,
}

impl<'a> Table<'a> {
    pub fn new(cover: &'a Cover, network: &Network, names: &Names) -> Result<Self, Unconfirmed> {
        let mut columns = Vec::new();
        let mut locations = Vec::new();
        for (process, listed) in &cover.processes {
            columns.push(network.processes[names.process(process)?].variable);
            let found = listed.iter().map(|location| names.location(process, location));
            locations.push(found.collect::<Vec<_>>());
        }
        for name in &cover.variables {
            columns.push(names.variable(name)?);
        }
        let mut is_column = network.variables.map(|_| false);
        let is_new = |&column: &VarId| !std::mem::replace(&mut is_column[column], true);
        require(columns.iter().all(is_new), "a name is listed twice")?;
        require(locations.len() == network.processes.len(), "the model has other processes")?;
        let mut ranges = network.variables.map(|v| (v.role != Role::Scratch).then(|| v.range()));
        for (name, &(min, max)) in &cover.ranges {
            require(min <= max, "a range is empty")?;
            ranges[names.variable(name)?] = Some(Interval { min, max });
        }
        let tests =
            cover.tests.iter().map(|test| names.constraint(test)).collect::<Result<Vec<_>, _>>()?;
        let mut used = cover.zones.iter().flatten().chain(&cover.splitters);
        require(used.all(|&test| (test as usize) < tests.len()), "a test is missing")?;

        let rows = Vec::new();
        let numbers = Default::default();
        let patterns = Default::default();
        let processes = locations.len();
        let chunks = Interner::default();
        let mut table =
            Table { columns, processes, ranges, is_column, chunks, rows, numbers, patterns, tests };
        let mut values = Row::new();
        for state @ CoveredState(_, zones, _) in &cover.states {
            overwrite(&mut values, state)?;
            require(values.len() == table.columns.len(), "a state has the wrong length")?;
            require(
                zones.iter().all(|&zone| (zone as usize) < cover.zones.len()),
                "a zone is missing",
            )?;
            let mut row = values.clone();
            for (value, listed) in row.iter_mut().zip(&locations) {
                let location = value.and_then(|number| listed.get(number as usize).cloned());
                *value = Some(
                    location
                        .unwrap_or_else(|| Err(Rejection("a location is missing".into())))?
                        .1
                        .index() as i32,
                );
            }
            if !table.patterns.contains_key(&row[..processes]) {
                table.patterns.insert(row[..processes].to_vec(), row.clone());
            }
            let row: Vec<_> =
                row.chunks(CHUNK).map(|chunk| intern(&mut table.chunks, chunk)).collect();
            table.numbers.insert(row.clone(), table.rows.len());
            table.rows.push((row, zones));
        }
        Ok(table)
    }

    /// `None` for a zone that is empty.
    pub fn zone(&self, tests: &[u32], dimension: usize) -> Option<Dbm> {
        let mut zone = Dbm::universe(dimension);
        tests.iter().all(|&test| zone.constrain(self.tests[test as usize])).then_some(zone)
    }

    /// Gives every variable outside the columns its range.
    pub fn prepare(&self, state: &mut PartialState) {
        for (value, range) in state.interpreter.values.iter_mut().zip(self.ranges.iter()) {
            *value = range.unwrap_or(*value);
        }
    }

    pub fn load(&self, number: usize, state: &mut PartialState) {
        let row = self.rows[number].0.iter().flat_map(|&chunk| &self.chunks[chunk as usize]);
        for (&column, value) in self.columns.iter().zip(row) {
            let value = value.map(Interval::exactly).or(self.ranges[column]);
            state.interpreter.values[column] = value.expect("a column is part of the state");
        }
    }

    /// The row that contains a state. Outside the columns, only logged changes need a look.
    pub fn find(&self, state: &PartialState, row: &mut Row) -> Option<usize> {
        let values = &state.interpreter.values;
        let is_within = |id: VarId| self.ranges[id].is_none_or(|range| range.includes(values[id]));
        row.clear();
        row.extend(self.columns.iter().map(|&column| values[column].single()));
        let pattern = self.patterns.get(&row[..self.processes])?;
        for ((value, wanted), &column) in row.iter_mut().zip(pattern).zip(&self.columns) {
            *value = value.filter(|_| wanted.is_some());
            if value.is_none() && !is_within(column) {
                return None;
            }
        }
        let stays_within =
            state.interpreter.changed().all(|id| self.is_column[id] || is_within(id));
        let chunks = row.chunks(CHUNK).map(|chunk| Some(self.chunks.get_index_of(chunk)? as u32));
        self.numbers.get(&chunks.collect::<Option<Vec<_>>>()?).copied().filter(|_| stays_within)
    }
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
