//! A model checker for networks of timed automata.

mod input;
mod model;
mod zone;
