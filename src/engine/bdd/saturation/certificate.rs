//! The reached set as a formula. Every step and delay from it stays inside, so no simulation is needed.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::diagram::Set;
use super::system::System;
use crate::certify::Invariant;
use crate::evidence::{FormulaWriter, InvariantLifter};
use crate::model::Role;

impl System<'_> {
    pub fn certificate(&self, reached: Set, lifter: InvariantLifter) -> Arc<Invariant> {
        let forest = &self.images.forest;
        let mut writer = FormulaWriter::new(lifter);
        let mut written = FxHashMap::from_iter([(Set::EMPTY, FormulaWriter::constant(false))]);
        let mut tests = FxHashMap::default();
        let mut equations = FxHashMap::default();
        for set in forest.descendants(&[reached]) {
            self.job.control.poll_or_unwind();
            let variable = self.levels.variables.get(forest.level(set) as usize);
            let mut formula = FormulaWriter::constant(false);
            for &(value, child) in forest.branches(set) {
                formula = match variable {
                    None => {
                        let constraints = forest.zones.get(value).constraints().into_iter();
                        let each = constraints
                            .map(|c| *tests.entry(c).or_insert_with(|| writer.predicate(c)));
                        let each = Vec::from_iter(each);
                        let zone = writer.all(&each);
                        writer.any([zone, formula])
                    }
                    Some(&id) if lifter.reduced.variables[id].role == Role::Scratch => {
                        written[&child]
                    }
                    Some(&id) => {
                        let equation = equations.entry((id, value));
                        let equation =
                            *equation.or_insert_with(|| writer.has_value(id, value as i32));
                        writer.choice(equation, written[&child], formula)
                    }
                };
            }
            written.insert(set, formula);
        }
        writer.finish(written[&reached], None)
    }
}
