//! Expressions, statements and clock constraints. Names follow from indices, so each prints alone.

use std::fmt::{self, Display, Formatter};

/// A variable or a clock, by its index among the network's declarations of that sort.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Symbol {
    pub index: usize,
    /// Whose copy of a template's declaration a query means. Inside a template it is `None`.
    pub process: Option<usize>,
}

impl Symbol {
    pub fn plain(index: usize) -> Self {
        Self { index, process: None }
    }

    fn name(self, letter: char) -> String {
        match self.process {
            Some(process) => format!("P{process}.{letter}{}", self.index),
            None => format!("{letter}{}", self.index),
        }
    }

    pub fn variable_name(self) -> String {
        self.name('v')
    }

    pub fn clock_name(self) -> String {
        self.name('x')
    }
}

/// A name that is no part of the state. Its value is always between 0 and [`Local::MAX`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Local {
    /// The parameter of a template.
    Id,
    Selected,
    Argument,
    Counter,
    /// The one local variable of a function.
    Scratch,
}

impl Local {
    pub const COUNT: usize = 5;
    pub const MAX: i32 = 2;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Relation {
    Less,
    AtMost,
    Equal,
    /// Never used with clocks.
    Unequal,
    AtLeast,
    Greater,
}

impl Relation {
    pub fn holds(self, left: i32, right: i32) -> bool {
        match self {
            Self::Less => left < right,
            Self::AtMost => left <= right,
            Self::Equal => left == right,
            Self::Unequal => left != right,
            Self::AtLeast => left >= right,
            Self::Greater => left > right,
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Operator {
    Add,
    Subtract,
    Multiply,
    Divide,
    Remainder,
    Min,
    Max,
    BitAnd,
    BitOr,
    BitXor,
    ShiftLeft,
    ShiftRight,
    And,
    Or,
    Compare(Relation),
}

/// Something that can be read or assigned.
#[derive(Clone, Debug, PartialEq)]
pub enum Place {
    Variable(Symbol),
    Element(Symbol, Box<Expr>),
    Local(Local),
}

/// An expression without clocks or side effects.
#[derive(Clone, Debug, PartialEq)]
pub enum Expr {
    Int(i32),
    Bool(bool),
    Read(Place),
    Not(Box<Expr>),
    Binary(Box<Expr>, Operator, Box<Expr>),
    Conditional(Box<Expr>, Box<Expr>, Box<Expr>),
    Call(usize, Box<Expr>),
    /// Gives `value` after a loop of so many rounds. A loop that is cut short would give 0.
    Slow {
        value: Box<Expr>,
        rounds: Box<Expr>,
    },
}

impl Expr {
    pub const SLOW_FUNCTION: &str = "int[-9,9] slow(int[-9,9] value, int rounds) { int i = 0; \
        while (i < rounds) { i++; } return i == rounds ? value : 0; }";

    pub fn variable(index: usize) -> Self {
        Self::Read(Place::Variable(Symbol::plain(index)))
    }

    pub fn local(local: Local) -> Self {
        Self::Read(Place::Local(local))
    }

    pub fn apply(self, operator: Operator, right: Self) -> Self {
        Self::Binary(Box::new(self), operator, Box::new(right))
    }

    pub fn compare(self, relation: Relation, right: Self) -> Self {
        self.apply(Operator::Compare(relation), right)
    }

    pub fn plus(self, constant: i32) -> Self {
        match constant {
            0 => self,
            1.. => self.apply(Operator::Add, Self::Int(constant)),
            _ => self.apply(Operator::Subtract, Self::Int(-constant)),
        }
    }
}

/// `clock ~ bound`, or the diagonal `clock - minus ~ bound`.
#[derive(Clone, Debug, PartialEq)]
pub struct ClockConstraint {
    pub clock: Symbol,
    pub minus: Option<Symbol>,
    pub relation: Relation,
    pub bound: Expr,
}

impl ClockConstraint {
    pub fn simple(clock: Symbol, relation: Relation, bound: i32) -> Self {
        Self { clock, minus: None, relation, bound: Expr::Int(bound) }
    }
}

/// One part of a guard or an invariant.
#[derive(Clone, Debug, PartialEq)]
pub enum Conjunct {
    Clock(ClockConstraint),
    Data(Expr),
    /// Data that keeps the edge's update from faulting, so a mutation must leave it alone.
    Precondition(Expr),
}

/// Only the first four forms may stand on an edge; the others need a function.
#[derive(Clone, Debug, PartialEq)]
pub enum Statement {
    Assign(Place, Expr),
    SetClock(Symbol, Expr),
    /// Never in a function.
    CopyClock {
        clock: Symbol,
        source: Symbol,
        offset: Expr,
    },
    Call(usize, Expr),
    If(Expr, Vec<Statement>, Vec<Statement>),
    /// Runs with [`Local::Counter`] from 0 up to and including the given value.
    For(i32, Vec<Statement>),
    While(Expr, Vec<Statement>),
    Return(Option<Expr>),
}

pub fn join<T: Display>(items: impl IntoIterator<Item = T>, separator: &str) -> String {
    items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(separator)
}

impl Display for Local {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Id => "id",
            Self::Selected => "s",
            Self::Argument => "a",
            Self::Counter => "k",
            Self::Scratch => "t",
        })
    }
}

impl Display for Relation {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Less => "<",
            Self::AtMost => "<=",
            Self::Equal => "==",
            Self::Unequal => "!=",
            Self::AtLeast => ">=",
            Self::Greater => ">",
        })
    }
}

