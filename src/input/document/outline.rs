//! A model as its author drew it, for the files that show a run in those terms.

use std::sync::Arc;

use rustc_hash::FxHashMap;
use serde::Serialize;
use smallvec::{SmallVec, smallvec};

use super::Document;
use crate::input::source::Span;
use crate::input::syntax::ast::{self, Automaton, Direction, Node, Point};
use crate::input::syntax::{Dialect, Packed, Symbols, Token, tokenize};
use crate::input::{InputError, tchecker};
use crate::memory::with_deep_stack;
use crate::model::{EdgeId, Id, IdVec, Network, ProcessId, Role, Urgency, VarId, Variable};

/// One drawn edge of a process, with the values that its `select` chose.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Leg {
    /// Its place among the template's edges.
    pub edge: usize,
    pub selected: Box<[i32]>,
}

/// What an edge of the network stands for. It has several legs if it passes branchpoints.
pub type Route = SmallVec<[Leg; 1]>;

/// What lowering notes about where the parts of the network come from.
#[derive(Clone, Default)]
pub struct Provenance {
    pub automata: IdVec<ProcessId, Arc<Automaton>>,
    /// Empty for TChecker's models.
    pub routes: IdVec<EdgeId, Route>,
    /// The edges of a TChecker model, each with the number of the network's edges that it became.
    pub tchecker_edges: Arc<Vec<(Packed<tchecker::Edge>, usize)>>,
    /// Parameters that became constants because nothing assigns them, each with the number of
    /// variables before it. UPPAAL keeps them in the state.
    pub fixed_parameters: Vec<(usize, Variable)>,
}

/// Labels are whole, on one line and without comments. `:=` assigns, as in UPPAAL's traces.
pub struct Outline {
    pub drawings: Vec<Drawing>,
    /// The processes of one template share a drawing.
    pub drawing_of: IdVec<ProcessId, usize>,
    pub routes: IdVec<EdgeId, Route>,
    /// The integers of a state as UPPAAL lists them. One without an id keeps its initial value.
    pub cells: Vec<(Variable, Option<VarId>)>,
}

#[derive(Serialize)]
pub struct Drawing {
    /// That of the template.
    #[serde(skip)]
    pub name: String,
    /// The locations, then the branchpoints.
    pub nodes: Vec<DrawnNode>,
    pub edges: Vec<DrawnEdge>,
}

#[derive(Serialize)]
pub struct DrawnNode {
    pub name: String,
    pub kind: NodeKind,
    pub invariant: Option<String>,
    pub position: Option<Point>,
    /// Zero for a branchpoint.
    #[serde(skip)]
    pub line: usize,
    #[serde(skip)]
    pub invariant_line: Option<usize>,
}

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum NodeKind {
    Normal,
    Urgent,
    Committed,
    Branchpoint,
}

#[derive(Default, Serialize)]
pub struct DrawnEdge {
    pub source: usize,
    pub target: usize,
    pub guard: Option<String>,
    pub sync: Option<String>,
    pub update: Option<String>,
    pub nails: Vec<Point>,
    #[serde(skip)]
    pub line: usize,
    /// Its place among the edges of its automaton, or of a TChecker system.
    #[serde(skip)]
    pub(super) position: usize,
}

impl Document {
    /// An unsupported model has none, since its network lacks parts.
    pub fn outline(&self) -> Result<Outline, InputError> {
        self.require_supported()?;
        let (network, provenance) = (&*self.network, &self.program.provenance);
        let mut speller = Speller { code: self.sources.model().code(), symbols: Symbols::new() };
        let label = |parts: &[ast::Expr]| {
            Vec::from_iter(parts.iter().map(|part| speller.spell(part.span))).join(", ")
        };
        let (mut drawings, drawing_of) = with_deep_stack(|| self.drawings(label));
        let mut routes = provenance.routes.clone();
        // TChecker has no templates, so each edge of the network counts as drawn.
        for edge in network.edges.iter().skip(routes.len()) {
            let edges = &mut drawings[drawing_of[edge.process]].edges;
            routes.push(smallvec![Leg { edge: edges.len(), selected: Box::default() }]);
            edges.push(DrawnEdge {
                source: edge.source.index(),
                target: edge.target.index(),
                guard: edge.sites.guard.map(|site| speller.spell(self.program.span_of(site))),
                sync: edge.label.map(|label| network.labels[label].clone()),
                ..DrawnEdge::default()
            });
        }
        Ok(Outline { drawings, drawing_of, routes, cells: cells(network, provenance) })
    }

