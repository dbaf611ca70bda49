//! Checks a cover whose states are a decision diagram, without listing them.
//!
//! It must hold the initial states, and its images under each step and under a delay. An image is built from
//! [cases](Checker::cases): parts of a set in which one piece of code does the same. Priorities are ignored,
//! since they only take steps away and never the last one.
//!
//! It is a cover by inclusion. The images are taken with code of the checker's own, and only the states that might
//! meet the target are listed.

mod sets;
mod steps;
mod target;

use rustc_hash::FxHashMap;

use super::partial::PartialState;
use super::partners::without_partnerless;
use super::table::Table;
use crate::certify::format::{Layer, LayeredCover};
use crate::certify::lookup::Names;
use crate::certify::{Checked, Rejection, Unconfirmed, require};
use crate::dbm::Dbm;
use crate::model::{
    Cancel, EdgeId, Evaluator, Expr, Failure, Goal, Id, IdVec, Interval, LabelId, Limit, Network,
    ProcessId, Role, VarId, writes,
};
use sets::{Set, Sets};

/// Operations recurse once for each.
const MOST_LEVELS: usize = 5000;
const MOST_BYTES: usize = 1 << 30;

struct Checker<'a> {
    network: &'a Network,
    sets: Sets<'a>,
    /// The variable of each level: those of the certificate, then all others that can change.
    variables: Vec<VarId>,
    levels: IdVec<VarId, Option<usize>>,
    /// A variable with a level lies anywhere in its type, unless it is fixed.
    state: PartialState<'a>,
    is_fixed: IdVec<VarId, bool>,
    labelled: FxHashMap<(ProcessId, LabelId), Vec<EdgeId>>,
    cancel: &'a dyn Cancel,
}

/// A part of a set, and what some code does in all of its states.
struct Case<T> {
    set: Set,
    result: T,
    /// By level.
    writes: Vec<(usize, Interval)>,
    /// The result does not hold for all of them, as it depends on a variable without a value.
    doubt: Option<Unconfirmed>,
}

pub fn check(
    cover: &LayeredCover,
    network: &Network,
    goal: &Goal,
    cancel: &dyn Cancel,
) -> Checked<()> {
    let Goal::Reach(target) = goal else { unreachable!("it has no ranking") };
    let names = Names::of(network);
    let table = Table::new(&cover.scope, network, goal, &names, cancel)?;
    let network = &*without_partnerless(network, &table.scope, cancel)?;

    let mut checker = Checker::new(cover, &table, network, cancel)?;
    let claimed = checker.load(cover, &table, &names)?;
    let legal = checker.within_invariants(claimed)?;
    let initial = checker.initial();
    checker.require_inside(initial, legal, "the initial state is not covered")?;
    let patient = checker.patient(legal)?;
    let later = checker.change_zones(patient, &|mut zone| {
        zone.delay(&[]);
        Some(zone)
    });
    checker.require_inside(later, legal, "a delay leaves the covered states")?;
    let enabled = checker.check_steps(legal, target.mentions_deadlock())?;
    checker.exclude(target, legal, enabled)
}

impl<'a> Checker<'a> {
    fn new(
        cover: &LayeredCover,
        table: &'a Table,
        network: &'a Network,
        cancel: &'a dyn Cancel,
    ) -> Checked<Self> {
        let mut variables = Vec::new();
        let mut levels = network.variables.map(|_| None);
        let mut columns = vec![None; network.variables.len()];
        for (id, column) in table.scope.column_of.entries() {
            column.inspect(|&column| columns[column] = Some(id));
        }
        for layer in &cover.layers {
            let id = columns.get_mut(layer.column).and_then(Option::take);
            variables.push(id.ok_or_else(|| Rejection("a layer has no column of its own".into()))?);
        }
        require(columns.iter().all(Option::is_none), "a column has no layer")?;
        let mut is_written = network.variables.map(|_| false);
        network
            .edges
            .iter()
            .flat_map(|edge| writes(&edge.update))
            .for_each(|id| is_written[id] = true);
        let mut state = PartialState::new(network, &table.scope.followed, cancel);
        state.interpreter.observer.unknown = Some(Vec::new());
        for (id, variable) in network.variables.entries() {
            if variable.role != Role::Data || table.scope.column_of[id].is_some() {
                continue;
            }
            if is_written[id] {
                variables.push(id);
            } else {
                let range = table.scope.ranges[id].unwrap_or(Interval::ALL);
                require(range.contains(variable.initial), "the initial state is not covered")?;
                state.interpreter.values[id] = Interval::exactly(variable.initial);
            }
        }
        if variables.len() > MOST_LEVELS {
            return Err(Unconfirmed::Open("the model has too many variables for a diagram".into()));
        }
        variables.iter().enumerate().for_each(|(level, &id)| levels[id] = Some(level));
        let is_fixed = network.variables.map(|_| false);
        Ok(Checker {
            network,
            sets: Sets::new(cancel),
            variables,
            levels,
            state,
            is_fixed,
            labelled: network.edges_by_label(),
            cancel,
        })
    }

