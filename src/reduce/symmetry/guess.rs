//! Guesses what else must trade places when two processes do. A wrong guess only fails its proof.

use std::mem::discriminant;

use rustc_hash::{FxHashMap, FxHashSet};

use super::matrices::Exchange;
use super::scalarsets::{Kind, Scalarsets, bit_test};
use super::{Port, Swap};
use crate::model::{
    Array, Cancel, Conjunct, EdgeId, Expr, ExprId, Goal, IdVec, Network, Op, ProcessId, Stmt,
    SyncId,
};

pub struct Guesser<'a> {
    network: &'a Network,
    cancel: &'a dyn Cancel,
    pub edges: IdVec<ProcessId, Vec<EdgeId>>,
    by_label: FxHashMap<Port, Vec<EdgeId>>,
    syncs: FxHashMap<Port, Vec<SyncId>>,
    is_cautious: bool,
}

struct Guess<'a> {
    guesser: &'a Guesser<'a>,
    names: &'a Scalarsets<'a>,
    swap: Swap,
    visited: FxHashSet<(ExprId, ExprId)>,
}

impl<'a> Guesser<'a> {
    pub fn new(network: &'a Network, cancel: &'a dyn Cancel) -> Self {
        let mut edges = network.processes.map(|_| Vec::new());
        network.edges.entries().for_each(|(id, edge)| edges[edge.process].push(id));
        let mut syncs = FxHashMap::<_, Vec<_>>::default();
        for (id, sync) in network.syncs.entries() {
            sync.parts.iter().for_each(|p| syncs.entry((p.process, p.label)).or_default().push(id));
        }
        Guesser {
            network,
            cancel,
            edges,
            by_label: network.edges_by_label(),
            syncs,
            is_cautious: false,
        }
    }

    /// It then pairs nothing in code of different shapes, as when constants fold in one process only.
    pub fn cautious(self) -> Self {
        Guesser { is_cautious: true, ..self }
    }

    /// The kinds of names, such that variables that may trade places have one.
    pub fn scalarsets(&self, goal: &Goal, neighbours: &[(ProcessId, ProcessId)]) -> Scalarsets<'a> {
        let mut names = Scalarsets::of(self.network, goal);
        for &(a, b) in neighbours {
            self.cancel.poll_or_unwind();
            let counterparts = self.guess(&names, a, b, None).variables.0;
            counterparts.into_iter().for_each(|(a, b)| names.unite(a, b));
        }
        names
    }

    pub fn guess(
        &self,
        names: &Scalarsets,
        a: ProcessId,
        b: ProcessId,
        exchange: Option<Exchange>,
    ) -> Swap {
        let swap = Swap { exchange, ..Swap::default() };
        let mut guess = Guess { guesser: self, names, swap, visited: Default::default() };
        guess.processes(a, b);
        let mut swap = guess.swap;
        for name @ (kind, value) in swap.names.firsts().into_iter().filter(|name| !name.0.is_set) {
            let indexed = names.indexed.iter().filter(|i| names.kind(i.1) == Some(kind));
            for &(array, _, offset) in indexed {
                let cell = |value: i32| {
                    let index = value.wrapping_add(offset) as u32;
                    (index < array.len).then(|| array.at(index))
                };
                if let (Some(a), Some(b)) = (cell(value), cell(swap.names.image(name).1)) {
                    swap.variables.add(a, b);
                }
            }
        }
        if let Some(exchange) = &swap.exchange {
            let cells = FxHashSet::from_iter(exchange.matrices.cells());
            swap.variables.0.retain(|a, b| !cells.contains(a) && !cells.contains(b));
            exchange.cells().for_each(|(a, b)| _ = swap.variables.add(a, b));
        }
        swap
    }
}

