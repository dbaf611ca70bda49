//! Names as small numbers.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Symbol(u32);

macro_rules! words {
    ($($name:ident $text:literal)*) => {
        const WORDS: &[&str] = &[$($text),*];

        /// Words that mean something to a parser. Most are also free to be names, since a keyword
        /// of one dialect or version is a name in another.
        pub mod word {
            use super::Symbol;

            words!(@number 0; $($name)*);
        }
    };
    (@number $index:expr; $name:ident $($rest:ident)*) => {
        pub const $name: Symbol = Symbol($index);
        words!(@number $index + 1; $($rest)*);
    };
    (@number $index:expr;) => {};
}

words! {
    AND "and" OR "or" NOT "not" IMPLY "imply" TRUE "true" FALSE "false" FORALL "forall"
    EXISTS "exists" IF "if" ELSE "else" FOR "for" WHILE "while" DO "do" RETURN "return" INT "int"
    BOOL "bool" CLOCK "clock" CHAN "chan" VOID "void" STRUCT "struct" CONST "const"
    TYPEDEF "typedef"
    XOR "xor" SUM "sum" FOREACH "foreach" SPAWN "spawn" BREAK "break" CONTINUE "continue"
    SCALAR "scalar" URGENT "urgent" BROADCAST "broadcast" META "meta" HYBRID "hybrid"
    PRIORITY "priority" DEFAULT "default" IMPORT "import" DYNAMIC "dynamic"
    BEFORE_UPDATE "before_update" AFTER_UPDATE "after_update" SYSTEM "system" PROGRESS "progress"
    GANTT "gantt" QUERY "query" PROCESS "process" STATE "state" BRANCHPOINT "branchpoint"
    COMMIT "commit" INIT "init" TRANS "trans" SELECT "select" GUARD "guard" SYNC "sync"
    ASSIGN "assign" PROBABILITY "probability" UNCONTROLLABLE "u"
    ALL_PATHS "A" SOME_PATH "E" DEADLOCK "deadlock" SUP "sup" INF "inf" UNDER "under"
    THEN "then" END "end" LOCAL "local" NOP "nop" ASSERT "assert" IO "IO"
}

impl Symbol {
    /// Whether UPPAAL's language never takes this word as the name of a variable.
    pub fn is_reserved(self) -> bool {
        self.0 <= word::TYPEDEF.0
    }
}

#[derive(Clone)]
pub struct Symbols {
    texts: Vec<Arc<str>>,
    known: FxHashMap<Arc<str>, Symbol>,
}

impl Symbols {
    pub fn new() -> Symbols {
        let mut symbols = Symbols { texts: Vec::new(), known: FxHashMap::default() };
        for word in WORDS {
            symbols.intern(word);
        }
        symbols
    }

    pub fn intern(&mut self, text: &str) -> Symbol {
        self.find(text).unwrap_or_else(|| {
            let symbol = Symbol(self.texts.len() as u32);
            let text: Arc<str> = text.into();
            self.texts.push(Arc::clone(&text));
            self.known.insert(text, symbol);
            symbol
        })
    }

    pub fn find(&self, text: &str) -> Option<Symbol> {
        self.known.get(text).copied()
    }

    pub fn text(&self, symbol: Symbol) -> &str {
        &self.texts[symbol.0 as usize]
    }
}