    /// The set that the certificate states. It lies in the scope, and in the types of the variables.
    fn load(&mut self, cover: &LayeredCover, table: &Table, names: &Names) -> Checked<Set> {
        let network = self.network;
        let range = |id: VarId| table.scope.ranges[id]?.meet(network.variables[id].range());
        let outside = || Rejection("a state is outside the ranges".into());
        let mut below = Vec::new();
        for numbers in &cover.leaves {
            let mut zones = Vec::new();
            for &number in numbers {
                require((number as usize) < cover.scope.zones.len(), "a zone is missing")?;
                let mut zone = Dbm::origin(network.dimension());
                zones.extend(table.unpack(number, &mut zone).then_some(zone));
            }
            let mut set = self.sets.leaf(zones);
            for &id in self.variables[cover.layers.len()..].iter().rev() {
                set = self.sets.node([(range(id).ok_or_else(outside)?, set)]);
            }
            below.push(set);
        }
        for (Layer { column, nodes }, &id) in cover.layers.iter().zip(&self.variables).rev() {
            let values = |value: Option<i32>| match cover.scope.processes.get(*column) {
                Some((process, locations)) => {
                    let location = value.and_then(|number| locations.get(number as usize));
                    let (process, at) = names.location(process, location.ok_or_else(outside)?)?;
                    let is_inside = !table.scope.is_unreachable[process][at];
                    is_inside.then(|| Interval::exactly(at.index() as i32)).ok_or_else(outside)
                }
                None => {
                    let range = range(id).ok_or_else(outside)?;
                    value
                        .map_or(Some(range), |v| range.meet(Interval::exactly(v)))
                        .ok_or_else(outside)
                }
            };
            let mut here = Vec::new();
            for node in nodes {
                let branches = node.iter().map(|&(value, child)| {
                    let child = below.get(child as usize);
                    Ok((
                        values(value)?,
                        *child.ok_or_else(|| Rejection("a node is missing".into()))?,
                    ))
                });
                here.push(self.sets.node(branches.collect::<Result<Vec<_>, Rejection>>()?));
            }
            below = here;
        }
        Ok(below.first().copied().unwrap_or(Set::EMPTY))
    }

    /// Whatever their invariants say.
    fn initial(&mut self) -> Set {
        let network = self.network;
        let mut set = self.sets.leaf([Dbm::origin(network.dimension())]);
        for &id in self.variables.iter().rev() {
            let values = match network.processes.iter().find(|process| process.variable == id) {
                Some(process) => process.initial.iter().map(|at| at.index() as i32).collect(),
                None => vec![network.variables[id].initial],
            };
            set = self.sets.node(values.into_iter().map(|value| (Interval::exactly(value), set)));
        }
        set
    }

    /// Of `set`, only the states within their invariants count. Says whether all of it lies in `legal`.
    fn require_inside(&mut self, set: Set, legal: Set, otherwise: &str) -> Checked<bool> {
        let outside = self.sets.minus(set, legal);
        require(self.within_invariants(outside)? == Set::EMPTY, otherwise)?;
        Ok(outside == Set::EMPTY)
    }

    fn level(&self, process: ProcessId) -> usize {
        self.levels[self.network.processes[process].variable].expect("each process has a column")
    }

    fn change_zones(&mut self, set: Set, change: sets::OnZones) -> Set {
        self.sets.map(set, 0, &|_, values| Some(values), Some(change))
    }

    /// Splits the set by the variables that `run` reads, in the order in which it does. Which they are is no
    /// matter of soundness: a result counts only if it is the same for all values of the others.
    fn cases<T>(
        &mut self,
        set: Set,
        run: &impl Fn(&mut PartialState) -> T,
        cases: &mut Vec<Case<T>>,
    ) -> Checked<()> {
        if set == Set::EMPTY {
            return Ok(());
        }
        if self.sets.bytes > MOST_BYTES {
            return Err(Unconfirmed::Open("the check of the diagram needs too much memory".into()));
        }
        let mark = self.state.mark();
        let result = run(&mut self.state);
        let interpreter = &mut self.state.interpreter;
        let changed = interpreter.retract(mark);
        let events = &mut interpreter.observer;
        let is_cut_short = std::mem::take(&mut events.is_cut_short);
        let doubt = std::mem::take(&mut events.is_vague).then(|| match is_cut_short {
            true => Unconfirmed::at_limit(Limit::LoopIterations, self.network),
            false => Rejection(super::checker::VAGUE.into()).into(),
        });
        let unknown = events.unknown.replace(Vec::new()).into_iter().flatten();
        let read = unknown.flat_map(|(expr, index)| match self.network.code.expr(expr) {
            Expr::Var(id) => vec![id],
            Expr::At(process, _) => vec![self.network.processes[process].variable],
            Expr::Element(array, _) => {
                let cells = index.min.max(0)..=index.max.min(array.len as i32 - 1);
                cells.map(|cell| array.at(cell as u32)).collect()
            }
            _ => Vec::new(),
        });
        let maybe_written = changed.iter().filter(|(_, values)| values.single().is_none());
        let mut wanted = read.chain(maybe_written.map(|&(id, _)| id));
        let Some((id, level)) =
            wanted.find_map(|id| Some((id, self.levels[id].filter(|_| !self.is_fixed[id])?)))
        else {
            let writes =
                changed.into_iter().filter_map(|(id, values)| Some((self.levels[id]?, values)));
            cases.push(Case { set, result, writes: writes.collect(), doubt });
            return Ok(());
        };
        let all = self.sets.values(set, level);
        self.is_fixed[id] = true;
        for &values in &all {
            let part =
                if all.len() == 1 { set } else { self.sets.filter(set, level, |v| v == values) };
            self.state.interpreter.set(id, values);
            self.cases(part, run, cases)?;
            self.state.undo(mark);
        }
        self.is_fixed[id] = false;
        Ok(())
    }

    /// As [`Checker::cases`], where none may be in doubt.
    fn sure_cases<T>(
        &mut self,
        set: Set,
        run: impl Fn(&mut PartialState) -> T,
    ) -> Checked<Vec<Case<T>>> {
        let mut cases = Vec::new();
        self.cases(set, &run, &mut cases)?;
        cases.iter_mut().find_map(|case| case.doubt.take()).map_or(Ok(cases), Err)
    }

    fn failing(&self, failure: Failure, complaint: &str) -> Unconfirmed {
        Unconfirmed::at_failure(failure, complaint, self.network)
    }
}
