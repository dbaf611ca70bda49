//! The bad states, as a union of conjunctions that are never multiplied out.
//!
//! `deadlock` has a conjunct for each step of the network. Their product is often far larger than its
//! part within the states that are reached.

use super::manager::Bdd;
use super::system::{System, Transfer};
use crate::circuit::AigLit;
use crate::encoding::Relation;
use crate::engine::Halt;

/// One way to be bad, such as the target, or a fault of one step.
struct Case {
    conjuncts: Vec<AigLit>,
    filter: Transfer,
}

pub struct Bad {
    cases: Vec<Case>,
    /// The same states, in fewer relations.
    filters: Vec<Transfer>,
}

impl Bad {
    pub fn new(system: &mut System) -> Result<Bad, Halt> {
        let mut bad = Bad { cases: Vec::new(), filters: Vec::new() };
        for conjuncts in system.encoding.bad_cases() {
            let relation = Relation { guard: conjuncts, writes: Vec::new() };
            let filter = system.transfer(&relation)?;
            if let Some(last) = bad.filters.last_mut()
                && let Some(merged) = system.either(last, &filter)
            {
                *last = merged;
            } else {
                bad.filters.push(filter.clone());
            }
            bad.cases.push(Case { conjuncts: relation.guard, filter });
        }
        Ok(bad)
    }

    pub fn meets(&self, system: &System, states: &Bdd) -> bool {
        self.filters.iter().any(|filter| system.state_passing(filter, states).is_some())
    }

    /// A bad one of the states, and gates that make it so when they all hold.
    pub fn state_in(&self, system: &System, states: &Bdd) -> Option<(Vec<bool>, &[AigLit])> {
        let state_of = |case: &Case| system.state_passing(&case.filter, states);
        self.cases.iter().find_map(|case| Some((state_of(case)?, &case.conjuncts[..])))
    }
}
