//! Lets a loop over partners take them in any order, so that they become interchangeable.
//!
//! A process that goes through `go[j]!` with `j++` tells its partners apart by their turn alone. Here `j` only
//! counts. Before a step needs to know the partner, an added step *picks* one that has not had its turn.
//!
//! Always picking `j` gives the runs of the model, with a pick now and then that takes no time and changes nothing
//! that a query sees. So what the new network cannot do, the model cannot. A witness proves nothing. Since the partner
//! is picked before it is asked, one that blocks the loop still leads to a deadlock.
//!
//! That `j` can always be picked rests on one invariant: all who have had their turn come before `j`. An edge that
//! moves `j` on keeps it, and one that moves it in any other way begins a new round.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::FxHashMap;

use super::symmetry::split_index;
use crate::model::{
    Array, Check, CheckKind, Code, Conjunct, Edge, EdgeId, Expr, ExprId, Interval, LabelSites,
    Network, Op, ProcessId, Reads, Role, Site, Stmt, Urgency, VarId, Variable, writes,
};
use crate::technique::thresholds::any_order::{FEWEST_PARTNERS, LARGEST_INDEX};

/// `None` if there is no such loop. `network` must be as it was read, so that it relies on declared ranges only.
pub fn in_any_order(network: &Network) -> Option<Network> {
    let mut relaxed = None;
    for counter in counters(network) {
        let before = relaxed.as_ref().unwrap_or(network);
        relaxed = counter.relax(before).or(relaxed);
    }
    relaxed
}

/// A variable that selects a channel, and that only one process changes.
struct Counter {
    variable: VarId,
    process: ProcessId,
    /// Those that select a partner.
    values: Interval,
    counts_down: bool,
    /// The edges whose last test selects their channel.
    selecting: BTreeSet<EdgeId>,
}

/// The variable and the constant, if the value is their sum.
fn offset_from(code: &Code, id: ExprId) -> Option<(VarId, i32)> {
    let (base, offset) = split_index(code, id);
    if let Expr::Var(variable) = code.expr(base) { Some((variable, offset)) } else { None }
}

fn counters(network: &Network) -> Vec<Counter> {
    let code = &network.code;
    // The reader makes an edge for each channel that an index can select.
    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (id, edge) in network.edges.entries() {
        if let (Some(label), Some(&Conjunct::Data(test))) = (edge.label, edge.guard.last())
            && let Expr::Binary(Op::Eq, index, constant) = code.expr(test)
            && let Some((variable, offset)) = offset_from(code, index)
            && let Some(constant) = code.as_constant(constant)
        {
            let group = groups.entry((variable, edge.process, edge.source, edge.target));
            group.or_default().push((id, label, constant.wrapping_sub(offset)));
        }
    }
    groups.retain(|_, edges| {
        BTreeSet::from_iter(edges.iter().map(|&(_, label, _)| label)).len() >= FEWEST_PARTNERS
    });
    let candidates = BTreeSet::from_iter(groups.keys().map(|key| (key.0, key.1)));
    let counter = |(variable, process): (VarId, ProcessId)| {
        let own = groups.iter().filter(|(key, _)| (key.0, key.1) == (variable, process));
        let selectors = own.flat_map(|(_, edges)| edges);
        let values = selectors.clone().map(|&(.., value)| value);
        let Variable { min, max, role, .. } = network.variables[variable];
        let values = Interval { min: values.clone().min()?.max(min), max: values.max()?.min(max) };
        let (mut counts, mut counts_down) = (false, false);
        for edge in network.edges.iter().filter(|edge| writes(&edge.update).contains(&variable)) {
            if edge.process != process {
                return None;
            }
            Stmt::walk(&edge.update, &mut |stmt| {
                if let Stmt::Assign(target, value) = *stmt
                    && target == variable
                {
                    let mut reads = Reads::new(code);
                    reads.expr(value);
                    counts |= reads.variables == [variable];
                    counts_down |= offset_from(code, value) == Some((variable, -1));
                }
            });
        }
        let fits = 0 <= values.min && values.min < values.max && values.max <= LARGEST_INDEX;
        let selecting = selectors.map(|&(edge, ..)| edge).collect();
        (role == Role::Data && counts && fits).then_some(Counter {
            variable,
            process,
            values,
            counts_down,
            selecting,
        })
    };
    candidates.into_iter().filter_map(counter).collect()
}