    /// One for each template, and which of them each process has. `label` gives the text of a label from
    /// its expressions, of which there is at least one. Those of TChecker have no edges yet.
    pub(super) fn drawings(
        &self,
        mut label: impl FnMut(&[ast::Expr]) -> String,
    ) -> (Vec<Drawing>, IdVec<ProcessId, usize>) {
        let regions = self.sources.model().regions.iter();
        let regions = Vec::from_iter(regions.filter(|region| region.kind == "template"));
        let mut drawings = Vec::new();
        let mut known = FxHashMap::default();
        let drawing_of = (self.program.provenance.automata.entries())
            .map(|(process, automaton)| {
                *known.entry(Arc::as_ptr(automaton)).or_insert_with(|| {
                    let start = automaton.locations[0].name.span.start;
                    let before = regions.iter().filter(|region| region.span.start <= start);
                    let region = before.max_by_key(|region| region.span.start);
                    let name = region.map_or(&self.network.processes[process].name, |r| &r.title);
                    drawings.push(self.drawing(name, automaton, &mut label));
                    drawings.len() - 1
                })
            })
            .collect();
        (drawings, drawing_of)
    }

    fn drawing(
        &self,
        name: &str,
        automaton: &Automaton,
        label: &mut impl FnMut(&[ast::Expr]) -> String,
    ) -> Drawing {
        let line = |span| self.sources.model().line(span).number;
        let locations = automaton.locations.iter().map(|location| DrawnNode {
            name: self.symbols.text(location.name.symbol).to_owned(),
            kind: match location.urgency {
                Urgency::Normal => NodeKind::Normal,
                Urgency::Urgent => NodeKind::Urgent,
                Urgency::Committed => NodeKind::Committed,
            },
            invariant: location.invariant.is_some().then(|| label(location.invariant.as_slice())),
            position: location.position,
            line: line(location.name.span),
            invariant_line: location.invariant.as_ref().map(|invariant| line(invariant.span)),
        });
        let branchpoints = automaton.branchpoints.iter().zip(0..).map(|(&position, number)| {
            let (name, kind) = (format!("_branch{number}"), NodeKind::Branchpoint);
            DrawnNode { name, kind, invariant: None, position, line: 0, invariant_line: None }
        });
        let nodes = locations.chain(branchpoints).collect();
        let node = |node| match node {
            Node::Location(index) => index,
            Node::Branchpoint(index) => automaton.locations.len() + index,
        };
        let edges = automaton.edges.iter().map(Packed::unpack).enumerate();
        let edges = edges.map(|(position, edge)| DrawnEdge {
            source: node(edge.source),
            target: node(edge.target),
            guard: edge.guard.map(|guard| label(&[guard])),
            sync: edge.sync.map(|(channel, direction)| {
                label(&[channel]) + if direction == Direction::Send { "!" } else { "?" }
            }),
            update: (!edge.update.is_empty()).then(|| label(&edge.update)),
            nails: edge.nails,
            line: line(edge.span),
            position,
        });
        Drawing { name: name.to_owned(), nodes, edges: edges.collect() }
    }
}

impl Outline {
    pub fn drawing(&self, process: ProcessId) -> &Drawing {
        &self.drawings[self.drawing_of[process]]
    }

    /// The guard, the synchronisation and the update of an edge, as `verifyta` prints them.
    pub fn labels(&self, network: &Network, id: EdgeId) -> [String; 3] {
        let edge = &network.edges[id];
        let joined = |label: fn(&DrawnEdge) -> Option<&str>, separator| {
            let drawn = &self.drawing(edge.process).edges;
            let texts = self.routes[id].iter().filter_map(|leg| label(&drawn[leg.edge]));
            let text = texts.collect::<Vec<_>>().join(separator);
            if text.is_empty() { "1".to_owned() } else { text }
        };
        let sync = edge.label.map_or("tau", |label| &network.labels[label]).to_owned();
        [joined(|e| e.guard.as_deref(), " && "), sync, joined(|e| e.update.as_deref(), ", ")]
    }
}

fn cells(network: &Network, provenance: &Provenance) -> Vec<(Variable, Option<VarId>)> {
    let fixed = provenance.fixed_parameters.iter().map(|(before, cell)| (*before, cell, None));
    // A scratch variable with a name is `meta`.
    let named =
        network.variables.entries().filter(|(_, v)| v.role != Role::Location && !v.name.is_empty());
    let data = named.map(|(id, v)| (id.index(), v, (v.role == Role::Data).then_some(id)));
    let mut all: Vec<_> = fixed.chain(data).collect();
    all.sort_by_key(|(place, ..)| *place);
    all.into_iter().map(|(_, variable, id)| (variable.clone(), id)).collect()
}

struct Speller<'a> {
    code: &'a str,
    symbols: Symbols,
}

impl Speller<'_> {
    fn spell(&mut self, span: Span) -> String {
        let code = &self.code[span.range()];
        let mut lexemes = Vec::new();
        tokenize(code, 0, Dialect::Uppaal, &mut self.symbols, &mut lexemes, usize::MAX);
        let mut text = String::new();
        let mut touching = Some(0);
        for lexeme in lexemes {
            let assigns = lexeme.token == Token::Assign(None);
            if assigns || touching != Some(lexeme.span.start) {
                text.push(' ');
            }
            let spelling = if assigns { ":=" } else { &code[lexeme.span.range()] };
            text.extend(spelling.chars().filter(|c| !c.is_control()));
            touching = (!assigns).then_some(lexeme.span.end);
        }
        text
    }
}
