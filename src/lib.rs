//! A model checker for networks of timed automata.

mod circuit;
mod input;
mod model;
mod reduce;
mod zone;