impl Counter {
    /// `None` if a step might need a partner while no pick is possible.
    fn relax(&self, network: &Network) -> Option<Network> {
        let mut relaxed = network.clone();
        let Network { code, variables, edges, .. } = &mut relaxed;
        let nobody = self.values.max + 1;
        let counted = variables[self.variable].range();
        let mut add = |Interval { min, max }, initial, role| {
            variables.push(Variable { name: String::new(), min, max, initial, role })
        };
        let picked = add(Interval { max: nobody, ..self.values }, nobody, Role::Data);
        let earlier = add(counted, counted.min, Role::Scratch);
        // The last cell is for a turn without a pick.
        let cells = Vec::from_iter((0..=nobody).map(|_| add(Interval::BOOLEAN, 0, Role::Data)));
        let visited = Array { first: cells[0], stride: 1, len: cells.len() as u32 };

        let [count, pick, earlier_count] =
            [self.variable, picked, earlier].map(|variable| code.add(Expr::Var(variable)));
        let [zero, one, none] = [0, 1, nobody].map(|value| code.constant(value));
        let Interval { min, max } = self.values;
        let in_range = Check { kind: CheckKind::Index, min, max, site: Site(0) };
        // Where `j` selects nobody, no pick can stand for it. The new network then fails, and proves nothing.
        let selects = code.add(Expr::Checked(count, in_range));
        let has_pick = [(Op::Lt, selects), (Op::Ne, pick)]
            .map(|(op, left)| Conjunct::Data(code.add(Expr::Binary(op, left, none))));
        let (low, high) =
            if self.counts_down { (count, earlier_count) } else { (earlier_count, count) };
        let end_of_turn = [
            Stmt::If(
                code.add(Expr::Binary(Op::Lt, low, high)),
                vec![Stmt::Store { array: visited, index: pick, value: one }],
                cells.iter().map(|&cell| Stmt::Assign(cell, zero)).collect(),
            ),
            Stmt::Assign(picked, none),
        ];

        let partner = code.add(Expr::Checked(pick, in_range));
        let mut renamer =
            Renamer { code, counter: self.variable, partner, done: Default::default() };
        let mut picking = BTreeSet::new();
        for (id, old) in network.edges.entries().filter(|(_, edge)| edge.process == self.process) {
            let edge = &mut edges[id];
            renamer.edge(edge, self.selecting.contains(&id));
            if edge != old {
                if can_move_in_commitment_of_others(network, old) {
                    return None;
                }
                let kept = edge.guard.iter().zip(&old.guard).take_while(|(a, b)| a == b).count();
                edge.guard.splice(kept..kept, has_pick);
                picking.insert(edge.source);
            }
            if writes(&old.update).contains(&self.variable) {
                edge.update.insert(0, Stmt::Assign(earlier, count));
                edge.update.extend_from_slice(&end_of_turn);
            }
        }

        let is_due = Conjunct::Data(code.add(Expr::Binary(Op::Eq, pick, none)));
        for location in picking {
            for value in min..=max {
                let has_had_turn = code.add(Expr::Var(cells[value as usize]));
                edges.push(Edge {
                    process: self.process,
                    source: location,
                    target: location,
                    guard: vec![is_due, Conjunct::Data(code.add(Expr::Not(has_had_turn)))],
                    label: None,
                    update: vec![Stmt::Assign(picked, code.constant(value))],
                    selection: String::new(),
                    sites: LabelSites { guard: None, update: None },
                });
            }
        }
        Some(relaxed)
    }
}

/// Whether the edge can move while only other processes are committed, which bars a pick.
fn can_move_in_commitment_of_others(network: &Network, edge: &Edge) -> bool {
    let is_committed = |edge: &Edge| {
        network.processes[edge.process].locations[edge.source].urgency == Urgency::Committed
    };
    let Some(label) = edge.label.filter(|_| !is_committed(edge)) else { return false };
    let committed =
        network.edges.iter().filter(|other| other.process != edge.process && is_committed(other));
    let committed = BTreeSet::from_iter(committed.map(|other| (other.process, other.label)));
    network.syncs.iter().any(|sync| {
        sync.parts.iter().any(|part| (part.process, part.label) == (edge.process, label))
            && sync.parts.iter().any(|part| committed.contains(&(part.process, Some(part.label))))
    })
}

/// Puts the partner in the place of the counter. Where the two are equal, any choice of places is sound.
struct Renamer<'a> {
    code: &'a mut Code,
    counter: VarId,
    partner: ExprId,
    done: FxHashMap<ExprId, ExprId>,
}

impl Renamer<'_> {
    fn edge(&mut self, edge: &mut Edge, is_selecting: bool) {
        let last = edge.guard.len().wrapping_sub(1);
        for (position, test) in edge.guard.iter_mut().enumerate() {
            match test {
                Conjunct::Data(test) if is_selecting && position == last => {
                    *test = self.operands(*test)
                }
                Conjunct::Data(test) => *test = self.expr(*test),
                Conjunct::Clock { when, comparison } => {
                    (*when, comparison.bound) = (self.expr(*when), self.expr(comparison.bound));
                }
            }
        }
        let moves_on = |stmt: &Stmt| writes(std::slice::from_ref(stmt)).contains(&self.counter);
        let before = edge.update.iter().take_while(|stmt| !moves_on(stmt)).count();
        self.stmts(&mut edge.update[..before]);
    }

    fn stmts(&mut self, stmts: &mut [Stmt]) {
        for stmt in stmts {
            match stmt {
                Stmt::Assign(_, value) | Stmt::SetClock { value, .. } | Stmt::Eval(value) => {
                    *value = self.expr(*value);
                }
                Stmt::Store { index, value, .. } => {
                    (*index, *value) = (self.expr(*index), self.expr(*value));
                }
                Stmt::If(condition, then, otherwise) => {
                    *condition = self.expr(*condition);
                    self.stmts(then);
                    self.stmts(otherwise);
                }
                Stmt::While(..) => {}
            }
        }
    }

    fn expr(&mut self, id: ExprId) -> ExprId {
        let code = &*self.code;
        let is_count = |a, b| {
            offset_from(code, a).is_some_and(|(variable, _)| variable == self.counter)
                && code.as_constant(b).is_some()
        };
        match code.expr(id) {
            Expr::Var(variable) if variable == self.counter => self.partner,
            // It asks how far the loop has got.
            Expr::Binary(op, a, b) if op.is_comparison() && (is_count(a, b) || is_count(b, a)) => {
                id
            }
            Expr::Block(..) => id,
            _ => self.done.get(&id).copied().unwrap_or_else(|| {
                let renamed = self.operands(id);
                self.done.insert(id, renamed);
                renamed
            }),
        }
    }

    fn operands(&mut self, id: ExprId) -> ExprId {
        let renamed = self.code.expr(id).map_operands(|operand| self.expr(operand));
        self.code.add(renamed)
    }
}
