//! Drives counters out of their ranges.
//!
//! A counter that nothing bounds overflows only after tens of thousands of rounds, far beyond any
//! random walk. So each walk here starts where the last one set a record, and one that has set a record
//! is repeated for as long as it does so again. With the same seed it then goes round the same cycle.

use fastrand::Rng;

use super::strategy::luby;
use super::walker::{Hit, MOST_STEPS, Route, Walk, Walker, Waypoint};
use crate::model::{CheckKind, Expr, IdVec, Interval, Machine, Network, Role, Stmt, VarId};

/// It starts afresh after this many walks in vain, times a term of the Luby sequence.
const STALL_WALKS: u64 = 64;
/// It counts as making progress until this many walks were in vain.
const PATIENCE: u64 = 4;
const DISCOUNT: u64 = 32;
/// So many records from one start are no accident.
const LONG_RUN: u64 = 128;
/// Ordinary walks overflow a narrower range.
const LEAST_WIDTH: u32 = 64;

#[derive(Default)]
pub struct Pump<'a> {
    untouched: Counters,
    counters: Counters,
    /// Where the last record was set, and how many steps lead there.
    tip: Option<Waypoint<'a>>,
    steps: u64,
    /// The walk that set it.
    last: Option<Walk>,
    walks_in_vain: u64,
    starts: u64,
    /// Walks that set one since the last start.
    records: u64,
    was_misled: bool,
}

impl<'a> Pump<'a> {
    /// `None` if the network has no counter.
    pub fn new(network: &Network) -> Option<Self> {
        let counters = Counters::of(network)?;
        Some(Pump { untouched: counters.clone(), counters, ..Pump::default() })
    }

    pub fn needs_start(&self) -> bool {
        self.tip.is_none()
            || self.steps > MOST_STEPS
            || self.walks_in_vain > STALL_WALKS * luby(self.starts)
    }

    /// Whether a counter has grown for long, and none has yet turned out to have a bound that far out.
    pub fn is_promising(&self) -> bool {
        self.records >= LONG_RUN && self.walks_in_vain <= PATIENCE && !self.was_misled
    }

    /// What the work of the last walk counts for. Progress is cheap, but less so with each fresh start,
    /// since the counter may well have a bound.
    pub fn cost(&self, work: u64) -> u64 {
        if self.walks_in_vain > PATIENCE { work } else { work / (DISCOUNT / self.starts).max(1) }
    }

    pub fn start_at(&mut self, start: Option<Waypoint<'a>>) {
        self.counters.clone_from(&self.untouched);
        self.tip = start;
        self.steps = 0;
        self.last = None;
        self.walks_in_vain = 0;
        self.starts += 1;
        self.was_misled |= std::mem::take(&mut self.records) >= LONG_RUN;
    }

    /// A new walk tries a multiple of `unit` steps. Gives the route if it meets the target or a failure.
    pub fn walk_once(
        &mut self,
        walker: &mut Walker<'a>,
        rng: &mut Rng,
        unit: u64,
    ) -> Option<(Route, Hit)> {
        let tip = self.tip.as_mut()?;
        let tries = unit * luby(self.walks_in_vain + 1);
        let new = Walk { seed: rng.u64(..), steps: MOST_STEPS, tries };
        let walk = self.last.take().unwrap_or(new);
        let mut position = tip.position.clone();
        let mut taken = 0;
        let mut record_after = 0;
        let hit = walker.walk(&mut position, walk, |position, _| {
            taken += 1;
            if self.counters.observe(&position.state.machine) {
                record_after = taken;
            }
        });
        if let Some(hit) = hit {
            tip.route.walks.push(walk);
            return self.tip.take().map(|tip| (tip.route, hit));
        }
        self.walks_in_vain += 1;
        if record_after > 0 {
            let walk = Walk { steps: record_after, ..walk };
            if record_after == taken {
                tip.position = position;
            } else {
                walker.walk(&mut tip.position, walk, |_, _| {});
            }
            tip.route.walks.push(walk);
            self.steps += record_after;
            self.records += 1;
            self.last = Some(walk);
            self.walks_in_vain = 0;
        }
        None
    }
}

/// For each variable that an assignment may take out of a wide range, the values that it has had.
#[derive(Clone, Default)]
struct Counters(IdVec<VarId, Option<Interval>>);

impl Counters {
    /// `None` if the network has no such variable.
    fn of(network: &Network) -> Option<Counters> {
        let mut records = network.variables.map(|_| None);
        for edge in network.edges.iter() {
            Stmt::walk(&edge.update, &mut |stmt| {
                let (value, targets): (_, Vec<_>) = match *stmt {
                    Stmt::Assign(variable, value) => (value, vec![variable]),
                    Stmt::Store { array, value, .. } => (value, array.variables().collect()),
                    _ => return,
                };
                if let Expr::Checked(_, check) = network.code.expr(value)
                    && check.kind == CheckKind::Range
                    && check.max.abs_diff(check.min) >= LEAST_WIDTH
                {
                    for id in
                        targets.into_iter().filter(|&id| network.variables[id].role == Role::Data)
                    {
                        records[id] = Some(Interval::exactly(network.variables[id].initial));
                    }
                }
            });
        }
        records.iter().any(Option::is_some).then_some(Counters(records))
    }

    /// Takes in the writes in the machine's log, and says whether any sets a record.
    #[inline]
    fn observe(&mut self, state: &Machine) -> bool {
        state.written().fold(false, |any, variable| {
            let Some(record) = &mut self.0[variable] else { return any };
            let old = *record;
            *record = old.join(Interval::exactly(state.get(variable)));
            any || *record != old
        })
    }
}