impl Guess<'_> {
    fn processes(&mut self, a: ProcessId, b: ProcessId) {
        if !self.swap.processes.add(a, b) {
            return;
        }
        let Guesser { network, edges, .. } = self.guesser;
        let [first, second] = [a, b].map(|process| &network.processes[process]);
        self.swap.variables.add(first.variable, second.variable);
        for (here, there) in first.locations.iter().zip(second.locations.iter()) {
            self.tests(&here.invariant, &there.invariant);
        }
        self.edges(&edges[a], &edges[b]);
    }

    fn edges(&mut self, a: &[EdgeId], b: &[EdgeId]) {
        let edges = &self.guesser.network.edges;
        for (a, b) in a.iter().zip(b).map(|(&a, &b)| (&edges[a], &edges[b])) {
            self.guesser.cancel.poll_or_unwind();
            self.tests(&a.guard, &b.guard);
            self.stmts(&a.update, &b.update);
            if let (Some(first), Some(second)) = (a.label, b.label) {
                let moved = self.swap.exchange.as_ref().and_then(|exchange| exchange.label(first));
                self.ports((a.process, first), (b.process, moved.unwrap_or(second)));
            }
        }
    }

    /// Follows two labels to the partners that they synchronise with.
    fn ports(&mut self, a: Port, b: Port) {
        self.processes(a.0, b.0);
        if !self.swap.labels.add(a, b) {
            return;
        }
        let Guesser { network, by_label, syncs, .. } = self.guesser;
        if let (Some(first), Some(second)) = (by_label.get(&a), by_label.get(&b)) {
            self.edges(first, second);
        }
        let of = |port: Port| syncs.get(&port).into_iter().flatten().map(|&s| &network.syncs[s]);
        for (first, second) in of(a).zip(of(b)) {
            for (a, b) in first.parts.iter().zip(&second.parts) {
                self.ports((a.process, a.label), (b.process, b.label));
            }
        }
    }

    fn tests(&mut self, a: &[Conjunct], b: &[Conjunct]) {
        for (&a, &b) in a.iter().zip(b) {
            if let (Conjunct::Clock { comparison: a, .. }, Conjunct::Clock { comparison: b, .. }) =
                (a, b)
            {
                self.swap.clocks.add(a.left, b.left);
                self.swap.clocks.add(a.right, b.right);
            }
            a.exprs().zip(b.exprs()).for_each(|(a, b)| self.exprs(a, b, None));
        }
    }

    fn arrays(&mut self, a: Array, b: Array) {
        a.variables().zip(b.variables()).for_each(|(a, b)| _ = self.swap.variables.add(a, b));
    }

    fn stmts(&mut self, a: &[Stmt], b: &[Stmt]) {
        if self.guesser.is_cautious && !a.iter().map(discriminant).eq(b.iter().map(discriminant)) {
            return;
        }
        for (a, b) in a.iter().zip(b) {
            let mut assigned = None;
            match (a, b) {
                (&Stmt::Assign(a, _), &Stmt::Assign(b, _)) => {
                    self.swap.variables.add(a, b);
                    assigned = self.names.kind(a);
                }
                (&Stmt::Store { array: a, .. }, &Stmt::Store { array: b, .. }) => {
                    self.arrays(a, b);
                    assigned = self.names.kind(a.first);
                }
                (&Stmt::SetClock { clock: a, .. }, &Stmt::SetClock { clock: b, .. }) => {
                    self.swap.clocks.add(a, b);
                }
                (Stmt::If(_, a, not_a), Stmt::If(_, b, not_b)) => {
                    self.stmts(a, b);
                    self.stmts(not_a, not_b);
                }
                (Stmt::While(_, a), Stmt::While(_, b)) => self.stmts(a, b),
                _ => {}
            }
            a.exprs().zip(b.exprs()).for_each(|(a, b)| self.exprs(a, b, assigned));
        }
    }

    fn constants(&mut self, kind: Kind, a: i32, b: i32) {
        let (only_a, only_b) = (a & !b, b & !a);
        if !kind.is_set {
            self.swap.names.add((kind, a), (kind, b));
        } else if only_a.count_ones() == 1 && only_b.count_ones() == 1 {
            let [a, b] = [only_a, only_b].map(|bit| bit.trailing_zeros() as i32);
            self.swap.names.add((kind, a), (kind, b));
        }
    }

    fn exprs(&mut self, a: ExprId, b: ExprId, mut kind: Option<Kind>) {
        let code = &self.guesser.network.code;
        let first = code.expr(a);
        let second = code.expr(b);
        if let (Expr::Const(a), Expr::Const(b), Some(kind)) = (first, second, kind) {
            self.constants(kind, a, b);
        }
        let is_unlike = self.guesser.is_cautious && discriminant(&first) != discriminant(&second);
        if a == b || is_unlike || !self.visited.insert((a, b)) {
            return;
        }
        if let (Some((set, a)), Some((_, b))) = (bit_test(code, first), bit_test(code, second))
            && let Some(kind) = self.names.kind_of(&[set])
        {
            self.swap.names.add((kind, a), (kind, b));
        }
        match (first, second) {
            _ if bit_test(code, first).is_some() => kind = None,
            (Expr::Var(a), Expr::Var(b)) => _ = self.swap.variables.add(a, b),
            (Expr::Element(a, _), Expr::Element(b, _)) => self.arrays(a, b),
            (Expr::Block(a, _), Expr::Block(b, _)) => self.stmts(&code.blocks[a], &code.blocks[b]),
            (Expr::Binary(Op::Eq | Op::Ne, a, b), _) => kind = self.names.kind_of(&[a, b]),
            (Expr::Binary(Op::BitAnd | Op::BitOr | Op::BitXor, ..), _) => {
                kind = kind.or_else(|| self.names.kind_of(&[a]));
            }
            (Expr::If(..) | Expr::Checked(..), _) => {}
            _ => kind = None,
        }
        first.operands().zip(second.operands()).for_each(|(a, b)| self.exprs(a, b, kind));
    }
}
