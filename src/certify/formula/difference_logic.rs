//! A small SMT solver for difference logic, by lazy DPLL(T): a SAT call, then a test for a negative
//! cycle among the chosen clock differences, whose negation joins the formula, in a loop. Gates
//! become clauses by Tseitin's translation.

use std::cell::Cell;
use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};
use varisat::checker::{CheckedProofStep, CheckerData, ProofProcessor};
use varisat::{ExtendFormula, Solver};

use super::gates::{Atom, Gate, Gates, Lit};
use crate::certify::{Checked, Unconfirmed};
use crate::dbm::difference::{self, Difference};
use crate::dbm::{Bound, Clock, Constraint};
use crate::model::Cancel;

/// A constraint, and the literals under which an atom says it.
type Fact = (Constraint, Vec<Lit>);

/// Sees each step that varisat's proof checker has confirmed.
struct Audit<'a> {
    refuted: &'a Cell<bool>,
    cancel: &'a dyn Cancel,
}

impl ProofProcessor for Audit<'_> {
    fn process_step(&mut self, step: &CheckedProofStep, _: CheckerData) -> anyhow::Result<()> {
        use CheckedProofStep::{AddClause, AtClause};
        if matches!(step, AtClause { clause: [], .. } | AddClause { clause: [], .. }) {
            self.refuted.set(true);
        }
        anyhow::ensure!(self.cancel.poll().is_ok(), "stopped");
        Ok(())
    }
}

/// The solver's variable for each gate of a cone.
struct Numbering(FxHashMap<usize, usize>);

impl Numbering {
    fn lit(&self, lit: Lit) -> varisat::Lit {
        varisat::Lit::from_index(self.0[&lit.gate()], lit.is_positive())
    }

    fn add_clause(&self, solver: &mut Solver, clause: &[Lit]) {
        solver.add_clause(&Vec::from_iter(clause.iter().map(|&lit| self.lit(lit))));
    }

    fn define(&self, solver: &mut Solver, output: Lit, gate: &Gate) {
        let mut add = |clause: &[Lit]| self.add_clause(solver, clause);
        match *gate {
            Gate::True => add(&[output]),
            Gate::Input(_) | Gate::Atom(_) => {}
            Gate::And([a, b]) => {
                add(&[!output, a]);
                add(&[!output, b]);
                add(&[output, !a, !b]);
            }
            Gate::If([condition, then, otherwise]) => {
                add(&[!condition, !then, output]);
                add(&[!condition, then, !output]);
                add(&[condition, !otherwise, output]);
                add(&[condition, otherwise, !output]);
            }
        }
    }
}

/// The gates that are true.
pub struct Solution(FxHashSet<usize>);

impl Solution {
    /// For a literal that the question or its `watched` literals depend on.
    pub fn holds(&self, lit: Lit) -> bool {
        self.0.contains(&lit.gate()) == lit.is_positive()
    }
}

