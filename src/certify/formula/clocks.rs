//! Comparisons of clocks as atoms of difference logic, and the elimination of a delay.
//!
//! All clocks grow by the same amount if the point that they are measured from moves back. So a
//! delay is one more clock, which takes the place of the reference clock.
//!
//! "After some delay" is decided by virtual substitution (Loos and Weispfenning): if a formula holds
//! after some delay, it holds at one of its lower bounds on the delay, which are upper bounds on
//! that clock. There are finitely many of those, so the quantifier becomes a disjunction.

use std::collections::BTreeSet;

use rustc_hash::{FxHashMap, FxHashSet};

use super::gates::{Atom, Gate, Gates, Lit};
use super::word::Word;
use crate::certify::{Checked, Unconfirmed};
use crate::dbm::Clock;
use crate::model::{Interval, Op};

/// A bound can hold these, and a sum of three of them does not wrap.
const REPRESENTABLE: Interval = Interval { min: -500_000_000, max: 500_000_000 };

/// Where `when` holds, a clock has the value that `source` had at first, plus `offset`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ClockCase {
    pub when: Lit,
    pub source: Clock,
    pub offset: Word,
}

/// Cases with distinct sources, of which exactly one applies.
pub type ClockValue = Vec<ClockCase>;

pub fn value_of(source: Clock) -> ClockValue {
    vec![ClockCase { when: Lit::TRUE, source, offset: Word::constant(0) }]
}

fn representable(word: Word) -> Checked<Word> {
    if REPRESENTABLE.includes(word.range) {
        Ok(word)
    } else {
        Err(Unconfirmed::Open("a sum of clock constants is too large to check".into()))
    }
}

impl Gates {
    /// `left - right ≤ bound`, or `<`, for any two clocks.
    pub fn atom(&mut self, atom: Atom) -> Checked<Lit> {
        let Atom { left, right, strict, bound } = atom;
        let bound = representable(bound)?;
        let zero = Word::constant(0);
        Ok(if left == right {
            if strict { self.less(&zero, &bound) } else { !self.less(&bound, &zero) }
        } else if left < right {
            let bound = self.apply(Op::Sub, &zero, &bound);
            !self.atom(Atom { left: right, right: left, strict: !strict, bound })?
        } else {
            self.insert(Gate::Atom(Box::new(Atom { left, right, strict, bound })))
        })
    }

    /// `left - right ≤ bound`, or `<`, for clocks that may have been set.
    pub fn compare(
        &mut self,
        left: &ClockValue,
        right: &ClockValue,
        strict: bool,
        bound: &Word,
    ) -> Checked<Lit> {
        let mut holds = Lit::FALSE;
        for left in left {
            for right in right {
                let shift = self.apply(Op::Sub, &right.offset, &left.offset);
                let bound = self.apply(Op::Add, bound, &shift);
                let atom = Atom { left: left.source, right: right.source, strict, bound };
                let atom = self.atom(atom)?;
                let case = self.all([left.when, right.when, atom]);
                holds = self.or(holds, case);
            }
        }
        Ok(holds)
    }

    pub fn add_to_clock(&mut self, mut value: ClockValue, amount: &Word) -> Checked<ClockValue> {
        for case in &mut value {
            case.offset = representable(self.apply(Op::Add, &case.offset, amount))?;
        }
        Ok(value)
    }

    pub fn select_clock(
        &mut self,
        condition: Lit,
        then: &ClockValue,
        otherwise: &ClockValue,
    ) -> ClockValue {
        let sources = BTreeSet::from_iter(then.iter().chain(otherwise).map(|case| case.source));
        let merge = |source| {
            let a = then.iter().find(|case| case.source == source);
            let b = otherwise.iter().find(|case| case.source == source);
            let applies = |case: Option<&ClockCase>| case.map_or(Lit::FALSE, |case| case.when);
            let when = self.ite(condition, applies(a), applies(b));
            let offset = self.select(condition, &a.or(b)?.offset, &b.or(a)?.offset);
            Some(ClockCase { when, source, offset })
        };
        sources.into_iter().filter_map(merge).collect()
    }

    /// That `formula` holds for some value of `clock`.
    ///
    /// The clock must have the highest number, so that it is on the left of its atoms. The formula
    /// must bound it from above, and no bound of an atom may depend on it.
    pub fn exists(&mut self, clock: Clock, formula: Lit) -> Checked<Lit> {
        let cone = self.cone(&[formula]);
        let mut holds = Lit::FALSE;
        for point in self.upper_bounds(clock, formula) {
            let mut images = FxHashMap::<usize, Lit>::default();
            let image = |images: &FxHashMap<usize, Lit>, lit: Lit| {
                images.get(&lit.gate()).map_or(lit, |image| image.is(lit.is_positive()))
            };
            for &index in &cone {
                let new = match *self.get(index) {
                    Gate::Atom(ref atom) if atom.left == clock => {
                        self.substitute(&atom.clone(), &point)?
                    }
                    Gate::And([a, b]) => self.and(image(&images, a), image(&images, b)),
                    Gate::If(operands) => {
                        let [condition, then, otherwise] = operands.map(|lit| image(&images, lit));
                        self.ite(condition, then, otherwise)
                    }
                    _ => continue,
                };
                images.insert(index, new);
            }
            holds = self.or(holds, image(&images, formula));
        }
        Ok(holds)
    }

    /// `atom` at the greatest value of its left clock that `point` allows. If `point` is strict, that
    /// is infinitesimally less than its bound, where `<` and `≤` come to the same.
    fn substitute(&mut self, atom: &Atom, point: &Atom) -> Checked<Lit> {
        let bound = self.apply(Op::Sub, &atom.bound, &point.bound);
        let strict = atom.strict && !point.strict;
        self.atom(Atom { left: point.right, right: atom.right, strict, bound })
    }

    /// The atoms on `clock` that occur in `formula` under an even number of negations.
    fn upper_bounds(&self, clock: Clock, formula: Lit) -> Vec<Atom> {
        let mut bounds = Vec::new();
        let mut seen = FxHashSet::default();
        let mut pending = vec![formula];
        while let Some(lit) = pending.pop() {
            if !seen.insert(lit) {
                continue;
            }
            let sign = lit.is_positive();
            match *self.get(lit.gate()) {
                Gate::Atom(ref atom) if sign && atom.left == clock => bounds.push((**atom).clone()),
                Gate::And([a, b]) => pending.extend([a.is(sign), b.is(sign)]),
                Gate::If([condition, then, otherwise]) => {
                    pending.extend([condition, !condition, then.is(sign), otherwise.is(sign)]);
                }
                _ => {}
            }
        }
        bounds
    }
}
