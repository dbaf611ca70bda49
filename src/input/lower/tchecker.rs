//! TChecker's systems: global variables, edges with events, and declared synchronisations.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Lowerer;
use super::automaton::Step;
use super::types::Type;
use crate::input::diagnostic::Fallible;
use crate::input::document::Route;
use crate::input::limits;
use crate::input::syntax::Symbol;
use crate::input::tchecker::{Edge, SyncDeclaration, System, Variable};
use crate::model::{Id, Interval, LabelId, LocationId, Participant, ProcessId, SyncVector};

impl Lowerer<'_> {
    pub fn tchecker_system(&mut self, system: System) -> Fallible<()> {
        self.program.is_tchecker = true;
        for variable in &system.variables {
            self.tchecker_variable(variable)?;
        }
        for (name, automaton) in system.processes {
            let automaton = &automaton.into();
            let process =
                self.add_process(self.text(name.symbol).to_owned(), automaton, 0, name)?;
            self.invariants(process, automaton)?;
        }
        for (label, process, location) in &system.labels {
            let located = (ProcessId::new(*process), LocationId::new(*location));
            self.program.labels.entry(label.clone()).or_default().push(located);
        }
        let mut labels = FxHashMap::default();
        let mut participants = 0;
        for sync in &system.syncs {
            participants += self.tchecker_sync(sync, &mut labels, participants)?;
        }
        let parts = system.syncs.iter().flat_map(|sync| &sync.parts);
        let synchronous: FxHashSet<_> = parts.map(|part| (part.process, part.event)).collect();
        let mut written = Vec::new();
        for packed in system.edges {
            let (edge, before) = (&packed.unpack(), self.network.edges.len());
            let label = labels
                .get(&edge.event)
                .filter(|_| synchronous.contains(&(edge.process, edge.event)));
            self.attempt(|this| this.tchecker_edge(edge, label.copied()))?;
            written.push((packed, self.network.edges.len() - before));
        }
        self.program.provenance.tchecker_edges = written.into();
        self.program.clock_use.settle()
    }

    fn tchecker_variable(&mut self, variable: &Variable) -> Fallible<()> {
        let &Variable { name, size, integer } = variable;
        let (mut ty, initial) = match integer {
            Some([min, max, initial]) => (Type::Int(Interval { min, max }), initial),
            None => (Type::Clock, 0),
        };
        if size > 1 {
            ty = Type::array(ty, Interval { min: 0, max: size - 1 }, name.span)?;
        }
        let object = self.allocate(ty, &mut std::iter::repeat(initial), name)?;
        self.define(name.symbol, object.into());
        Ok(())
    }

    /// Gives the number of parts that it adds to those that exist.
    fn tchecker_sync(
        &mut self,
        sync: &SyncDeclaration,
        labels: &mut FxHashMap<Symbol, LabelId>,
        existing: usize,
    ) -> Fallible<usize> {
        let mut parts = Vec::new();
        for part in &sync.parts {
            let event = self.text(part.event);
            let label = *labels
                .entry(part.event)
                .or_insert_with(|| self.network.labels.push(event.to_owned()));
            parts.push(Participant {
                process: ProcessId::new(part.process),
                label,
                optional: part.weak,
            });
        }
        // If all parts are weak, any one of them is enough.
        let all_weak = parts.iter().all(|part| part.optional);
        let copies = if all_weak { parts.len() } else { 1 };
        limits::SYNC_PARTS.check(existing + copies * parts.len(), sync.span)?;
        for required in 0..copies {
            let mut parts = parts.clone();
            parts[required].optional &= !all_weak;
            self.network.syncs.push(SyncVector { parts, urgent: false, priority: 0 });
        }
        Ok(copies * parts.len())
    }

    fn tchecker_edge(&mut self, edge: &Edge, label: Option<LabelId>) -> Fallible<()> {
        let guards = self.attempt(|this| this.guard(edge.guard.as_ref()))?.unwrap_or_default();
        let update =
            self.update(edge.span, |this| this.block(&edge.update, edge.span).map(|_| ()))?;
        let step = Step {
            process: ProcessId::new(edge.process),
            source: LocationId::new(edge.source),
            guards,
            labellings: vec![(label, None)],
            update,
            selection: String::new(),
            route: Route::new(),
            span: edge.span,
            label_spans: [edge.guard.as_ref().map(|guard| guard.span), None],
        };
        self.add_edges(step, LocationId::new(edge.target))
    }
}
