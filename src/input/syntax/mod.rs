//! The syntax of UPPAAL's language, old and new, and of its queries.

pub mod ast;
mod automaton;
mod declaration;
mod expression;
mod flow;
mod lexer;
mod packed;
mod parser;
mod query;
mod statement;
mod symbols;

pub use expression::integer;
pub use flow::returns;
pub use lexer::{Dialect, Lexeme, Token, tokenize};
pub use packed::Packed;
pub use parser::Parser;
pub use symbols::{Symbol, Symbols, word};
