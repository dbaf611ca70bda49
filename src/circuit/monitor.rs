//! A monitor for maximal paths, as further state bits and actions of the circuit.
//!
//! It is off until an action of its own guesses a state of the premise. From then on it is *pending*, and
//! allows only steps and delays in which the formula holds. So a maximal path is a way to a state in which
//! one can end, or else a cycle of pending states. A unary counter of the steps while pending makes that a
//! question of safety: there is no cycle if the counter never fills (Claessen and Sörensson, "A liveness
//! checking algorithm that counts", FMCAD 2012).
//!
//! A formula that tests clocks must hold at every instant of a delay. It can change only at a *boundary*,
//! where a clock meets one of its constants. So after each step, and at each boundary, time stands still
//! until an action has seen that the formula holds then and just after. The monitor is then *waiting*,
//! up to the next boundary at most.

use super::actions::Builder;
use super::execute::Built;
use super::{Action, AigLit, Atom, Circuit, Demand, StateBit, Word};
use crate::model::{Comparison, Formula, Id, Interner, VarId};

pub struct Monitor {
    /// What each of the last state bits stands for. All are false at first.
    pub bits: Vec<MonitorBit>,
    /// True throughout if there is no premise.
    pub pending: AigLit,
    /// The monitor lets no time pass.
    pub stops_time: AigLit,
    /// Its part of the invariant.
    pub boundaries: Vec<Demand>,
    /// A path can end here; it can do so by waiting for ever.
    pub ends: AigLit,
    pub idles: AigLit,
    /// The premise and the formula.
    pub observed: [AigLit; 2],
    /// What its bits satisfy in every state.
    pub constraints: Vec<AigLit>,
}

#[derive(Clone)]
pub enum MonitorBit {
    Pending,
    Waiting,
    /// This upper bound held when the waiting began, so its boundary lies ahead.
    Ahead(Atom),
    /// At least this many steps were taken while pending.
    Steps(usize),
}

/// One state bit of the monitor. A constant where it has no such bit.
#[derive(Clone, Copy)]
struct Flag {
    variable: Option<VarId>,
    lit: AigLit,
}

struct Boundary {
    flag: Flag,
    /// `x < c` and `x ≤ c`.
    ahead: Atom,
    not_passed: Atom,
}

struct Flags {
    pending: Flag,
    waiting: Flag,
    boundaries: Vec<Boundary>,
    counter: Vec<Flag>,
}

/// The values of the query's formulas in the current state.
struct Observation {
    premise: AigLit,
    holds: AigLit,
    holds_just_after: AigLit,
    /// Steps must be looked at for their failures: the formula holds, or would if one were possible.
    needs_steps: AigLit,
}

impl Monitor {
    pub fn counted(&self) -> usize {
        self.bits.iter().filter(|bit| matches!(bit, MonitorBit::Steps(_))).count()
    }
}

impl Flag {
    const TRUE: Flag = Flag { variable: None, lit: AigLit::TRUE };

    fn set(self, value: AigLit) -> Option<(VarId, Word)> {
        Some((self.variable?, Word::boolean(value)))
    }
}

impl Flags {
    /// The writes that end a wait.
    fn arrive(&self) -> impl Iterator<Item = (VarId, Word)> {
        let flags = std::iter::once(self.waiting).chain(self.boundaries.iter().map(|b| b.flag));
        flags.filter_map(|flag| flag.set(AigLit::FALSE))
    }

    fn count(&self) -> impl Iterator<Item = (VarId, Word)> {
        let lower = std::iter::once(&self.pending).chain(&self.counter);
        self.counter.iter().zip(lower).filter_map(|(flag, lower)| flag.set(lower.lit))
    }
}

fn own_action(enabled: AigLit, writes: impl IntoIterator<Item = (VarId, Word)>) -> Action {
    Action { edges: Vec::new(), enabled, writes: writes.into_iter().collect(), resets: Vec::new() }
}

