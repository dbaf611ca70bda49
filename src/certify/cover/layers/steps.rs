//! Invariants, urgency and steps on sets, one process at a time.
//!
//! All parts of a step choose an edge before any takes one. In between, the level of a process that has chosen
//! holds the number of its edge, negated and less one.

use super::super::partial::PartialState;
use super::Checker;
use super::sets::Set;
use crate::certify::Checked;
use crate::certify::lookup::spell_edges;
use crate::dbm::{Constraint, Dbm};
use crate::model::{
    EdgeId, Evaluator, Id, Interval, LocationId, ProcessId, StepOutcome, SyncVector, Urgency,
};

/// A process, and the edges by which it may take part in a step.
struct Part {
    process: ProcessId,
    edges: Vec<EdgeId>,
    is_optional: bool,
}

fn choice(edge: EdgeId) -> Interval {
    Interval::exactly(!(edge.index() as i32))
}

fn chosen(value: Interval) -> Option<EdgeId> {
    (value.min < 0).then(|| EdgeId::new(!value.min as usize))
}

fn place(location: LocationId) -> Interval {
    Interval::exactly(location.index() as i32)
}

impl Checker<'_> {
    pub fn constrained(&mut self, set: Set, constraints: &[Constraint]) -> Set {
        if constraints.iter().any(|constraint| constraint.truth() == Some(false)) {
            return Set::EMPTY;
        }
        if constraints.iter().all(|constraint| constraint.truth() == Some(true)) {
            return set;
        }
        self.change_zones(set, &|zone| zone.constrained(constraints))
    }

    /// Fails if one cannot be evaluated in any of the states.
    pub fn within_invariants(&mut self, set: Set) -> Checked<Set> {
        let mut legal = set;
        for (id, process) in self.network.processes.entries() {
            let level = self.level(id);
            // Failures are looked for in the whole set, whatever other invariants say.
            let mut broken = Set::EMPTY;
            for at in self.sets.values(set, level) {
                if process.locations[LocationId(at.min as u32)].invariant.is_empty() {
                    continue;
                }
                let there = self.sets.filter(set, level, |value| value == at);
                let cases = self.sure_cases(there, |state| {
                    let mut constraints = Vec::new();
                    let mark = state.mark();
                    state.interpreter.set(process.variable, at);
                    let holds = state.invariant(id, &mut constraints).is_taken();
                    state.undo(mark);
                    (holds, constraints)
                })?;
                for case in cases {
                    let (holds, constraints) = case.result;
                    let holds = holds.map_err(|f| self.failing(f, "an invariant has a fault"))?;
                    let outside =
                        if holds { self.outside(case.set, &constraints) } else { case.set };
                    broken = self.sets.union(broken, outside);
                }
            }
            legal = self.sets.minus(legal, broken);
        }
        Ok(legal)
    }

    /// The valuations that break one of the constraints.
    fn outside(&mut self, set: Set, constraints: &[Constraint]) -> Set {
        constraints.iter().fold(Set::EMPTY, |all, constraint| {
            let part = self.constrained(set, &[constraint.negated()]);
            self.sets.union(all, part)
        })
    }

    /// The states in which no location has this urgency or more.
    fn calmer_than(&mut self, set: Set, urgency: Urgency) -> Set {
        let mut processes = vec![None; self.variables.len()];
        self.network.processes.entries().for_each(|(id, p)| processes[self.level(id)] = Some(p));
        let keep = |level: usize, value: Interval| {
            let location = processes[level].map(|p| &p.locations[LocationId(value.min as u32)]);
            location.is_none_or(|at| at.urgency < urgency).then_some(value)
        };
        self.sets.map(set, processes.len(), &keep, None)
    }

    /// The states in which time may pass.
    pub fn patient(&mut self, set: Set) -> Checked<Set> {
        let mut patient = self.calmer_than(set, Urgency::Urgent);
        for sync in self.network.syncs.iter().filter(|sync| sync.urgent) {
            let mut required = self.parts(sync);
            required.retain(|part| !part.is_optional);
            let chosen = self.choose(patient, &required)?;
            let urged = self.before_choices(chosen);
            patient = self.sets.minus(patient, urged);
        }
        Ok(patient)
    }

    fn parts(&self, sync: &SyncVector) -> Vec<Part> {
        let parts = sync.parts.iter().map(|part| Part {
            process: part.process,
            edges: self.labelled.get(&(part.process, part.label)).cloned().unwrap_or_default(),
            is_optional: part.optional,
        });
        parts.collect()
    }

    /// Confirms that each step from `legal` stays there. Gives valuations that surely have one, if asked to.
    pub fn check_steps(&mut self, legal: Set, wants_enabled: bool) -> Checked<Set> {
        let network = self.network;
        let internal = network.edges.entries().filter(|(_, edge)| edge.label.is_none());
        let mut steps = Vec::from_iter(internal.map(|(id, edge)| {
            vec![Part { process: edge.process, edges: vec![id], is_optional: false }]
        }));
        steps.extend(network.syncs.iter().map(|sync| self.parts(sync)));
        let uncommitted = self.calmer_than(legal, Urgency::Committed);
        let mut enabled = Set::EMPTY;
        for parts in steps {
            self.cancel.poll()?;
            self.sets.forget_results();
            let edges = || parts.iter().flat_map(|part| part.edges.iter().copied());
            let committed = Vec::from_iter(edges().filter(|&id| {
                let edge = &network.edges[id];
                network.processes[edge.process].locations[edge.source].urgency == Urgency::Committed
            }));
            let offered = self.at_any(legal, &committed, |id| place(network.edges[id].source));
            let offered = self.choose(offered, &parts)?;
            let by_committed = self.at_any(offered, &committed, choice);
            let by_others = self.choose(uncommitted, &parts)?;
            let mut chosen = self.sets.union(by_committed, by_others);

            let (image, is_total) = self.take(chosen, &parts)?;
            let spelled = spell_edges(network, edges().take(parts.len()));
            let complaint = format!("a step such as {spelled} leaves the covered states");
            let mut is_never_refused = self.require_inside(image, legal, &complaint)? && is_total;
            if wants_enabled
                && !is_never_refused
                && let [_] = parts[..]
            {
                chosen = self.likely_taken(chosen, &parts[0])?;
                let (image, is_total) = self.take(chosen, &parts)?;
                is_never_refused = is_total && self.sets.minus(image, legal) == Set::EMPTY;
            }
            if wants_enabled && is_never_refused {
                let sources = self.before_choices(chosen);
                enabled = self.sets.union(enabled, sources);
            }
        }
        Ok(enabled)
    }

    /// The states in which the process of one of the edges has the value for that edge.
    fn at_any(&mut self, set: Set, edges: &[EdgeId], value: impl Fn(EdgeId) -> Interval) -> Set {
        let process = |edge: &EdgeId| self.network.edges[*edge].process;
        edges.chunk_by(|a, b| process(a) == process(b)).fold(Set::EMPTY, |all, edges| {
            let level = self.level(process(&edges[0]));
            let part = self.sets.filter(set, level, |v| edges.iter().any(|&edge| value(edge) == v));
            self.sets.union(all, part)
        })
    }

    fn before_choices(&mut self, set: Set) -> Set {
        let network = self.network;
        let mut is_location = vec![false; self.variables.len()];
        network.processes.ids().for_each(|process| is_location[self.level(process)] = true);
        let source = |level: usize, value| {
            let edge = chosen(value).filter(|_| is_location[level]);
            Some(edge.map_or(value, |edge| place(network.edges[edge].source)))
        };
        self.sets.map(set, is_location.len(), &source, None)
    }

    /// Each part chooses an edge whose guard holds. An optional one that has none stays.
    fn choose(&mut self, mut set: Set, parts: &[Part]) -> Checked<Set> {
        let network = self.network;
        for part in parts.iter().filter(|part| !part.is_optional) {
            set = self.at_any(set, &part.edges, |edge| place(network.edges[edge].source));
        }
        for part in parts {
            let level = self.level(part.process);
            let mut staying = if part.is_optional { set } else { Set::EMPTY };
            let mut moving = Set::EMPTY;
            for &edge in &part.edges {
                let source = place(network.edges[edge].source);
                let there = self.sets.filter(set, level, |value| value == source);
                let cases = self.sure_cases(there, |state| {
                    let mut guard = Vec::new();
                    (state.guard(edge, &mut guard).is_taken(), guard)
                })?;
                let mut passing = Set::EMPTY;
                for case in cases.into_iter().filter(|case| case.result.0 != Ok(false)) {
                    let part = self.constrained(case.set, &case.result.1);
                    if let (Err(failure), false) = (case.result.0, part == Set::EMPTY) {
                        return Err(self.failing(failure, "a guard has a fault"));
                    }
                    passing = self.sets.union(passing, part);
                }
                staying = self.sets.minus(staying, passing);
                let mark = |at, value| Some(if at == level { choice(edge) } else { value });
                let marked = self.sets.map(passing, level + 1, &mark, None);
                moving = self.sets.union(moving, marked);
            }
            set = self.sets.union(moving, staying);
        }
        Ok(set)
    }

    /// The states after the chosen edges, invariants aside, and whether no update disabled the step.
    fn take(&mut self, mut set: Set, parts: &[Part]) -> Checked<(Set, bool)> {
        let mut is_total = true;
        for part in parts {
            let level = self.level(part.process);
            let mut next = self.sets.filter(set, level, |value| chosen(value).is_none());
            for edge in self.sets.values(set, level).into_iter().filter_map(chosen) {
                let there = self.sets.filter(set, level, |value| value == choice(edge));
                let cases = self.sure_cases(there, |state| {
                    let mut resets = Vec::new();
                    (state.take(edge, &mut resets).is_taken(), resets)
                })?;
                for case in cases {
                    let (is_taken, resets) = case.result;
                    if !is_taken
                        .map_err(|failure| self.failing(failure, "an update has a fault"))?
                    {
                        is_total = false;
                        continue;
                    }
                    let write = |level, old| {
                        Some(case.writes.iter().find(|write| write.0 == level).map_or(old, |w| w.1))
                    };
                    let reset = |mut zone: Dbm| {
                        resets.iter().for_each(|&reset| zone.reset(reset));
                        Some(zone)
                    };
                    let depth = case.writes.iter().map(|&(level, _)| level + 1).max().unwrap_or(0);
                    let on_zones = (!resets.is_empty()).then_some(&reset as _);
                    let image = self.sets.map(case.set, depth, &write, on_zones);
                    next = self.sets.union(next, image);
                }
            }
            set = next;
        }
        Ok((set, is_total))
    }

    /// Without what the update or the process's own invariant refuses. Any part of the set would be sound.
    fn likely_taken(&mut self, set: Set, part: &Part) -> Checked<Set> {
        let mut likely = Set::EMPTY;
        for &edge in &part.edges {
            let there = self.at_any(set, &[edge], choice);
            let run = |state: &mut PartialState| {
                let (mut resets, mut invariant) = (Vec::new(), Vec::new());
                let is_taken = matches!(state.take(edge, &mut resets), StepOutcome::Taken)
                    && matches!(state.invariant(part.process, &mut invariant), StepOutcome::Taken);
                is_taken.then(|| Vec::from_iter(invariant.iter().map(|test| test.before(&resets))))
            };
            let mut cases = Vec::new();
            self.cases(there, &run, &mut cases)?;
            for case in cases {
                let part =
                    case.result.map_or(Set::EMPTY, |tests| self.constrained(case.set, &tests));
                likely = self.sets.union(likely, part);
            }
        }
        Ok(likely)
    }
}
