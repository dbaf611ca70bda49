//! Leaves one end of a channel without partners.

use fastrand::Rng;

use super::super::expression::{Conjunct, Expr, Relation};
use super::super::network::{Network, Variable};

impl Network {
    /// A copy in which the edges at one end of a channel wait for a value that never comes.
    /// `None` if the other end can do without them.
    pub fn with_partnerless_edges(&self, rng: &mut Rng) -> Option<Network> {
        let needy =
            rng.choice(self.edges().filter_map(|edge| edge.sync.as_ref()).collect::<Vec<_>>())?;
        if needy.sends && self.channels[needy.channel].broadcast {
            return None;
        }
        let mut blocked = self.clone();
        blocked.variables.push(Variable { max: 1, initial: vec![0], ..Variable::default() });
        let never = Expr::variable(self.variables.len()).compare(Relation::Equal, Expr::Int(1));
        for edge in blocked.templates.iter_mut().flat_map(|template| &mut template.edges) {
            if edge
                .sync
                .as_ref()
                .is_some_and(|s| s.channel == needy.channel && s.sends != needy.sends)
            {
                edge.guard.insert(0, Conjunct::Data(never.clone()));
            }
        }
        Some(blocked)
    }
}
