//! A stack of named things in which a later name hides an earlier one.

use rustc_hash::FxHashMap;

use super::syntax::Symbol;

pub struct Shadowing<T> {
    /// Each with the position of the entry that it hides.
    entries: Vec<(Symbol, T, Option<usize>)>,
    innermost: FxHashMap<Symbol, usize>,
}

impl<T> Shadowing<T> {
    pub fn new() -> Self {
        Shadowing { entries: Vec::new(), innermost: FxHashMap::default() }
    }

    pub fn height(&self) -> usize {
        self.entries.len()
    }

    pub fn push(&mut self, symbol: Symbol, item: T) {
        let hidden = self.innermost.insert(symbol, self.entries.len());
        self.entries.push((symbol, item, hidden));
    }

    pub fn truncate(&mut self, height: usize) {
        for (symbol, _, hidden) in self.entries.drain(height..).rev() {
            match hidden {
                Some(position) => self.innermost.insert(symbol, position),
                None => self.innermost.remove(&symbol),
            };
        }
    }

    /// The innermost entry of that name, and its position.
    pub fn get(&self, symbol: Symbol) -> Option<(usize, &T)> {
        self.innermost.get(&symbol).map(|&position| (position, &self.entries[position].1))
    }

    pub fn symbols(&self) -> impl Iterator<Item = Symbol> {
        self.innermost.keys().copied()
    }
}
