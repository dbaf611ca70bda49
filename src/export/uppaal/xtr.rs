//! The `.xtr` files that UPPAAL's symbolic simulator opens.

use std::io::{self, Write};

use super::{SymbolicState, SymbolicTrace};
use crate::model::Id;

impl SymbolicTrace<'_> {
    /// Each step comes after the state that it leads to.
    pub fn write_xtr(&self, out: &mut impl Write) -> io::Result<()> {
        let mut numbers = vec![0; self.clocks.len()];
        for (number, clock) in self.clocks.iter().enumerate() {
            numbers[clock.index()] = number;
        }
        self.for_each_state(|state| {
            state.locations.iter().try_for_each(|location| write!(out, "{} ", location.index()))?;
            write!(out, "\n.\n")?;
            for constraint in state.zone.constraints() {
                let [left, right] = [constraint.left, constraint.right].map(|c| numbers[c.index()]);
                // In this format the low bit is set for a strict bound, and in ours for a weak one.
                write!(out, "{left} {right} {}\n.\n", constraint.bound.raw() ^ 1)?;
            }
            writeln!(out, ".")?;
            state.values.iter().try_for_each(|value| write!(out, "{value} "))?;
            write!(out, "\n.\n")?;
            self.write_step(&state, out)
        })?;
        writeln!(out, ".")
    }

    fn write_step(&self, state: &SymbolicState, out: &mut impl Write) -> io::Result<()> {
        for &edge in state.edges {
            // The edge out of a branchpoint comes before the edge into it.
            for leg in self.outline.routes[edge].iter().rev() {
                write!(out, "{} {} ", self.network.edges[edge].process.index(), leg.edge)?;
                leg.selected.iter().try_for_each(|value| write!(out, "{value} "))?;
                write!(out, "; ")?;
            }
        }
        if state.edges.is_empty() { Ok(()) } else { writeln!(out, ".") }
    }
}
