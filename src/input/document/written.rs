//! The templates of a model with all their locations and edges, also those that lowering folds away.

use smallvec::{SmallVec, smallvec};

use super::{Document, Drawing, DrawnEdge};
use crate::input::InputError;
use crate::input::source::{Source, Span};
use crate::input::syntax::ast::{self, Connective, ExprKind, Node};
use crate::model::{EdgeId, Formula, Id, IdVec, ProcessId};

/// Labels are on one line, and shortened.
pub struct Written {
    pub templates: Vec<Drawing>,
    pub template_of: IdVec<ProcessId, usize>,
    /// The edges of its template that each edge of the network is made of.
    pub legs: IdVec<EdgeId, SmallVec<[usize; 1]>>,
}

/// One operand of a guard's `&&`. A formula holds if it does for some values of the `select`.
pub struct GuardPart {
    pub text: String,
    /// `None` if it has no meaning without the parts before it.
    pub alone: Option<Formula>,
    pub with_earlier: Formula,
}

impl Written {
    pub fn template(&self, process: ProcessId) -> &Drawing {
        &self.templates[self.template_of[process]]
    }
}

impl Document {
    /// An unsupported model has none, since its network lacks parts.
    pub fn written(&self) -> Result<Written, InputError> {
        self.require_supported()?;
        let (provenance, source) = (&self.program.provenance, self.sources.model());
        let (mut templates, template_of) = self.drawings(|parts| {
            excerpt(source, parts[0].span.to(whole_span(&parts[parts.len() - 1])))
        });
        let mut legs = provenance.routes.map(|route| route.iter().map(|leg| leg.edge).collect());
        for (position, (edge, count)) in provenance.tchecker_edges.iter().enumerate() {
            let edge = edge.unpack();
            let edges = &mut templates[template_of[ProcessId::new(edge.process)]].edges;
            (0..*count).for_each(|_| _ = legs.push(smallvec![edges.len()]));
            edges.push(DrawnEdge {
                source: edge.source,
                target: edge.target,
                line: source.line(edge.span).number,
                guard: edge.guard.map(|guard| excerpt(source, whole_span(&guard))),
                sync: Some(self.symbols.text(edge.event).to_owned()),
                update: None,
                nails: Vec::new(),
                position,
            });
        }
        Ok(Written { templates, template_of, legs })
    }

    /// Lowers the guard again, part by part, which adds expressions to the network. Gives none if that
    /// would be too many, or if the edge leaves a branchpoint. Needs a deep stack.
    pub fn guard_parts(&mut self, process: ProcessId, edge: &DrawnEdge) -> Vec<GuardPart> {
        let provenance = &self.program.provenance;
        let (select, guard) = match provenance.tchecker_edges.get(edge.position) {
            Some((edge, _)) => (Vec::new(), edge.unpack().guard),
            None => match provenance.automata[process].edges[edge.position].unpack() {
                ast::Edge { source: Node::Location(_), select, guard, .. } => (select, guard),
                _ => return Vec::new(),
            },
        };
        let parts = Vec::from_iter(guard.iter().flat_map(conjuncts));
        let Ok(selections) = self.lower(|lowerer| lowerer.guard_parts(process, &select, &parts))
        else {
            return Vec::new();
        };
        let part = |(index, part): (usize, &&ast::Expr)| {
            let alone = selections.iter().map(|parts| parts.get(index).cloned());
            let prefixes = selections.iter().filter_map(|parts| parts.get(..=index));
            GuardPart {
                text: excerpt(self.sources.model(), part.span),
                alone: alone.collect::<Option<_>>().map(Formula::Or),
                with_earlier: Formula::Or(prefixes.map(|all| Formula::And(all.to_vec())).collect()),
            }
        };
        parts.iter().enumerate().map(part).collect()
    }
}

/// The operands of a conjunction, however it is bracketed.
pub(super) fn conjuncts(expr: &ast::Expr) -> Vec<&ast::Expr> {
    match &expr.kind {
        ExprKind::Junction(Connective::And, parts) => parts.iter().flat_map(conjuncts).collect(),
        _ => vec![expr],
    }
}

/// TChecker can give a condition in several attributes, and it then has the span of the first.
fn whole_span(condition: &ast::Expr) -> Span {
    let last = conjuncts(condition).last().map_or(condition.span, |last| last.span);
    Span { end: condition.span.end.max(last.end), ..condition.span }
}

fn excerpt(source: &Source, span: Span) -> String {
    crate::input::source::shortened(source.code().get(span.range()).unwrap_or_default())
}
