//! The SAT solver of the engines. No other file of theirs names varisat, so another solver has to
//! offer only what [`Solver`] does. varisat has two traps, which are closed here: it cannot be
//! interrupted, and its cores can be too small.

use std::cell::Cell;
use std::io;
use std::rc::Rc;

use varisat::{ExtendFormula, ProofFormat};

use crate::circuit::{ClauseSink, SatLit};
use crate::engine::{Control, Halt};

/// An estimate, which includes the variable's share of the clauses and watch lists.
const BYTES_PER_VARIABLE: usize = 300;

/// An estimate of the time that solvers have taken, in nanoseconds. It is made from counts alone,
/// so it is the same in every run. Only ratios matter, and no verdict depends on it.
#[derive(Default)]
pub struct Work(Cell<u64>);

impl Work {
    /// Making a variable or loading a clause.
    const PER_ADDITION: u64 = 150;
    const PER_CALL: u64 = 2000;
    /// A satisfiable call assigns every variable: about 50 µs for 1,000.
    const PER_VARIABLE_IF_SATISFIABLE: u64 = 50;
    /// An unsatisfiable one stops part of the way.
    const PER_VARIABLE_IF_UNSATISFIABLE: u64 = 15;

    pub fn get(&self) -> u64 {
        self.0.get()
    }

    pub fn add(&self, amount: u64) {
        self.0.set(self.0.get() + amount);
    }

    /// The library does not count conflicts, but each writes its clause and its reasons to the
    /// proof. A conflict takes more propagation in a larger formula, so a byte counts for more.
    fn of_conflicts(proof_bytes: u64, variables: u64) -> u64 {
        proof_bytes * 2 * variables.isqrt()
    }
}

/// The bytes of a model in the proof: a literal for each variable, at seven bits to the byte.
fn model_bytes(variables: u64) -> u64 {
    [0, 1 << 6, 1 << 13, 1 << 20].into_iter().map(|first| variables.saturating_sub(first)).sum()
}

/// An incremental solver. Clauses go in through [`ClauseSink`].
pub struct Solver<'a> {
    inner: varisat::Solver<'a>,
    control: &'a dyn Control,
    work: &'a Work,
    /// Written to the proof since the last call to `solve` began.
    proof_bytes: Rc<Cell<u64>>,
    variables: usize,
    /// Room for a clause or for assumptions in the library's own type.
    buffer: Vec<varisat::Lit>,
}

/// Receives the proof only to measure it, and to have a say during `solve`: an error here ends the
/// call.
struct ProofSink<'a> {
    control: &'a dyn Control,
    bytes: Rc<Cell<u64>>,
}

impl io::Write for ProofSink<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.control.poll().map_err(|_| io::Error::other("cancelled"))?;
        self.bytes.set(self.bytes.get() + bytes.len() as u64);
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

fn to_varisat(lit: SatLit) -> varisat::Lit {
    varisat::Lit::from_index(lit.variable(), !lit.is_negated())
}

impl<'a> Solver<'a> {
    /// All that it does is added to `work`.
    pub fn new(control: &'a dyn Control, work: &'a Work) -> Self {
        let proof_bytes = Rc::new(Cell::new(0));
        let mut inner = varisat::Solver::new();
        inner.write_proof(ProofSink { control, bytes: proof_bytes.clone() }, ProofFormat::Varisat);
        Solver { inner, control, work, proof_bytes, variables: 0, buffer: Vec::new() }
    }

    /// An empty solver to replace this one.
    pub fn fresh(&self) -> Self {
        Solver::new(self.control, self.work)
    }

    pub fn variables(&self) -> usize {
        self.variables
    }

    pub fn bytes(&self) -> usize {
        BYTES_PER_VARIABLE * self.variables
    }

    fn fill_buffer(&mut self, lits: &[SatLit]) {
        self.buffer.clear();
        self.buffer.extend(lits.iter().copied().map(to_varisat));
    }

    /// Whether the clauses and the assumptions can all hold. After an error the solver must be
    /// dropped: another call would panic.
    pub fn solve(&mut self, assumptions: &[SatLit]) -> Result<bool, Halt> {
        self.control.poll()?;
        self.fill_buffer(assumptions);
        self.inner.assume(&self.buffer);
        self.proof_bytes.set(0);
        let is_satisfiable = self.inner.solve().map_err(|_| Halt::Cancelled)?;

        let variables = self.variables as u64;
        let mut conflict_bytes = self.proof_bytes.get();
        if is_satisfiable {
            conflict_bytes = conflict_bytes.saturating_sub(model_bytes(variables));
            self.work.add(Work::PER_VARIABLE_IF_SATISFIABLE * variables);
        } else {
            self.work.add(Work::PER_VARIABLE_IF_UNSATISFIABLE * variables);
        }
        self.work.add(Work::PER_CALL + Work::of_conflicts(conflict_bytes, variables));
        Ok(is_satisfiable)
    }

