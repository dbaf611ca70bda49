//! Resets the cells of a queue or a stack once they are no longer in use.
//!
//! People advance the head of a ring buffer and leave the old entry behind, and each history of such
//! entries then makes another state. Whether a cell is live depends on the *cursors*: the few
//! variables that index the array or count its entries. So this is liveness analysis over the graph of
//! their valuations. All other variables are unknown there, and any edge may be taken at any time.
//! A dead cell is written before it is read, so the result is bisimilar.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use rustc_hash::FxHashSet;

use crate::analysis::{Accesses, Invariants, Observed, Resource};
use crate::model::{
    Array, Cancel, Code, Conjunct, Edge, EdgeId, Expr, ExprId, Goal, Interval, IntervalInterpreter,
    Network, Observer, Op, Reads, Role, Stmt, VarId, writes,
};

/// Of all cursors together.
const MOST_VALUATIONS: usize = 4096;
/// Expressions evaluated, for all arrays together.
const MOST_WORK: usize = 1_000_000;
/// In the tables of all resets of one array. More would make the circuit too large.
const MOST_ENTRIES: usize = 20_000;
const LOOP_PATIENCE: u32 = 256;

/// A bit for each cell of the array.
type CellSet = u64;

/// The cells of one array that are reset, for each valuation of its cursors at which they are dead.
#[derive(Clone)]
pub struct DeadCells {
    pub cursors: Vec<VarId>,
    pub at: BTreeMap<Vec<i32>, Vec<VarId>>,
}

pub fn reset_dead_cells(network: &mut Network, goal: &Goal, cancel: &dyn Cancel) -> Vec<DeadCells> {
    let observed = Observed::by(goal, network);
    let is_hidden =
        |cell| network.variables[cell].role == Role::Data && !observed.has_variable(cell);
    let mut arrays = IndexSet::new();
    for edge in network.edges.iter() {
        Stmt::walk(&edge.update, &mut |stmt| {
            if let Stmt::Store { array, .. } = *stmt {
                arrays.insert(array);
            }
        });
    }
    arrays.retain(|array| array.len <= CellSet::BITS && array.variables().all(is_hidden));
    let mut work = 0;
    let mut reset = Vec::new();
    for array in arrays {
        cancel.poll_or_unwind();
        work += network.code.expr_count() + network.edges.len() + network.variables.len();
        if work < MOST_WORK
            && let Some(cursors) = Cursors::of(network, array)
            && let Some(graph) = Graph::explore(network, array, &cursors, &mut work, cancel)
        {
            reset.extend(graph.add_resets(network, array, &cursors));
        }
    }
    reset
}

struct Cursors(Vec<(VarId, Interval)>);

impl Cursors {
    /// A guess: what the indices of stores are computed from, and what is counted up or down with them.
    fn of(network: &Network, array: Array) -> Option<Cursors> {
        let code = &network.code;
        let mut reads = Reads::new(code);
        let mut counters = Vec::new();
        for Edge { update, .. } in network.edges.iter() {
            let mut assignments = Vec::new();
            let mut stores = false;
            Stmt::walk(update, &mut |stmt| match *stmt {
                Stmt::Store { array: stored, index, .. } if stored == array => {
                    reads.expr(index);
                    stores = true;
                }
                Stmt::Assign(variable, value) => assignments.push((variable, value)),
                _ => {}
            });
            for (variable, value) in assignments.into_iter().rev().filter(|_| stores) {
                if reads.variables.contains(&variable) {
                    reads.expr(value);
                } else if is_count(code, variable, value) {
                    counters.push(variable);
                }
            }
        }
        // The cells are read at another index than they are stored at.
        for id in code.ids() {
            if let Expr::Element(read, index) = code.expr(id)
                && read == array
            {
                reads.expr(index);
            }
        }
        let mut cursors = Cursors(Vec::new());
        for (position, &id) in reads.variables.iter().chain(&counters).enumerate() {
            let variable = &network.variables[id];
            if variable.role != Role::Data || cursors.0.iter().any(|&(known, _)| known == id) {
                continue;
            }
            if cursors.valuations().saturating_mul(variable.range().count()) <= MOST_VALUATIONS {
                cursors.0.push((id, variable.range()));
            } else if position < reads.variables.len() {
                return None;
            }
        }
        let is_cell = |&(id, _): &(VarId, _)| array.variables().any(|cell| cell == id);
        (!cursors.0.is_empty() && !cursors.0.iter().any(is_cell)).then_some(cursors)
    }

    fn valuations(&self) -> usize {
        self.0.iter().map(|(_, range)| range.count()).product()
    }

    fn number(&self, values: &[i32]) -> usize {
        let digits = self.0.iter().zip(values);
        digits.fold(0, |high, ((_, range), value)| {
            high * range.count() + (value - range.min) as usize
        })
    }

