//! What becomes of variables, names and clocks when two members of an orbit trade places.

use rustc_hash::FxHashMap;

use super::{Holders, Member, Orbit, Symmetry};
use crate::dbm::{Clock, Constraint};
use crate::model::VarId;

pub struct Transposition<'a> {
    holders: &'a [Holders],
    members: [&'a Member; 2],
    variables: FxHashMap<VarId, VarId>,
}

impl Symmetry {
    /// Those of neighbours, which generate every permutation.
    pub fn transpositions(&self) -> Vec<Transposition<'_>> {
        let mut all = Vec::new();
        for Orbit { members, holders, .. } in &self.orbits {
            for (a, b) in members.iter().zip(&members[1..]) {
                let pairs = a.variables.iter().zip(&b.variables);
                let variables = pairs.flat_map(|(&a, &b)| [(a, b), (b, a)]).collect();
                all.push(Transposition { holders, members: [a, b], variables });
            }
        }
        all
    }
}

impl Transposition<'_> {
    pub fn variable(&self, variable: VarId) -> VarId {
        self.variables.get(&variable).copied().unwrap_or(variable)
    }

    pub fn constraint(&self, Constraint { left, right, bound }: Constraint) -> Constraint {
        let [a, b] = self.members;
        let image = |clock: Clock| {
            let mut pairs = a.clocks.iter().zip(&b.clocks).chain(b.clocks.iter().zip(&a.clocks));
            pairs.find(|(own, _)| **own == clock).map_or(clock, |(_, other)| *other)
        };
        Constraint::new(image(left), image(right), bound)
    }

    /// Of the variable's value only the bits of `known` are given. Returns both for its image. A name
    /// that is not known whole stays as it is.
    pub fn value(&self, variable: VarId, value: i32, known: i32) -> (i32, i32) {
        let holds = |holders: &Holders| holders.variables.binary_search(&variable).is_ok();
        let Some(kind) = self.holders.iter().position(holds) else { return (value, known) };
        let [a, b] = self.members.map(|member| member.names[kind]);
        if self.holders[kind].are_sets {
            let swapped = |set: i32| set ^ (((set >> a ^ set >> b) & 1) * (1 << a | 1 << b));
            return (swapped(value), swapped(known));
        }
        let is_named = known == -1 && [a, b].contains(&value);
        (if is_named { a ^ b ^ value } else { value }, known)
    }
}