    /// After a satisfiable call: the value of each variable.
    pub fn model(&self) -> Model {
        let mut values = vec![false; self.variables];
        for lit in self.inner.model().expect("the last call was satisfiable") {
            values[lit.index()] = lit.is_positive();
        }
        Model(values)
    }

    /// After an unsatisfiable call under `assumptions`: some of them that are enough.
    ///
    /// A flag that the library leaves set can cut a later core short, which would let PDR prove a
    /// false "safe". Solving again under the core is cheap, and shows whether it is one.
    pub fn core(&mut self, assumptions: &[SatLit]) -> Result<Vec<SatLit>, Halt> {
        let claimed = self.inner.failed_core().expect("the last call was unsatisfiable");
        let core: Vec<_> =
            assumptions.iter().copied().filter(|&lit| claimed.contains(&to_varisat(lit))).collect();
        let confirmed = core.len() == assumptions.len() || !self.solve(&core)?;
        Ok(if confirmed { core } else { assumptions.to_vec() })
    }
}

impl ClauseSink for Solver<'_> {
    fn new_lit(&mut self) -> SatLit {
        self.work.add(Work::PER_ADDITION);
        self.variables += 1;
        SatLit::positive(self.inner.new_var().index())
    }

    fn add_clause(&mut self, clause: &[SatLit]) {
        // Loading a large circuit takes longer than most calls to `solve`.
        self.control.poll_or_unwind();
        self.work.add(Work::PER_ADDITION);
        self.fill_buffer(clause);
        self.inner.add_clause(&self.buffer);
    }
}

pub struct Model(Vec<bool>);

impl Model {
    pub fn holds(&self, lit: SatLit) -> bool {
        self.0[lit.variable()] != lit.is_negated()
    }
}

#[cfg(test)]
mod tests {
    use std::sync::atomic::Ordering;

    use super::*;
    use crate::engine::job::StopsAfter;

    fn lits(dimacs: &[isize]) -> Vec<SatLit> {
        let lit = |&number: &isize| SatLit::positive(number.unsigned_abs() - 1).is(number > 0);
        dimacs.iter().map(lit).collect()
    }

    #[test]
    fn a_core_is_whole_where_the_librarys_is_too_small() {
        let control = StopsAfter(usize::MAX.into());
        let work = Work::default();
        let mut solver = Solver::new(&control, &work);
        for (clause, assumed) in [(&[-6][..], &[6][..]), (&[-2], &[-3]), (&[3, -4], &[4, -3])] {
            solver.add_clause(&lits(clause));
            solver.solve(&lits(assumed)).unwrap();
        }
        let claimed = solver.inner.failed_core().unwrap();
        assert_eq!(claimed, [varisat::Lit::from_dimacs(-3)], "the library was fixed");
        assert_eq!(solver.core(&lits(&[4, -3])).unwrap(), lits(&[4, -3]));
    }

    /// Unsatisfiable, and exponentially hard in `holes`.
    fn add_pigeonhole(solver: &mut Solver, holes: usize) {
        let pigeons: Vec<Vec<SatLit>> =
            (0..=holes).map(|_| (0..holes).map(|_| solver.new_lit()).collect()).collect();
        for (index, places) in pigeons.iter().enumerate() {
            solver.add_clause(places);
            for others in &pigeons[..index] {
                places.iter().zip(others).for_each(|(&a, &b)| solver.add_clause(&[!a, !b]));
            }
        }
    }

    #[test]
    fn work_repeats_and_grows_with_the_conflicts() {
        let work_of = |holes| {
            let control = StopsAfter(usize::MAX.into());
            let work = Work::default();
            let mut solver = Solver::new(&control, &work);
            add_pigeonhole(&mut solver, holes);
            assert_eq!(solver.solve(&[]), Ok(false));
            work.get()
        };
        assert_eq!(work_of(7), work_of(7));
        // The formula is only eight times as large.
        assert!(work_of(7) > 30 * work_of(3));
    }

    #[test]
    fn a_hopeless_call_stops_when_told() {
        let control = StopsAfter(usize::MAX.into());
        let work = Work::default();
        let mut solver = Solver::new(&control, &work);
        add_pigeonhole(&mut solver, 20);
        control.0.store(3, Ordering::Relaxed);
        assert_eq!(solver.solve(&[]), Err(Halt::Cancelled));
    }
}