/// A way to satisfy all `conjuncts`, if there is one. No clock is negative, and neither is the delay
/// that `later`, the last clock, stands for.
pub fn solve(
    gates: &Gates,
    later: Clock,
    conjuncts: &[Lit],
    watched: &[Lit],
    cancel: &dyn Cancel,
) -> Checked<Option<Solution>> {
    if conjuncts.contains(&Lit::FALSE) {
        return Ok(None);
    }
    let cone = gates.cone(&[conjuncts, watched, &[Lit::TRUE]].concat());
    let numbering = Numbering(cone.iter().copied().zip(0..).collect());
    let refuted = Cell::new(false);
    let mut audit = Audit { refuted: &refuted, cancel };
    let mut solver = Solver::new();
    solver.add_proof_processor(&mut audit);
    let mut atoms = Vec::new();
    for &index in &cone {
        numbering.define(&mut solver, Lit::of_gate(index), gates.get(index));
        if let Gate::Atom(atom) = gates.get(index) {
            atoms.push((&**atom, Lit::of_gate(index)));
        }
    }
    for &conjunct in conjuncts {
        numbering.add_clause(&mut solver, &[conjunct]);
    }

    let signs = (1..later.0).map(|clock| (Clock::ZERO, Clock(clock))).chain([(later, Clock::ZERO)]);
    let axioms = signs.map(|(left, right)| (Constraint::new(left, right, Bound::LE_ZERO), vec![]));
    let mut suspects = short_cycles(&atoms, axioms.clone());
    loop {
        for facts in suspects.drain(..).filter(|facts| contradiction(facts).is_some()) {
            let reasons = facts.iter().flat_map(|(_, reasons)| reasons);
            numbering.add_clause(&mut solver, &Vec::from_iter(reasons.map(|&reason| !reason)));
        }
        let answer = solver.solve();
        cancel.poll()?;
        let model = match (answer, solver.model()) {
            (Ok(false), _) if refuted.get() => return Ok(None),
            (Ok(true), Some(model)) => model,
            _ => return Err(Unconfirmed::Open("the SAT solver's proof was not confirmed".into())),
        };
        let true_gates = model.iter().filter(|lit| lit.is_positive()).map(|lit| cone[lit.index()]);
        let solution = Solution(true_gates.collect());
        let mut facts = Vec::from_iter(atoms.iter().map(|&(atom, lit)| fact(atom, lit, &solution)));
        facts.extend(axioms.clone());
        while let Some(cycle) = contradiction(&facts) {
            suspects.push(cycle.iter().map(|&index| facts[index].clone()).collect());
            facts.swap_remove(cycle.into_iter().min().expect("a cycle has an edge"));
        }
        if suspects.is_empty() {
            return Ok(Some(solution));
        }
    }
}

impl Atom {
    fn with(&self, bound: i32) -> Constraint {
        Constraint::new(self.left, self.right, Bound::new(bound, self.strict))
    }
}

/// What an atom says in a solution.
fn fact(atom: &Atom, lit: Lit, solution: &Solution) -> Fact {
    let constraint = atom.with(atom.bound.value(|bit| solution.holds(bit)));
    let open = atom.bound.bits().iter().copied().filter(|bit| !bit.is_constant()).chain([lit]);
    let reasons = open.map(|reason| reason.is(solution.holds(reason))).collect();
    (if solution.holds(lit) { constraint } else { constraint.negated() }, reasons)
}

fn contradiction(facts: &[Fact]) -> Option<difference::Cycle> {
    let system: Vec<Difference> =
        facts.iter().map(|(constraint, _)| (*constraint).into()).collect();
    let unknowns = system.iter().map(|d| d.left.max(d.right) + 1).max()?;
    difference::contradiction(unknowns, &system)
}

/// The tightest negative cycles of two and of three facts. They only save rounds of the loop.
fn short_cycles(atoms: &[(&Atom, Lit)], axioms: impl Iterator<Item = Fact>) -> Vec<Vec<Fact>> {
    let fixed =
        atoms.iter().filter_map(|&(atom, lit)| Some((atom.with(atom.bound.range.single()?), lit)));
    let facts =
        fixed.flat_map(|(c, lit)| [(c, vec![lit]), (c.negated(), vec![!lit])]).chain(axioms);
    let facts: BTreeMap<Constraint, Vec<Lit>> = facts.collect();
    let lowest = |left, right| Constraint::new(left, right, Bound::from_raw(i64::MIN));
    let closing = |first: &Constraint, last: &Constraint, sum: Bound| {
        let weakest = Constraint::new(last.right, first.left, sum.negated());
        facts.range(lowest(weakest.left, weakest.right)..=weakest).next_back()
    };
    let mut cycles = Vec::new();
    for first @ (a, _) in &facts {
        cycles.extend(closing(a, a, a.bound).map(|last| vec![first, last]));
        let onward = facts
            .range(lowest(a.right, Clock(a.left.0 + 1))..lowest(Clock(a.right.0 + 1), Clock::ZERO));
        for second @ (b, _) in onward.filter(|_| a.left < a.right) {
            cycles.extend(closing(a, b, a.bound + b.bound).map(|last| vec![first, second, last]));
        }
    }
    cycles
        .into_iter()
        .map(|cycle| cycle.into_iter().map(|(c, lits)| (*c, lits.clone())).collect())
        .collect()
}