    /// Computes [`Cursors::number`].
    fn number_expr(&self, code: &mut Code) -> ExprId {
        self.0.iter().fold(code.constant(0), |high, &(variable, range)| {
            let value = code.add(Expr::Var(variable));
            let [base, least] = [range.count() as i32, range.min].map(|c| code.constant(c));
            let digit = code.add(Expr::Binary(Op::Sub, value, least));
            let shifted = code.add(Expr::Binary(Op::Mul, high, base));
            code.add(Expr::Binary(Op::Add, shifted, digit))
        })
    }
}

fn is_count(code: &Code, variable: VarId, value: ExprId) -> bool {
    match code.expr(value) {
        Expr::Checked(inner, _) => is_count(code, variable, inner),
        Expr::Binary(Op::Add | Op::Sub, old, step) => {
            code.expr(old) == Expr::Var(variable) && code.as_constant(step).is_some()
        }
        _ => false,
    }
}

/// Collects the cells that code reads, and those that it may write.
struct CellUses<'a> {
    code: &'a Code,
    array: Array,
    /// Of the expression that was evaluated last. Before an element, that is its index.
    last_value: Interval,
    read: CellSet,
    written: CellSet,
    /// Then a narrower interval no longer shows that a cell was surely written.
    has_summarised: bool,
    work: usize,
}

impl CellUses<'_> {
    fn bit(&self, variable: VarId) -> CellSet {
        let Array { first, stride, len } = self.array;
        let offset = variable.0.wrapping_sub(first.0);
        let position = offset / stride.max(1);
        if position < len && position * stride == offset { 1 << position } else { 0 }
    }
}

impl Observer for CellUses<'_> {
    fn evaluated(&mut self, expr: ExprId, value: Interval) {
        self.work += 1;
        let index = std::mem::replace(&mut self.last_value, value);
        match self.code.expr(expr) {
            Expr::Var(variable) => self.read |= self.bit(variable),
            Expr::Element(array, _) => {
                self.work += array.len as usize;
                for position in (0..array.len).filter(|&position| index.contains(position as i32)) {
                    self.read |= self.bit(array.at(position));
                }
            }
            _ => {}
        }
    }

    fn assigned(&mut self, variable: VarId, _: Interval) {
        self.work += 1;
        self.written |= self.bit(variable);
    }

    fn summarised_loop(&mut self) {
        self.has_summarised = true;
    }
}

/// One edge, from one valuation of the cursors.
struct Transition {
    edge: EdgeId,
    source: usize,
    target: usize,
    /// It may write these, is sure to write those, and is sure to leave the last at their initial values.
    written: CellSet,
    overwritten: CellSet,
    cleared: CellSet,
}

struct Graph {
    valuations: IndexSet<Vec<i32>>,
    /// For each valuation.
    live: Vec<CellSet>,
    transitions: Vec<Transition>,
}

impl Graph {
    /// `None` if a cursor depends on other data, or the work runs out.
    fn explore(
        network: &Network,
        array: Array,
        cursors: &Cursors,
        work: &mut usize,
        cancel: &dyn Cancel,
    ) -> Option<Graph> {
        let code = &network.code;
        let moves_cursor =
            |edge: &&Edge| writes(&edge.update).iter().any(|v| cursors.0.iter().any(|c| c.0 == *v));
        let movers: FxHashSet<_> =
            network.edges.iter().filter(moves_cursor).map(|e| e.process).collect();
        let cells: FxHashSet<_> = array.variables().map(Resource::Variable).collect();
        let is_relevant = |(_, edge): &(_, &Edge)| {
            cancel.poll_or_unwind();
            moves_cursor(edge)
                || Accesses::of_edge(network, edge).resources().any(|r| cells.contains(&r))
        };
        let edges: Vec<_> = network.edges.entries().filter(is_relevant).collect();

        let uses = CellUses {
            code,
            array,
            last_value: Interval::ALL,
            read: 0,
            written: 0,
            has_summarised: false,
            work: *work,
        };
        let readers = Invariants::new(network).readers;
        let tested =
            array.variables().filter(|&cell| !readers[Resource::Variable(cell)].is_empty());
        let always_read = tested.fold(0, |all, cell| all | uses.bit(cell));
        let mut interpreter = IntervalInterpreter::new(network, uses);
        // Only a write or a read can narrow a cell from this.
        array.variables().for_each(|cell| interpreter.set(cell, Interval::ALL));
        let initial = cursors.0.iter().map(|&(id, _)| network.variables[id].initial).collect();
        let mut graph =
            Graph { valuations: [initial].into(), live: Vec::new(), transitions: Vec::new() };
        while let Some(values) = graph.valuations.get_index(graph.live.len()) {
            for (&(cursor, _), &value) in cursors.0.iter().zip(values) {
                interpreter.set(cursor, Interval::exactly(value));
            }
            interpreter.observer.read = always_read;
            for &(id, edge) in &edges {
                cancel.poll_or_unwind();
                // Otherwise a partner may move a cursor between this guard and this update.
                let is_guard_current =
                    edge.label.is_none() || movers.iter().all(|&mover| mover == edge.process);
                let may_hold = may_hold(&mut interpreter, &edge.guard);
                let added = if may_hold || !is_guard_current {
                    graph.add_transition(network, &mut interpreter, cursors, id)
                } else {
                    Some(())
                };
                *work = interpreter.observer.work;
                added.filter(|()| *work < MOST_WORK)?;
            }
            graph.live.push(interpreter.observer.read);
        }
        graph.propagate_liveness();
        Some(graph)
    }

