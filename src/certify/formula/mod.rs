//! Checks that a formula holds initially, survives every delay and every step, and excludes the
//! target and every fault. For a maximal path, a second formula is a [ranking].
//!
//! The network is lowered to formulas here, with nothing taken from the engines' circuits: a mistake
//! in those must not be able to confirm itself. Each obligation says that some formula has no
//! solution. Where a loop was cut short, an obligation assumes nothing, and a solution that rests on
//! such a loop is no counterexample: the obligation is tried again with more unrolling, and in the
//! end left open.
//!
//! The formulas are in difference logic, and varisat's proof checker confirms each refutation.

pub mod automorphism;
mod clocks;
mod diagram;
mod difference_logic;
mod execute;
mod gates;
mod plans;
mod ranking;
mod step;
mod system;
#[cfg(test)]
mod tests;
mod word;

use std::sync::OnceLock;

use super::format::{Diagram, Ranking};
use super::lookup::{spell_edges, spell_state};
use super::start::enter;
use super::{Checked, Rejection, Unconfirmed, require, threads};
use crate::dbm::Clock;
use crate::model::{Cancel, Formula, Goal, Limit, Network, Problem};
use diagram::Claimed;
use difference_logic::Solution;
use execute::{Context, State, Stops};
use gates::{Gates, Lit};
use plans::{Plan, Plans};
use ranking::Staying;
use system::System;
use word::Word;

/// How far loops are unrolled, in one round after another.
const UNROLLINGS: [usize; 6] = [4, 16, 64, 256, 1024, 4096];

/// Sums of a few must fit in a word. A larger one counts as a limit, which leaves the check open.
const LARGEST_CLOCK_CONSTANT: i32 = 100_000_000;

