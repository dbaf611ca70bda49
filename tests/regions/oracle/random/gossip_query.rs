//! Queries that treat the members of a [`Gossip`] alike, whether or not its network does.

use fastrand::Rng;

use super::super::expression::{Expr, Place, Relation, Symbol};
use super::super::query::{Formula, Query};
use super::super::state::{Layout, State};
use super::Dice;
use super::gossip::{Gossip, Habit, KNOWN, MEMBERS, PEER, POOL, TOKEN};
use super::query::search_for;

/// For each member, the one that takes its place.
type Permutation = [usize; MEMBERS];

const PERMUTATIONS: [Permutation; 6] =
    [[0, 1, 2], [1, 0, 2], [0, 2, 1], [2, 1, 0], [1, 2, 0], [2, 0, 1]];

impl Gossip {
    /// Asks for a state that is reached, or one near it, with the members in any order.
    pub fn query(&self, rng: &mut Rng) -> Query {
        let layout = Layout::new(&self.network, &[]);
        let mut state = rng.pick(&self.reached);
        // To look at a variable keeps it live, which would leave little to test of `PEER`.
        let mut observed: Vec<_> = (0..self.network.variables.len()).collect();
        observed.retain(|&variable| rng.chance(if variable == PEER { 10 } else { 65 }));
        for _ in 0..rng.pick(&[0, 0, 1, 2]) {
            let member = rng.usize(..MEMBERS);
            if let Some(&index) = rng.choice(&observed).filter(|_| rng.bool()) {
                let slot = layout.variable_slot(Symbol::plain(index), member);
                state.values[slot] = rng.pick(&self.reached).values[slot];
            } else {
                state.locations[member] = rng.u8(..3);
            }
        }
        let images = PERMUTATIONS.map(|moved| self.describe(&layout, &state, &observed, moved));
        let target = images.into_iter().reduce(Formula::or).expect("there are six");
        let target = match rng.u32(..100) {
            0..8 => Formula::Deadlock,
            8..20 => target.and(Formula::Deadlock),
            _ => target,
        };
        search_for(rng, target)
    }

    fn describe(
        &self,
        layout: &Layout,
        state: &State,
        observed: &[usize],
        moved: Permutation,
    ) -> Formula {
        let at = |member| Formula::At { process: moved[member], location: state.location(member) };
        // A stubborn set needs a step that the query does not see.
        let is_seen =
            |&member: &usize| self.habit != Habit::Lockstep || state.location(member) == 0;
        let mut facts: Vec<_> = (0..MEMBERS).filter(is_seen).map(at).collect();
        for &index in observed {
            for process in self.network.owners(self.network.variables[index].scope) {
                let value = state.values[layout.variable_slot(Symbol { index, process }, 0)];
                let symbol = Symbol { index, process: process.map(|member| moved[member]) };
                let image = Expr::Int(image(index, value.into(), moved));
                let read = Expr::Read(Place::Variable(symbol));
                facts.push(Formula::Data(read.compare(Relation::Equal, image)));
            }
        }
        facts.into_iter().reduce(Formula::and).unwrap_or(Formula::Data(Expr::Bool(false)))
    }
}

fn image(variable: usize, value: i32, moved: Permutation) -> i32 {
    match variable {
        POOL | KNOWN => {
            let bits = (0..MEMBERS).map(|member| (value >> member & 1) << moved[member]);
            bits.sum::<i32>() | value >> MEMBERS << MEMBERS
        }
        TOKEN | PEER => moved.get(value as usize).map_or(value, |&member| member as i32),
        _ => value,
    }
}