impl Builder<'_> {
    /// If `throughout` has boundaries, it must not mention `deadlock` or be able to fail.
    pub fn add_monitor(
        &mut self,
        circuit: &mut Circuit,
        from: Option<&Formula>,
        throughout: &Formula,
        counted: usize,
    ) -> Built<()> {
        let mut bits = Vec::new();
        let flags = self.add_flags(circuit, &mut bits, from.is_some(), throughout, counted)?;
        let Flags { pending, waiting, .. } = flags;
        let seen = self.observe(circuit, pending.lit, from, throughout)?;
        let (idles, ends) = self.ends(circuit, &flags, throughout)?;
        let own_actions = self.own_actions(circuit.delays, &flags, &seen);

        let graph = &mut self.executor.graph;
        let may_step = graph.implies(pending.lit, seen.holds);
        for action in &mut circuit.actions {
            action.enabled = graph.and(action.enabled, may_step);
            action.writes.extend(flags.arrive().chain(flags.count()));
        }
        circuit.actions.extend(own_actions);
        let stops_time = graph.and(pending.lit, !waiting.lit);
        circuit.delays = graph.and(circuit.delays, !stops_time);
        let boundary = |b: &Boundary| Demand { when: b.flag.lit, atom: b.not_passed.clone() };
        let boundaries: Vec<_> = flags.boundaries.iter().map(boundary).collect();
        circuit.invariant.extend(boundaries.iter().cloned());

        let ends = graph.all([pending.lit, seen.holds, ends]);
        circuit.target =
            graph.or(ends, flags.counter.last().map_or(AigLit::FALSE, |last| last.lit));
        let lower = std::iter::once(&pending).chain(&flags.counter);
        let implications = (flags.counter.iter().zip(lower))
            .chain(flags.boundaries.iter().map(|boundary| (&boundary.flag, &waiting)))
            .chain(waiting.variable.map(|_| (&waiting, &pending)));
        let constraints = implications.map(|(a, b)| graph.implies(a.lit, b.lit)).collect();
        circuit.monitor = Some(Monitor {
            bits,
            pending: pending.lit,
            stops_time,
            boundaries,
            ends,
            idles,
            observed: [seen.premise, seen.holds],
            constraints,
        });
        Ok(())
    }

    fn add_flags(
        &mut self,
        circuit: &mut Circuit,
        meanings: &mut Vec<MonitorBit>,
        has_premise: bool,
        throughout: &Formula,
        counted: usize,
    ) -> Built<Flags> {
        let mut bounds = Interner::default();
        for comparison in throughout.comparisons().filter(|c| c.changes_with_time()) {
            let ahead = comparison.just_after();
            let not_passed = Comparison { strict: !ahead.strict, ..ahead };
            bounds.insert((self.upper_bound(ahead)?, self.upper_bound(not_passed)?));
        }
        let mut add = |meaning| {
            let variable = VarId::new(self.network.variables.len() + meanings.len());
            let lit = self.executor.graph.input();
            circuit.bits.push(StateBit { variable, position: 0, lit });
            meanings.push(meaning);
            Flag { variable: Some(variable), lit }
        };
        Ok(Flags {
            pending: if has_premise { add(MonitorBit::Pending) } else { Flag::TRUE },
            waiting: if throughout.is_timed() { add(MonitorBit::Waiting) } else { Flag::TRUE },
            boundaries: (bounds.into_iter())
                .map(|(ahead, not_passed)| Boundary {
                    flag: add(MonitorBit::Ahead(ahead.clone())),
                    ahead,
                    not_passed,
                })
                .collect(),
            counter: (1..=counted).map(|steps| add(MonitorBit::Steps(steps))).collect(),
        })
    }

    /// The comparison or its negation.
    fn upper_bound(&mut self, comparison: Comparison) -> Built<Atom> {
        let atom = self.executor.atom(comparison)?;
        Ok(if atom.is_upper() { atom } else { atom.negated(&mut self.executor.graph) })
    }

    /// Lets each failure count only where the monitor has to evaluate what fails.
    fn observe(
        &mut self,
        circuit: &Circuit,
        pending: AigLit,
        from: Option<&Formula>,
        throughout: &Formula,
    ) -> Built<Observation> {
        let mut deadlock = AigLit::FALSE;
        if from.into_iter().chain([throughout]).any(Formula::mentions_deadlock) {
            deadlock = self.deadlock(circuit.delays, &circuit.invariant)?;
        }
        let steps_fail = std::mem::replace(&mut self.executor.failing, AigLit::FALSE);
        let premise = from.map_or(Ok(AigLit::FALSE), |premise| self.value_of(premise, deadlock))?;
        let premise_fails = std::mem::replace(&mut self.executor.failing, AigLit::FALSE);
        let holds = self.value_of(throughout, deadlock)?;
        let formula_fails = self.executor.failing;
        let holds_just_after = self.value_of(&throughout.just_after(), deadlock)?;
        // The literal for `deadlock` also holds where a later step fails.
        let if_live = self.value_of(throughout, AigLit::FALSE)?;

        let graph = &mut self.executor.graph;
        let may_be_live = graph.and(deadlock, if_live);
        let needs_steps = graph.or(holds, may_be_live);
        let pending_step_fails = graph.and(needs_steps, steps_fail);
        let while_pending = graph.or(formula_fails, pending_step_fails);
        let while_off = graph.or(premise_fails, steps_fail);
        self.executor.failing = graph.ite(pending, while_pending, while_off);
        Ok(Observation { premise, holds, holds_just_after, needs_steps })
    }

    /// Where the formula holds: whether a path can wait for ever, and whether it can end in any way.
    fn ends(
        &mut self,
        Circuit { delays, invariant, .. }: &Circuit,
        Flags { waiting, boundaries, .. }: &Flags,
        throughout: &Formula,
    ) -> Built<(AigLit, AigLit)> {
        let deadlines = invariant.iter().filter(|demand| demand.atom.is_upper());
        let limits = deadlines.clone().map(|d| d.when).chain(boundaries.iter().map(|b| b.flag.lit));
        let mut is_unlimited = !self.executor.graph.any(limits);
        if throughout.mentions_deadlock() {
            is_unlimited = self.has_passed_all_bounds(invariant);
        }
        let idles = self.executor.graph.all([waiting.lit, *delays, is_unlimited]);

        let stuck = self.is_stuck()?;
        let stops = self.time_stops(*delays, invariant);
        let is_locked = self.executor.graph.and(stuck, stops);

        // A strict bound is never met, so no last instant stands for the deadlocks before it.
        let strict = deadlines.filter(|demand| demand.atom.is_strict()).map(|demand| demand.when);
        let mut fades = self.executor.graph.any(strict);
        if fades != AigLit::FALSE {
            let deadlock = self.deadlock(*delays, invariant)?;
            fades = self.executor.graph.all([fades, waiting.lit, deadlock]);
            for Boundary { flag, ahead, .. } in boundaries {
                let met =
                    Demand { when: AigLit::TRUE, atom: ahead.negated(&mut self.executor.graph) };
                let conditions = self.before_delay(vec![met], *delays, invariant);
                let is_in_reach = self.executor.atoms.all(&mut self.executor.graph, &conditions);
                let leaves = self.executor.graph.and(flag.lit, is_in_reach);
                fades = self.executor.graph.and(fades, !leaves);
            }
        }
        Ok((idles, self.executor.graph.any([idles, is_locked, fades])))
    }

    /// Those that make it pending, begin a wait, and end one at a boundary.
    fn own_actions(&mut self, delays: AigLit, flags: &Flags, seen: &Observation) -> Vec<Action> {
        let Flags { pending, waiting, boundaries, .. } = flags;
        let graph = &mut self.executor.graph;
        let ahead: Vec<_> =
            boundaries.iter().map(|b| self.executor.atoms.lit(graph, &b.ahead)).collect();
        let sides = boundaries.iter().zip(&ahead);
        let met: Vec<_> = sides.clone().map(|(b, &ahead)| graph.and(b.flag.lit, !ahead)).collect();

        let starts = graph.and(!pending.lit, seen.premise);
        let waits =
            graph.all([pending.lit, !waiting.lit, delays, seen.needs_steps, seen.holds_just_after]);
        let on_waiting = sides.filter_map(|(boundary, &ahead)| boundary.flag.set(ahead));
        let mut actions = vec![
            own_action(starts, pending.set(AigLit::TRUE)),
            own_action(waits, waiting.set(AigLit::TRUE).into_iter().chain(on_waiting)),
            own_action(graph.any(met), flags.arrive()),
        ];
        actions.retain(|action| action.enabled != AigLit::FALSE);
        actions
    }
}