#[derive(Clone, Copy)]
enum Obligation<'a> {
    Target(&'a Formula),
    /// Where this premise holds, so does that ranking, with the given rank.
    Premise(&'a Formula, &'a Claimed, i32),
    Delay,
    Steps(&'a Plan),
    /// What holds throughout the paths of a ranking has a value, and no path ends. With the highest rank.
    Ends(&'a Formula, i32),
}

/// What became of an obligation that was not refuted.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Status {
    Proved,
    Limit,
    Cut,
}

/// The ways in which an obligation can go unproved.
struct Threats {
    /// What is assumed of the state.
    premises: Vec<Lit>,
    /// Where the premises may hold only because a loop was cut short.
    doubt: Lit,
    /// The target is met, or the formula is left.
    violation: Lit,
    stops: Stops,
}

pub fn check(
    diagram: &Diagram,
    network: &Network,
    goal: &Goal,
    threads: usize,
    cancel: &dyn Cancel,
) -> Checked<()> {
    assert!(network.live_ranges.variables.is_empty(), "evidence is about an unreduced network");
    let problem = Problem::new(with_formula_limits(network).into(), goal.clone());
    let network = &*problem.network;
    let reachable = Claimed::resolve(diagram, diagram.root, network)?;
    match (goal, diagram.ranking) {
        (Goal::Reach(target), _) => {
            initiation(&reachable, 0, &problem, cancel)?;
            induction(&reachable, Obligation::Target(target), network, threads, cancel)
        }
        (Goal::MaximalPath { from, throughout }, Some(Ranking { root, highest })) => {
            require(highest >= 0, "the highest rank is negative")?;
            let ranked = Claimed::resolve(diagram, root, network)?;
            if let Some(premise) = from {
                initiation(&reachable, 0, &problem, cancel)?;
                let obligation = Obligation::Premise(premise, &ranked, highest);
                induction(&reachable, obligation, network, threads, cancel)?;
            } else {
                initiation(&ranked, highest, &problem, cancel)?;
            }
            induction(&ranked, Obligation::Ends(throughout, highest), network, threads, cancel)
        }
        _ => unreachable!("the invariant fits the goal"),
    }
}

/// No obligation starts from a state whose invariants meet a limit. So whatever enters such a state must
/// report it, and the interpreter, which enters the initial ones, needs the same limits as the formulas.
fn with_formula_limits(network: &Network) -> Network {
    let mut network = network.clone();
    network.limits.clock_constant = network.limits.clock_constant.min(LARGEST_CLOCK_CONSTANT);
    network
}

/// Discharges `first`, and that delays and steps keep the formula.
fn induction(
    claimed: &Claimed,
    first: Obligation,
    network: &Network,
    threads: usize,
    cancel: &dyn Cancel,
) -> Checked<()> {
    let ranges = claimed.ranges(network);
    let plans = Plans::of(network);
    let mut pending = vec![first, Obligation::Delay];
    pending.extend(plans.all.iter().map(Obligation::Steps));
    let mut hits_limit = false;
    for unrolling in UNROLLINGS {
        let statuses = Vec::from_iter(pending.iter().map(|_| OnceLock::new()));
        let work = pending.len() * claimed.size();
        threads::spread(pending.len(), work, threads, network, cancel, |numbers, cancel| {
            let mut system = System::new(Context { network, unrolling, cancel }, &plans, &ranges)?;
            let staying = match first {
                Obligation::Ends(throughout, highest) => {
                    Staying::new(&mut system, throughout, highest)?
                }
                _ => Staying::anywhere(),
            };
            let mut checker = FormulaChecker { claimed, system, staying };
            let shared = checker.system.gates.count();
            for number in numbers {
                cancel.poll()?;
                _ = statuses[number].set(checker.discharge(pending[number])?);
                checker.system.gates.truncate(shared);
            }
            Ok(())
        })?;
        let statuses =
            statuses.into_iter().map(|status| status.into_inner().expect("all were tried"));
        let tried = Vec::from_iter(pending.into_iter().zip(statuses));
        hits_limit |= tried.iter().any(|&(_, status)| status == Status::Limit);
        pending =
            tried.into_iter().filter(|tried| tried.1 == Status::Cut).map(|tried| tried.0).collect();
        if pending.is_empty() {
            break;
        }
    }
    if hits_limit {
        Err(Unconfirmed::at_limit(Limit::ClockConstant, network))
    } else if !pending.is_empty() {
        Err(Unconfirmed::Open("in a state of the formula, a loop is too long to unroll".into()))
    } else {
        Ok(())
    }
}

fn initiation(claimed: &Claimed, rank: i32, problem: &Problem, cancel: &dyn Cancel) -> Checked<()> {
    let network = &problem.network;
    let mut cursor = problem.cursor();
    for locations in network.initial_locations() {
        cancel.poll()?;
        let entered = enter(problem, &mut cursor, &locations);
        if !entered.map_err(|failure| Unconfirmed::at_start(failure, network))? {
            continue;
        }
        let values = network.variables.ids().map(|id| Word::constant(cursor.machine.get(id)));
        let mut state = State::new(values.collect());
        for clock in (1..network.dimension()).map(Clock::new) {
            state.set_clock(clock, clocks::value_of(Clock::ZERO));
        }
        let holds = claimed.holds_in(&mut Gates::new(), &state, &Word::constant(rank))?;
        require(holds == Lit::TRUE, "the formula does not hold in the initial state")?;
    }
    Ok(())
}

struct FormulaChecker<'a> {
    claimed: &'a Claimed,
    system: System<'a>,
    staying: Staying,
}

