//! A model as the engines see it.

use super::{Model, Query};
use crate::driver::Deadline;
use crate::engine::aiger;
use crate::memory::with_deep_stack;
use crate::model::{NeverCancel, Printer, Problem};
use crate::reduce::Reduced;
use crate::technique::Rules;

impl Model {
    /// The lines of the flat network's text, or why the model or the query is unsupported. It is
    /// `reduced` as for a plain `check` of the query. `with_goal` adds what the engines would look for.
    pub(crate) fn show(
        &self,
        query: &Query,
        reduced: bool,
        with_goal: bool,
    ) -> Result<Vec<String>, String> {
        let property = self.property(query).map_err(|(_, reason)| reason)?;
        let network = &self.network_for(&self.document(), query);
        Ok(with_deep_stack(|| {
            let goal = property.goal();
            let shown = if reduced {
                let mut reduced = Reduced::new(network, &goal, Rules::default(), &Deadline(None));
                reduced.copy_names(network);
                reduced
            } else {
                Reduced::unchanged(network, &goal)
            };
            Printer::new(&shown.network).lines(with_goal.then_some(&shown.goal))
        }))
    }

    /// The circuit of the reduced network, or why there is none.
    pub(crate) fn aiger(&self, query: &Query) -> Result<Vec<u8>, String> {
        let property = self.property(query).map_err(|(_, reason)| reason)?;
        let (network, cancel) = (&self.network_for(&self.document(), query), &NeverCancel);
        with_deep_stack(|| {
            let reduced = Reduced::new(network, &property.goal(), Rules::default(), cancel);
            aiger(&Problem::new(reduced.network.into(), reduced.goal), cancel)
        })
    }
}
