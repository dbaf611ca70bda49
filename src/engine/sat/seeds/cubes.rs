//! Guesses cubes that no sample lies in: values of one variable or predicate, anywhere or at a location.

use super::{Seed, Seeder, Simulation};
use crate::engine::sat::cube::{Cube, LatchLit};
use crate::model::{Cancel, Role};
use crate::technique::thresholds::seeds::{MOST_GUESSES, WIDEST_ENUMERATED};

/// The samples in a cube.
struct Part {
    cube: Cube,
    members: Vec<u64>,
}

impl Part {
    fn with(&self, literal: LatchLit, simulation: &Simulation) -> Part {
        let flip = if literal.value() { 0 } else { u64::MAX };
        let words = self.members.iter().zip(&simulation.samples[literal.latch()]);
        let members = words.map(|(members, values)| members & (values ^ flip)).collect();
        Part { cube: self.cube.iter().copied().chain([literal]).collect(), members }
    }

    fn is_empty(&self) -> bool {
        self.members.iter().all(|&word| word == 0)
    }
}

/// Those that hold anywhere come first.
pub fn guess(seeder: &Seeder, simulation: &Simulation) -> Vec<Seed> {
    let Seeder { job, encoding, work, .. } = *seeder;
    let network = &job.problem.network;
    let circuit = &encoding.circuit;
    let variables = network.variables.entries().map(|(id, v)| (circuit.bits_of(id), v.role));
    let predicates = (circuit.bits.len()..encoding.latches.len()).map(|l| (l..l + 1, Role::Data));
    let mut fields = Vec::from_iter(variables.chain(predicates));
    fields.retain(|(bits, _)| !bits.is_empty() && encoding.stand_in(bits.start).is_none());

    // Splits the part by the bits, highest first. Gives the pieces without a sample, and the others.
    let split = |part: &Part, bits: &std::ops::Range<usize>| {
        job.poll_or_unwind();
        let mut empty = Vec::new();
        let mut met = vec![Part { cube: part.cube.clone(), members: part.members.clone() }];
        for latch in bits.clone().rev() {
            work.add((2 * met.len() * simulation.words()) as u64);
            let halves = met.iter().flat_map(|part| {
                [false, true].map(|value| part.with(LatchLit::new(latch, value), simulation))
            });
            let mut halves = Vec::from_iter(halves);
            if bits.len() > WIDEST_ENUMERATED {
                // Of a wide variable, only the least and the greatest value are followed.
                let first = halves.iter().position(|half| !half.is_empty()).unwrap_or(0);
                let last = halves.iter().rposition(|half| !half.is_empty()).unwrap_or(0);
                halves.drain((first + 1).min(last)..last);
            }
            empty.extend(halves.extract_if(.., |half| half.is_empty()).map(|half| half.cube));
            met = halves;
        }
        (empty, met)
    };
    let all = Part { cube: Cube::new(), members: vec![u64::MAX; simulation.words()] };
    let anywhere = Vec::from_iter(fields.iter().map(|(bits, _)| split(&all, bits)));
    let mut cubes = Vec::from_iter(anywhere.iter().flat_map(|(empty, _)| empty.clone()));
    for (own, _) in fields.iter().enumerate().filter(|(_, (_, role))| *role == Role::Location) {
        for location in &anywhere[own].1 {
            // Each pair of processes is looked at once.
            let is_other = |&f: &usize| f > own || fields[f].1 != Role::Location;
            for field in (0..fields.len()).filter(is_other) {
                let (mut empty, _) = split(location, &fields[field].0);
                empty.retain(|cube| !anywhere[field].0.iter().any(|known| cube.ends_with(known)));
                cubes.extend(empty);
            }
        }
        if cubes.len() > MOST_GUESSES {
            break;
        }
    }
    cubes.iter_mut().for_each(|cube| cube.sort_unstable());
    cubes.into_iter().map(Seed::Cube).collect()
}