impl FormulaChecker<'_> {
    fn discharge(&mut self, obligation: Obligation) -> Checked<Status> {
        let now = self.system.now.clone();
        match obligation {
            Obligation::Target(target) => {
                let mut threats = self.starting_in(&now)?;
                (threats.violation, threats.stops) = self.system.evaluate(target)?;
                self.refute(&threats, &[], |_| "meets the target".into())
            }
            Obligation::Premise(premise, ranked, rank) => {
                let mut threats = self.starting_in(&now)?;
                let (holds, stops) = self.system.evaluate(premise)?;
                let gates = &mut self.system.gates;
                let is_ranked = ranked.holds_in(gates, &now, &Word::constant(rank))?;
                threats.violation = gates.and(holds, !is_ranked);
                threats.stops = stops;
                self.refute(&threats, &[], |_| "meets the premise without a rank".into())
            }
            Obligation::Ends(..) => {
                let mut threats = self.starting_in(&now)?;
                (threats.violation, threats.stops) = self.staying.ends(&mut self.system)?;
                self.refute(&threats, &[], |_| "is the end of a maximal path".into())
            }
            Obligation::Delay => {
                let mut threats = self.starting_in(&now)?;
                threats.premises.extend([self.staying.may_hold, self.staying.may_delay]);
                let delayed = self.system.delayed();
                let invariant = self.system.invariant(&delayed)?;
                let System { gates, urgent, .. } = &mut self.system;
                let allowed = gates.or(invariant.holds, invariant.cut);
                threats.premises.extend([!urgent.holds, allowed]);
                threats.doubt = gates.or(threats.doubt, urgent.cut);
                threats.violation = !self.claimed.holds_in(gates, &delayed, &self.staying.rank)?;
                self.refute(&threats, &[], |_| "leaves it by a delay".into())
            }
            Obligation::Steps(plan) => self.consecution(plan),
        }
    }

    /// Assumes that the formula holds in `state`, and that its invariants are not known to fail.
    fn starting_in(&mut self, state: &State) -> Checked<Threats> {
        let invariant = self.system.invariant(state)?;
        let System { gates, in_range, .. } = &mut self.system;
        let inside = self.claimed.holds_in(gates, state, &self.staying.rank)?;
        let is_legal = gates.or(invariant.holds, invariant.cut);
        Ok(Threats {
            premises: vec![*in_range, self.staying.is_rank, inside, is_legal],
            doubt: gates.or(invariant.cut, self.staying.doubt),
            violation: Lit::FALSE,
            stops: Stops::NONE,
        })
    }

    fn consecution(&mut self, plan: &Plan) -> Checked<Status> {
        let (before, there) = self.system.at_sources(&self.system.now.clone(), plan);
        if there == Lit::FALSE {
            return Ok(Status::Proved);
        }
        let mut threats = self.starting_in(&before)?;
        let step = self.system.step(&before, plan)?;
        let blocked = self.system.is_blocked(plan, &step.movers);
        let System { gates, levels_cut, context, .. } = &mut self.system;
        let inside = self.claimed.holds_in(gates, &step.after, &self.staying.next_rank)?;
        let stays_inside = gates.and(inside, self.staying.has_next_rank);
        threats.premises.extend([there, self.staying.may_hold]);
        threats.doubt = gates.or(threats.doubt, *levels_cut);
        threats.violation = gates.all([step.taken, !blocked, !stays_inside]);
        threats.stops = step.stops(gates, blocked);
        let network = context.network;
        let watched = Vec::from_iter(step.movers.iter().map(|&(taken, _)| taken));
        self.refute(&threats, &watched, |solution| {
            let taken = step.movers.iter().filter(|&&(taken, _)| solution.holds(taken));
            format!("leaves it by the step {}", spell_edges(network, taken.map(|&(_, edge)| edge)))
        })
    }

    /// Rejects the formula with a state that shows a fault or a violation, if there is one.
    /// `explain` describes a violation, and may ask for the values of `watched`.
    fn refute(
        &mut self,
        threats: &Threats,
        watched: &[Lit],
        explain: impl Fn(&Solution) -> String,
    ) -> Checked<Status> {
        let Threats { doubt, violation, stops: Stops { fault, limit, cut }, .. } = *threats;
        let System { gates, now, later, context, .. } = &mut self.system;
        let wrong = gates.or(fault, violation);
        let unproved = gates.any([wrong, limit, cut]);
        let solve = |goal: &[Lit], watched: &[Lit]| {
            let conjuncts = [&threats.premises, goal].concat();
            difference_logic::solve(gates, *later, &conjuncts, watched, context.cancel)
        };
        if solve(&[unproved], &[])?.is_none() {
            return Ok(Status::Proved);
        }
        let variables = context.network.variables.ids().flat_map(|id| now.get(id).bits());
        let watched = Vec::from_iter(variables.chain(watched).copied().chain([fault]));
        if let Some(solution) = solve(&[wrong, !doubt], &watched)? {
            let value = |id| Some(now.get(id).value(|bit| solution.holds(bit)));
            let state = spell_state(context.network, value);
            let what =
                if solution.holds(fault) { "has a fault".into() } else { explain(&solution) };
            let reason = format!("the state {state} satisfies the formula, and {what}");
            return Err(Rejection(reason).into());
        }
        Ok(if solve(&[limit, !doubt], &[])?.is_some() { Status::Limit } else { Status::Cut })
    }
}
