//! Guesses linear equations that all samples satisfy, by the elimination of Karr ("Affine relationships among
//! variables of a program", 1976). A location counts as 1 while its process is there.

use std::ops::Range;

use num_integer::gcd;

use super::{Seed, Seeder, Simulation};
use crate::circuit::{AigLit, Graph, Word};
use crate::model::{Cancel, Interval, Op, Role};
use crate::technique::thresholds::seeds::{LARGEST_FACTOR, MOST_TERMS, MOST_UNKNOWNS};

/// The lowest bits of a variable as a number, or whether they spell `equal_to`.
#[derive(Clone, PartialEq, Eq, Hash)]
struct Unknown {
    latches: Range<usize>,
    is_signed: bool,
    equal_to: Option<i32>,
}

/// The terms add up to `sum`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub struct Equation {
    terms: Vec<(i32, Unknown)>,
    sum: i32,
}

impl Unknown {
    fn word(&self, graph: &mut Graph, state: &[AigLit]) -> Word {
        let bits = &state[self.latches.clone()];
        let max = ((1i64 << (bits.len() - usize::from(self.is_signed))) - 1) as i32;
        let range = Interval { min: if self.is_signed { !max } else { 0 }, max };
        let word = Word::from_bits(range, |position| bits[(position as usize).min(bits.len() - 1)]);
        self.equal_to.map_or(word.clone(), |value| Word::boolean(graph.equals(&word, value)))
    }

    fn value(&self, simulation: &Simulation, sample: usize) -> i64 {
        let bit =
            |latch: usize| (simulation.samples[latch][sample / 64] >> (sample % 64) & 1) as i64;
        let sign = if self.is_signed { -bit(self.latches.end - 1) } else { 0 };
        let value = self.latches.clone().rev().fold(sign, |value, latch| value << 1 | bit(latch));
        self.equal_to.map_or(value, |wanted| i64::from(value == i64::from(wanted)))
    }
}

impl Equation {
    pub fn lit(&self, graph: &mut Graph, state: &[AigLit]) -> AigLit {
        let mut sides = [Word::constant((-self.sum).max(0)), Word::constant(self.sum.max(0))];
        for (factor, unknown) in &self.terms {
            let word = unknown.word(graph, state);
            let term = graph.apply(Op::Mul, &word, &Word::constant(factor.abs()));
            let side = &mut sides[usize::from(*factor < 0)];
            *side = graph.apply(Op::Add, side, &term);
        }
        graph.compare(Op::Eq, &sides[0], &sides[1])
    }

    pub fn latches(&self) -> impl Iterator<Item = usize> {
        self.terms.iter().flat_map(|(_, unknown)| unknown.latches.clone())
    }
}

/// Only those with a counter: cubes say the rest.
pub fn guess(seeder: &Seeder, simulation: &Simulation) -> Vec<Seed> {
    let Seeder { job, encoding, work, .. } = *seeder;
    let network = &job.problem.network;
    let mut unknowns = Vec::new();
    for (id, variable) in network.variables.entries() {
        let latches = encoding.circuit.bits_of(id);
        // The high bits of a negative range are not stored.
        if !latches.is_empty() && variable.max >= 0 && encoding.stand_in(latches.start).is_none() {
            let whole = Unknown { latches, is_signed: variable.min < 0, equal_to: None };
            let at = (1..=variable.max).map(|l| Unknown { equal_to: Some(l), ..whole.clone() });
            match variable.role {
                Role::Location => unknowns.extend(at),
                _ => unknowns.push(whole),
            }
        }
    }
    let is_counter = |unknown: &Unknown| unknown.equal_to.is_none() && unknown.latches.len() > 1;
    if unknowns.len() > MOST_UNKNOWNS || !unknowns.iter().any(is_counter) {
        return Vec::new();
    }
    let values = |sample| Vec::from_iter(unknowns.iter().map(|u| u.value(simulation, sample)));
    let first = values(0);
    // Each row is a sum that has not changed since the first sample.
    let mut rows = Vec::from_iter((0..unknowns.len()).map(|column| vec![(column, 1i64)]));
    // The first word has initial states. The others are many and alike.
    for sample in (1..64).chain((64..64 * simulation.words()).step_by(7)) {
        job.poll_or_unwind();
        work.add(10 * unknowns.len() as u64);
        let values = values(sample);
        let change =
            |row: &Row| row.iter().map(|&(c, factor)| factor * (values[c] - first[c])).sum();
        let mut broken = Vec::from_iter(rows.extract_if(.., |row| change(row) != 0));
        broken.sort_by_key(Vec::len);
        let Some((pivot, others)) = broken.split_first() else { continue };
        rows.extend(others.iter().filter_map(|r| combine(r, change(pivot), pivot, -change(r))));
    }
    rows.retain(|row| (2..=MOST_TERMS).contains(&row.len()));
    rows.retain(|row| row.iter().any(|&(column, _)| is_counter(&unknowns[column])));
    let equations = rows.iter().filter_map(|row| {
        let sum: i64 = row.iter().map(|&(column, factor)| factor * first[column]).sum();
        let terms = row.iter().map(|&(column, factor)| (factor as i32, unknowns[column].clone()));
        Some(Equation { terms: terms.collect(), sum: i16::try_from(sum).ok()?.into() })
    });
    // Each initial state must satisfy a seed, and not all samples were looked at.
    let starts = Vec::from_iter(encoding.starts.iter().map(|start| {
        Vec::from_iter(encoding.initial_state(start).into_iter().map(AigLit::constant))
    }));
    let holds_at_first = |equation: &Equation| {
        starts.iter().all(|start| equation.lit(&mut Graph::default(), start) == AigLit::TRUE)
    };
    equations.filter(holds_at_first).map(Seed::Violating).collect()
}

/// Columns with their factors, sorted.
type Row = Vec<(usize, i64)>;

/// `None` if a factor of the sum is too large to be of use.
fn combine(a: &Row, times_a: i64, b: &Row, times_b: i64) -> Option<Row> {
    let mut row = Row::from_iter(a.iter().map(|&(column, factor)| (column, factor * times_a)));
    for &(column, factor) in b {
        match row.binary_search_by_key(&column, |term| term.0) {
            Ok(at) => row[at].1 += factor * times_b,
            Err(at) => row.insert(at, (column, factor * times_b)),
        }
    }
    row.retain(|&(_, factor)| factor != 0);
    let divisor = row.iter().fold(0, |divisor, &(_, factor)| gcd(divisor, factor));
    row.iter_mut().for_each(|(_, factor)| *factor /= divisor);
    row.iter().all(|(_, factor)| factor.abs() <= LARGEST_FACTOR).then_some(row)
}
