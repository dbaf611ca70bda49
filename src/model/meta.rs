//! UPPAAL's `meta` variables, which are no part of the state.
//!
//! A search that told no states apart by a variable that the model reads would depend on its order. So
//! a `meta` variable is left out only if no value that it has between two updates bears on anything but
//! other such variables. It is then scratch. For a goal that reads it, it comes back.

use std::sync::Arc;

use super::omission::{self, Variables};
use super::{EdgeId, Goal, Network, Reads, Role, Stmt, VarId, writes};

/// What it takes to bring the variables back.
#[derive(Debug, Default)]
pub struct OmittedMeta {
    variables: Variables,
    /// Those that mention one, as they were.
    updates: Vec<(EdgeId, Vec<Stmt>)>,
}

impl Network {
    /// Leaves out as many of these variables as it can.
    pub fn omit_meta(&mut self, mut variables: Variables) {
        if variables.is_empty() {
            return;
        }
        let mut tested = Reads::new(&self.code);
        self.tests().for_each(|test| tested.tests(&[test]));
        self.unread_rates.iter().for_each(|rate| tested.expr(rate.stops));
        tested.variables.iter().for_each(|variable| _ = variables.remove(variable));
        // One that never changes adds no states, and checks that read it are as good as any.
        let written: Variables = self.edges.iter().flat_map(|edge| writes(&edge.update)).collect();
        variables.retain(|variable| written.contains(variable));
        let mut updates = Vec::new();
        for (id, edge) in self.edges.entries() {
            let mut mentioned = Reads::new(&self.code);
            mentioned.stmts(&edge.update);
            mentioned.variables.extend(writes(&edge.update));
            mentioned.variables.retain(|variable| variables.contains(variable));
            if !mentioned.variables.is_empty() {
                updates.push((id, mentioned.variables));
            }
        }
        while updates
            .iter()
            .fold(false, |again, (id, _)| self.keep_needed(*id, &mut variables) | again)
        {}
        let mut omitted = OmittedMeta { variables, updates: Vec::new() };
        for (id, mentioned) in updates {
            let unknown = mentioned.into_iter().filter(|v| omitted.variables.contains(v)).collect();
            let rest = omission::without(&mut self.code, &self.edges[id].update, unknown).stmts;
            omitted.updates.push((id, std::mem::replace(&mut self.edges[id].update, rest)));
        }
        omitted.variables.iter().for_each(|&id| self.variables[id].role = Role::Scratch);
        self.omitted_meta = Arc::new(omitted);
    }

    /// Takes from `omitted` those that the edge's update needs. True if there are any.
    fn keep_needed(&self, edge: EdgeId, omitted: &mut Variables) -> bool {
        let is_kept =
            |id: VarId| self.variables[id].role != Role::Scratch && !omitted.contains(&id);
        let needed = omission::needed(&self.code, &self.edges[edge].update, &is_kept);
        needed.iter().filter(|variable| omitted.remove(variable)).count() > 0
    }

    pub(super) fn with_meta_read_by(self: &Arc<Self>, goal: &Goal) -> Arc<Network> {
        let mut reads = Reads::new(&self.code);
        goal.exprs().into_iter().for_each(|expr| reads.expr(expr));
        self.with_meta(|variable| reads.variables.contains(&variable))
    }

    /// Brings back those that are wanted. That can add states and faults, but takes no run away.
    pub fn with_meta(self: &Arc<Self>, is_wanted: impl Fn(VarId) -> bool) -> Arc<Network> {
        let OmittedMeta { variables, updates } = &*self.omitted_meta;
        let read: Variables = variables.iter().copied().filter(|&id| is_wanted(id)).collect();
        if read.is_empty() {
            return self.clone();
        }
        let mut network = Network { omitted_meta: Arc::default(), ..Network::clone(self) };
        variables.iter().for_each(|&id| network.variables[id].role = Role::Data);
        updates.iter().for_each(|(id, update)| network.edges[*id].update.clone_from(update));
        network.omit_meta(variables - &read);
        Arc::new(network)
    }
}