impl Display for Operator {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Add => "+",
            Self::Subtract => "-",
            Self::Multiply => "*",
            Self::Divide => "/",
            Self::Remainder => "%",
            Self::Min => "<?",
            Self::Max => ">?",
            Self::BitAnd => "&",
            Self::BitOr => "|",
            Self::BitXor => "^",
            Self::ShiftLeft => "<<",
            Self::ShiftRight => ">>",
            Self::And => "&&",
            Self::Or => "||",
            Self::Compare(relation) => return relation.fmt(f),
        })
    }
}

impl Display for Place {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Variable(symbol) => f.write_str(&symbol.variable_name()),
            Self::Element(symbol, index) => write!(f, "{}[{index}]", symbol.variable_name()),
            Self::Local(local) => local.fmt(f),
        }
    }
}

impl Display for Expr {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Int(value) if *value < 0 => write!(f, "({value})"),
            Self::Int(value) => value.fmt(f),
            Self::Bool(value) => value.fmt(f),
            Self::Read(place) => place.fmt(f),
            Self::Not(operand) => write!(f, "(!{operand})"),
            Self::Binary(left, operator, right) => write!(f, "({left} {operator} {right})"),
            Self::Conditional(test, then, otherwise) => {
                write!(f, "({test} ? {then} : {otherwise})")
            }
            Self::Call(function, argument) => write!(f, "f{function}({argument})"),
            Self::Slow { value, rounds } => write!(f, "slow({value}, {rounds})"),
        }
    }
}

impl Display for ClockConstraint {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        let Self { clock, minus, relation, bound } = self;
        let clock = clock.clock_name();
        match minus {
            Some(minus) => write!(f, "(({clock} - {}) {relation} {bound})", minus.clock_name()),
            None => write!(f, "({clock} {relation} {bound})"),
        }
    }
}

impl Display for Conjunct {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Clock(constraint) => constraint.fmt(f),
            Self::Data(condition) | Self::Precondition(condition) => condition.fmt(f),
        }
    }
}

/// The statements in braces, as they stand in a function.
pub fn block(statements: &[Statement]) -> String {
    let terminated = statements.iter().map(|statement| match statement {
        Statement::If(..) | Statement::For(..) | Statement::While(..) => format!("{statement} "),
        _ => format!("{statement}; "),
    });
    format!("{{ {}}}", join(terminated, ""))
}

impl Display for Statement {
    fn fmt(&self, f: &mut Formatter<'_>) -> fmt::Result {
        match self {
            Self::Assign(place, value) => write!(f, "{place} = {value}"),
            Self::SetClock(clock, value) => write!(f, "{} = {value}", clock.clock_name()),
            Self::CopyClock { clock, source, offset } => {
                write!(f, "{} = {} + {offset}", clock.clock_name(), source.clock_name())
            }
            Self::Call(function, argument) => write!(f, "f{function}({argument})"),
            Self::If(test, then, otherwise) if otherwise.is_empty() => {
                write!(f, "if ({test}) {}", block(then))
            }
            Self::If(test, then, otherwise) => {
                write!(f, "if ({test}) {} else {}", block(then), block(otherwise))
            }
            Self::For(last, body) => {
                write!(f, "for ({} : int[0,{last}]) {}", Local::Counter, block(body))
            }
            Self::While(test, body) => write!(f, "while ({test}) {}", block(body)),
            Self::Return(Some(value)) => write!(f, "return {value}"),
            Self::Return(None) => f.write_str("return"),
        }
    }
}
