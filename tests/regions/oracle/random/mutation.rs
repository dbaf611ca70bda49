//! Small changes to a network, to test that evidence for one model fails on another.

use fastrand::Rng;

use super::super::expression::{Conjunct, Expr, Local, Operator, Relation, Statement};
use super::super::network::{Edge, Network, Template};
use super::Dice;

impl Network {
    /// A copy with one small change to an edge or an invariant.
    ///
    /// Declarations stay, so the same queries apply, and a network without faults gets none.
    pub fn mutated(&self, rng: &mut Rng) -> Self {
        loop {
            let mut mutant = self.clone();
            let template = rng.choice(&mut mutant.templates).expect("a network has a template");
            if mutate(rng, template).is_some()
                && mutant != *self
                && mutant.starts_within_invariants()
            {
                return mutant;
            }
        }
    }

    /// A copy in which one edge of the first template has changed, for one of its instances only.
    pub fn mutated_for_one(&self, rng: &mut Rng) -> Self {
        let instances = self.processes.iter().filter(|process| process.template == 0).count();
        let chosen = Expr::Int(rng.i32(0..instances as i32));
        let only = |relation, edge: &Edge| {
            let test = Expr::local(Local::Id).compare(relation, chosen.clone());
            Edge { guard: [&[Conjunct::Data(test)], &edge.guard[..]].concat(), ..edge.clone() }
        };
        loop {
            let mut mutant = self.clone();
            let template = &mut mutant.templates[0];
            let changed = self.mutated(rng).templates.swap_remove(0).edges;
            let mut pairs = template.edges.iter_mut().zip(&changed);
            if let Some((old, new)) = pairs.find(|(old, new)| old != new) {
                *old = only(Relation::Unequal, old);
                template.edges.push(only(Relation::Equal, new));
                template.has_id = true;
                return mutant;
            }
        }
    }
}

/// Gives `None` if the change that it drew does not apply.
fn mutate(rng: &mut Rng, template: &mut Template) -> Option<()> {
    let edge = rng.choice(&mut template.edges)?;
    match rng.u32(..100) {
        0..50 => mutate_conjuncts(rng, &mut edge.guard)?,
        50..75 => {
            let location = rng.choice(&mut template.locations)?;
            mutate_conjuncts(rng, &mut location.invariant)?;
        }
        75..90 => {
            let index = rng.choice(0..edge.update.len())?;
            matches!(edge.update[index], Statement::SetClock(..))
                .then(|| edge.update.remove(index))?;
        }
        _ => edge.target = rng.usize(..template.locations.len()),
    }
    Some(())
}

fn mutate_conjuncts(rng: &mut Rng, conjuncts: &mut Vec<Conjunct>) -> Option<()> {
    let index = rng.choice(0..conjuncts.len())?;
    let (relation, bound) = match &mut conjuncts[index] {
        Conjunct::Precondition(_) => return None,
        _ if rng.chance(30) => {
            conjuncts.remove(index);
            return Some(());
        }
        Conjunct::Clock(constraint) => (&mut constraint.relation, &mut constraint.bound),
        Conjunct::Data(Expr::Binary(_, Operator::Compare(relation), right)) => {
            (relation, &mut **right)
        }
        Conjunct::Data(_) => return None,
    };
    match bound {
        Expr::Int(constant) if rng.chance(60) => *constant += rng.pick(&[-1, 1]),
        _ => *relation = with_other_strictness(*relation)?,
    }
    Some(())
}

fn with_other_strictness(relation: Relation) -> Option<Relation> {
    match relation {
        Relation::Less => Some(Relation::AtMost),
        Relation::AtMost => Some(Relation::Less),
        Relation::AtLeast => Some(Relation::Greater),
        Relation::Greater => Some(Relation::AtLeast),
        Relation::Equal | Relation::Unequal => None,
    }
}