    /// From the valuation that is being explored.
    fn add_transition(
        &mut self,
        network: &Network,
        interpreter: &mut IntervalInterpreter<CellUses>,
        cursors: &Cursors,
        edge: EdgeId,
    ) -> Option<()> {
        let mark = interpreter.mark();
        interpreter.patience = LOOP_PATIENCE;
        interpreter.observer.written = 0;
        interpreter.observer.has_summarised = false;
        if interpreter.run(&network.edges[edge].update).is_some() {
            let IntervalInterpreter { values, observer, .. } = &*interpreter;
            let after = cursors.0.iter().map(|&(cursor, _)| values[cursor].single());
            let cells_where = |holds: &dyn Fn(VarId) -> bool| {
                let cells = observer
                    .array
                    .variables()
                    .filter(|&cell| !observer.has_summarised && holds(cell));
                cells.fold(0, |all, cell| all | observer.bit(cell))
            };
            self.transitions.push(Transition {
                edge,
                source: self.live.len(),
                target: self.valuations.insert_full(after.collect::<Option<_>>()?).0,
                written: observer.written,
                overwritten: cells_where(&|cell| values[cell] != Interval::ALL),
                cleared: cells_where(&|c| values[c].single() == Some(network.variables[c].initial)),
            });
        }
        interpreter.undo(mark);
        Some(())
    }

    fn propagate_liveness(&mut self) {
        let mut entering = vec![Vec::new(); self.live.len()];
        self.transitions.iter().for_each(|transition| entering[transition.target].push(transition));
        let mut pending: Vec<_> = (0..self.live.len()).collect();
        while let Some(target) = pending.pop() {
            for &&Transition { source, overwritten, .. } in &entering[target] {
                let needed = self.live[target] & !overwritten;
                if needed & !self.live[source] != 0 {
                    self.live[source] |= needed;
                    pending.push(source);
                }
            }
        }
    }

    /// Ends each edge on which a cell can die with `if (dead[cursors]) cell = initial`.
    fn add_resets(
        &self,
        network: &mut Network,
        array: Array,
        cursors: &Cursors,
    ) -> Option<DeadCells> {
        let mut dying = network.edges.map(|_| CellSet::default());
        for step in &self.transitions {
            let in_use = (self.live[step.source] | step.written) & !step.cleared;
            dying[step.edge] |= in_use & !self.live[step.target];
        }
        let resets: u32 = dying.iter().map(|cells| cells.count_ones()).sum();
        if resets == 0 || resets as usize * cursors.valuations() > MOST_ENTRIES {
            return None;
        }
        let mut at = BTreeMap::<_, Vec<_>>::new();
        for (position, cell) in array.variables().enumerate() {
            let has_cell = |cells: CellSet| cells >> position & 1 == 1;
            if !dying.iter().any(|&cells| has_cell(cells)) {
                continue;
            }
            let mut is_dead = vec![0; cursors.valuations()];
            for (values, &live) in self.valuations.iter().zip(&self.live) {
                is_dead[cursors.number(values)] = i32::from(!has_cell(live));
                at.entry(values.clone()).or_default().extend((!has_cell(live)).then_some(cell));
            }
            let code = &mut network.code;
            let is_dead = Expr::Table(code.tables.push(is_dead), cursors.number_expr(code));
            let reset = Stmt::Assign(cell, code.constant(network.variables[cell].initial));
            let reset = Stmt::If(code.add(is_dead), vec![reset], Vec::new());
            for (edge, &cells) in network.edges.iter_mut().zip(dying.iter()) {
                edge.update.extend(has_cell(cells).then(|| reset.clone()));
            }
        }
        Some(DeadCells { cursors: cursors.0.iter().map(|&(cursor, _)| cursor).collect(), at })
    }
}

/// Evaluates the guard as far as it may be evaluated.
fn may_hold(interpreter: &mut IntervalInterpreter<CellUses>, guard: &[Conjunct]) -> bool {
    guard.iter().all(|&test| {
        interpreter.patience = LOOP_PATIENCE;
        match test {
            Conjunct::Data(expr) => {
                interpreter.eval(expr).is_some_and(|v| v.truth() != Some(false))
            }
            Conjunct::Clock { .. } => {
                test.exprs().for_each(|expr| _ = interpreter.eval(expr));
                true
            }
        }
    })
}
