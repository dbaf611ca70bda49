//! Carries a lemma over to processes that are symmetric to those that it is about.
//!
//! An image is only a guess, which the solver confirms like any other lemma. That takes one call, where
//! finding and generalising it would take dozens.

use rustc_hash::{FxHashMap, FxHashSet};

use super::cube::{Cube, LatchLit};
use super::frames::Frames;
use crate::circuit::{Circuit, StateBit};
use crate::dbm::Constraint;
use crate::encoding::Encoding;
use crate::engine::Halt;
use crate::reduce::Transposition;
use crate::technique::thresholds::sat::MOST_IMAGES;

pub struct Images<'a> {
    encoding: &'a Encoding,
    transpositions: &'a [Transposition<'a>],
    latch_of: FxHashMap<Constraint, usize>,
}

impl<'a> Images<'a> {
    pub fn new(encoding: &'a Encoding, transpositions: &'a [Transposition<'a>]) -> Self {
        let predicates = encoding.predicates.iter().map(|predicate| predicate.constraint);
        let latch_of = predicates.zip(encoding.circuit.bits.len()..).collect();
        Images { encoding, transpositions, latch_of }
    }

    /// Adds those of a new lemma that hold at its level.
    pub fn add(&self, frames: &mut Frames, lemma: &Cube, level: usize) -> Result<(), Halt> {
        let mut seen = FxHashSet::from_iter([lemma.clone()]);
        let mut images = vec![lemma.clone()];
        let mut next = 0;
        while let Some(cube) = images.get(next).cloned() {
            next += 1;
            let found = self.transpositions.iter().filter_map(|swap| self.image(&cube, swap));
            images.extend(found.filter(|image| seen.insert(image.clone())));
            if images.len() > MOST_IMAGES {
                return Ok(());
            }
        }
        for image in &images[1..] {
            if !frames.intersects_init(image)
                && frames.excluded_until(image, level).is_none()
                && let Some(core) = frames.inductive_core(image, level)?
            {
                frames.add_lemma(core, level);
            }
        }
        Ok(())
    }

    /// `None` if the image of a predicate is not tracked, or that of a variable is hidden.
    fn image(&self, cube: &[LatchLit], swap: &Transposition) -> Option<Cube> {
        let circuit = &self.encoding.circuit;
        let (data, timed) = cube.split_at(cube.partition_point(|l| l.latch() < circuit.bits.len()));
        let mut image = Cube::new();
        let variable_of = |literal: &LatchLit| circuit.bits[literal.latch()].variable;
        for literals in data.chunk_by(|a, b| variable_of(a) == variable_of(b)) {
            add_image_of_variable(circuit, literals, swap, &mut image);
        }
        for literal in timed {
            let predicate = &self.encoding.predicates[literal.latch() - circuit.bits.len()];
            let (oriented, is_same) = swap.constraint(predicate.constraint).oriented();
            image.push(LatchLit::new(*self.latch_of.get(&oriented)?, literal.value() == is_same));
        }
        image.sort_unstable();
        // A hidden bit never changes, so the solver would confirm lemmas about it that are false.
        image.iter().all(|l| self.encoding.stand_in(l.latch()).is_none()).then_some(image)
    }
}

fn add_image_of_variable(
    circuit: &Circuit,
    literals: &[LatchLit],
    swap: &Transposition,
    image: &mut Cube,
) {
    let variable = circuit.bits[literals[0].latch()].variable;
    let (mut value, mut known) = (0, 0);
    for literal in literals {
        let position = circuit.bits[literal.latch()].position;
        value |= i32::from(literal.value()) << position;
        known |= 1 << position;
    }
    if literals.len() == circuit.bits_of(variable).len() {
        // A sign bit stands for all the bits above the others.
        value |= if value < 0 { !known } else { 0 };
        known = -1;
    }
    let (value, known) = swap.value(variable, value, known);
    for latch in circuit.bits_of(swap.variable(variable)) {
        let StateBit { position, .. } = circuit.bits[latch];
        image.extend(
            (known >> position & 1 == 1).then(|| LatchLit::new(latch, value >> position & 1 == 1)),
        );
    }
}
