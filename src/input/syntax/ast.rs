//! The syntax tree of models and queries.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::packed::Packed;
use super::symbols::Symbol;
use crate::input::diagnostic::Fallible;
use crate::input::limits;
use crate::input::source::Span;
use crate::model::{Extreme, Urgency};

#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Name {
    pub symbol: Symbol,
    pub span: Span,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Expr {
    pub kind: ExprKind,
    pub span: Span,
    /// Bounded, because everything that walks the tree is recursive.
    height: u32,
    /// Contains an assignment or a call.
    pub may_write: bool,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum ExprKind {
    Int(i32),
    Real(f64),
    Text(Symbol),
    Name(Symbol),
    Deadlock,
    Index(Box<[Expr; 2]>),
    Field(Box<Expr>, Name),
    /// The callee, then the arguments.
    Call(Vec<Expr>),
    /// `x'`
    Rate(Box<Expr>),
    Not(Box<Expr>),
    Binary(Operator, Box<[Expr; 2]>),
    /// A chain of any length, kept flat.
    Junction(Connective, Vec<Expr>),
    Conditional(Box<[Expr; 3]>),
    /// `a, b`, which has the value of the last.
    Sequence(Vec<Expr>),
    Assign(Option<Operator>, Box<[Expr; 2]>),
    /// `i++` or `i--`.
    PostStep(Operator, Box<Expr>),
    /// `forall` or `exists`, or without a connective `sum`.
    Quantified(Option<Connective>, Box<Binder>, Box<Expr>),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Connective {
    And,
    Or,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Operator {
    Add,
    Sub,
    Mul,
    Div,
    Rem,
    Pow,
    Shl,
    Shr,
    BitAnd,
    BitOr,
    BitXor,
    Min,
    Max,
    Eq,
    Ne,
    Lt,
    Le,
    Gt,
    Ge,
}

impl Operator {
    pub fn is_comparison(self) -> bool {
        use Operator::*;
        matches!(self, Eq | Ne | Lt | Le | Gt | Ge)
    }
}

impl Expr {
    pub fn new(kind: ExprKind, span: Span) -> Fallible<Expr> {
        let mut may_write =
            matches!(kind, ExprKind::Call(_) | ExprKind::Assign(..) | ExprKind::PostStep(..));
        let mut height = 0;
        for operand in kind.operands() {
            height = height.max(operand.height);
            may_write |= operand.may_write;
        }
        if let ExprKind::Quantified(_, binder, _) = &kind {
            height = binder.range.base.bounds().iter().map(|e| e.height).fold(height, u32::max);
        }
        limits::DEPTH.check(height as usize, span)?;
        Ok(Expr { kind, span, height: height + 1, may_write })
    }

    /// `a imply b` is kept as `!a || b`, with a negation that takes no room in the text.
    pub fn is_implication(&self) -> bool {
        let ExprKind::Junction(Connective::Or, operands) = &self.kind else { return false };
        matches!(&operands[0].kind, ExprKind::Not(premise) if premise.span == operands[0].span)
    }

    /// `-a` is kept as `0 - a`, with a zero that takes no room in the text.
    pub fn is_negative(&self) -> bool {
        matches!(&self.kind, ExprKind::Binary(Operator::Sub, pair) if pair[0].span == pair[1].span)
    }

    pub fn leaf(kind: ExprKind, span: Span) -> Expr {
        debug_assert!(kind.operands().is_empty());
        Expr { kind, span, height: 0, may_write: false }
    }
}

impl ExprKind {
    pub fn binary(operator: Operator, left: Expr, right: Expr) -> ExprKind {
        ExprKind::Binary(operator, Box::new([left, right]))
    }

    pub fn negative(operand: Expr) -> ExprKind {
        ExprKind::binary(Operator::Sub, Expr::leaf(ExprKind::Int(0), operand.span), operand)
    }

    pub fn operands(&self) -> &[Expr] {
        use ExprKind::*;
        match self {
            Int(_) | Real(_) | Text(_) | Name(_) | Deadlock => &[],
            Field(e, _) | Rate(e) | Not(e) | PostStep(_, e) | Quantified(_, _, e) => {
                std::slice::from_ref(e)
            }
            Index(pair) | Binary(_, pair) | Assign(_, pair) => &pair[..],
            Conditional(triple) => &triple[..],
            Call(list) | Sequence(list) | Junction(_, list) => list,
        }
    }
}

/// `name : range`
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Binder {
    pub name: Name,
    pub range: TypeExpr,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct TypeExpr {
    pub base: BaseType,
    pub constant: bool,
    pub meta: bool,
    pub span: Span,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum BaseType {
    Void,
    Bool,
    Int,
    Range(Box<[Expr; 2]>),
    Scalar(Box<Expr>),
    Clock,
    HybridClock,
    Channel {
        urgent: bool,
        broadcast: bool,
    },
    Record(Vec<Variables>),
    /// Only a channel type may have the prefixes, which add to its own.
    Named {
        name: Name,
        urgent: bool,
        broadcast: bool,
    },
}

impl BaseType {
    pub fn bounds(&self) -> &[Expr] {
        match self {
            BaseType::Range(bounds) => &bounds[..],
            BaseType::Scalar(size) => std::slice::from_ref(size),
            _ => &[],
        }
    }
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Dimension {
    /// A number of elements, or the name of a type.
    Size(Expr),
    Range(TypeExpr),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Initialiser {
    Value(Expr),
    List(Vec<Initialiser>, Span),
    /// `field: value`, as an item of a list.
    Field(Name, Box<Initialiser>),
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Declarator {
    pub name: Name,
    pub dimensions: Vec<Dimension>,
    pub initialiser: Option<Initialiser>,
}

/// Names that share a type: variables, fields or `typedef`s.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Variables {
    pub ty: TypeExpr,
    pub declarators: Vec<Declarator>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Parameter {
    pub ty: Arc<TypeExpr>,
    pub by_reference: bool,
    pub name: Name,
    pub dimensions: Vec<Dimension>,
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Function {
    pub result: TypeExpr,
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub body: Packed<Vec<Statement>>,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Statement {
    Declaration(Box<Declaration>),
    Exprs(Vec<Expr>),
    Block(Vec<Statement>),
    /// A whole chain of `else if`, kept flat, and the last `else`.
    If(Vec<(Expr, Statement)>, Option<Box<Statement>>),
    Loop(Box<Loop>),
    ForEach(Box<Binder>, Box<Statement>),
    Return(Option<Expr>, Span),
    Break(Span),
    Continue(Span),
}

/// `while`, `do` and C's `for`.
#[derive(Debug, Serialize, Deserialize)]
pub struct Loop {
    pub condition: Expr,
    pub tests_first: bool,
    pub body: Statement,
    pub step: Vec<Expr>,
}

#[derive(Debug, Serialize, Deserialize)]
pub enum Declaration {
    Variables(Variables),
    Types(Variables),
    Function(Arc<Function>),
    ExternalFunctions(Vec<Name>),
    /// Levels from the lowest. `None` stands for `default`.
    ChannelPriorities(Vec<Vec<Option<Expr>>>, Span),
    /// `before_update` or `after_update`.
    UpdateHook(Name, Vec<Expr>),
}

#[derive(Debug)]
pub struct Template {
    pub name: Name,
    pub parameters: Vec<Parameter>,
    pub body: TemplateBody,
}

#[derive(Debug)]
pub enum TemplateBody {
    Automaton(Arc<Automaton>),
    /// `Name(parameters) = Other(arguments);`
    Instance(Name, Vec<Expr>),
}

#[derive(Debug, Default)]
pub struct Automaton {
    pub declarations: Vec<Packed<Declaration>>,
    pub locations: Vec<Location>,
    /// Where each is drawn.
    pub branchpoints: Vec<Option<Point>>,
    /// Positions in `locations`.
    pub initial: Vec<usize>,
    pub edges: Vec<Packed<Edge>>,
}

#[derive(Debug)]
pub struct Location {
    pub name: Name,
    pub urgency: Urgency,
    pub invariant: Option<Expr>,
    pub position: Option<Point>,
}

/// Coordinates in UPPAAL's editor.
pub type Point = [i32; 2];

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Node {
    Location(usize),
    Branchpoint(usize),
}

#[derive(Debug, Serialize, Deserialize)]
pub struct Edge {
    pub source: Node,
    pub target: Node,
    pub select: Vec<Binder>,
    pub guard: Option<Expr>,
    pub sync: Option<(Expr, Direction)>,
    pub update: Vec<Expr>,
    /// The points that its line passes through.
    pub nails: Vec<Point>,
    pub span: Span,
}

impl Edge {
    pub fn new(source: Node, target: Node, span: Span) -> Edge {
        let select = Vec::new();
        let update = Vec::new();
        Edge { source, target, select, guard: None, sync: None, update, nails: Vec::new(), span }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Direction {
    Send,
    Receive,
}

#[derive(Debug, Default)]
pub struct System {
    pub declarations: Vec<Packed<Declaration>>,
    pub templates: Vec<Template>,
    /// The system line, as levels of priority from the lowest.
    pub processes: Vec<Vec<Name>>,
    /// The model shows UPPAAL 3's syntax, in which variables are passed to templates by reference.
    pub old_syntax: bool,
}

#[derive(Debug, Default)]
pub struct Model {
    pub system: System,
    pub queries: Vec<EmbeddedQuery>,
    pub dynamic_template: Option<Span>,
}

/// A query that is saved in the model. All but the formula come only from XML.
#[derive(Clone, Debug, Default)]
pub struct EmbeddedQuery {
    pub formula: Span,
    pub comments: Vec<Span>,
    pub expects: Vec<Attributes>,
    pub results: Vec<Attributes>,
}

/// Those of one XML element, as names and values.
#[derive(Clone, Debug)]
pub struct Attributes {
    pub span: Span,
    pub pairs: Vec<(Span, Span)>,
}

impl Attributes {
    pub fn get<'c>(&self, code: &'c str, name: &str) -> Option<&'c str> {
        let (_, value) = self.pairs.iter().find(|(own, _)| &code[own.range()] == name)?;
        Some(&code[value.range()])
    }
}

#[derive(Debug)]
pub enum Query {
    Possibly(Expr),
    Invariantly(Expr),
    PotentiallyAlways(Expr),
    Eventually(Expr),
    LeadsTo(Expr, Expr),
    Extremum { extreme: Extreme, condition: Option<Expr>, quantities: Vec<(String, Expr)> },
}
