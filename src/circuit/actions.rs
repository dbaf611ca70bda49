//! The steps of a network as actions. Mirrors `model::Stepper`, and is tested against it.

use std::collections::{BTreeMap, BTreeSet};

use rustc_hash::{FxHashMap, FxHashSet};

use super::execute::{Built, Condition, ConditionKind, Executor};
use super::plans::{Choices, Pick, Plan, Planner, Share};
use super::{Action, AigLit, Demand, Unbuilt, Word};
use crate::analysis::{Invariants, Resource};
use crate::model::{Conjunct, EdgeId, Id, Interval, LiveRange, Network, ProcessId, Urgency};

/// Edges, each with the literal that says it is taken.
type Movers = Vec<(AigLit, EdgeId)>;

/// What [`Builder::guards`] finds out about a plan.
struct Guards {
    edges: Movers,
    /// The priority of each part that can raise the step's, and whether it moves.
    movers: Vec<(Priority, AigLit)>,
    /// The next two are as in [`Enabling`], and mean something only for a plan without choices.
    condition: Condition,
    excluded: Vec<Condition>,
}

/// The channel decides first.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Priority {
    channel: i32,
    process: i32,
}

/// Where a step without choices is possible, target invariants included.
pub struct Enabling {
    pub condition: Condition,
    /// Guards that must be false: a process stays out of a broadcast only if it cannot receive it.
    pub excluded: Vec<Condition>,
}

pub struct Builder<'a> {
    pub executor: Executor<'a>,
    pub network: &'a Network,
    pub planner: Planner<'a>,
    committed: AigLit,
    /// The processes whose invariants can be false or fail whatever the clocks.
    demanding: Vec<ProcessId>,
    invariants: Invariants<'a>,
}

impl<'a> Builder<'a> {
    pub fn new(executor: Executor<'a>, skips_inert: bool) -> Self {
        let network = executor.network;
        let fits = |value| network.limits.check_clock_constant(value).is_ok();
        let is_plain = |test: &Conjunct| {
            matches!(test, Conjunct::Clock { .. })
                && test.exprs().all(|expr| network.code.as_constant(expr).is_some_and(fits))
        };
        let demanding = (network.processes.entries())
            .filter(|(_, p)| !p.locations.iter().flat_map(|l| &l.invariant).all(is_plain))
            .map(|(id, _)| id)
            .collect();
        let invariants = Invariants::new(network);
        let mut builder = Builder {
            executor,
            network,
            planner: Planner::new(network, skips_inert),
            committed: AigLit::FALSE,
            demanding,
            invariants,
        };
        builder.committed = builder.somewhere(Urgency::Committed);
        builder
    }

    /// Some process is at a location that is at least this urgent.
    fn somewhere(&mut self, urgency: Urgency) -> AigLit {
        let mut anywhere = AigLit::FALSE;
        for (id, process) in self.network.processes.entries() {
            let locations = process.locations.entries().filter(|(_, l)| l.urgency >= urgency);
            let there: Vec<_> = locations.map(|(at, _)| self.executor.at(id, at)).collect();
            let there = self.executor.graph.any(there);
            anywhere = self.executor.graph.or(anywhere, there);
        }
        anywhere
    }

    pub fn actions(&mut self) -> Built<Vec<Action>> {
        let mut possible = BTreeMap::new();
        if self.network.has_priorities() {
            possible = self.possible_now()?;
        }
        let mut actions = Vec::new();
        for plan in self.planner.plans(Choices::ByInputs, &mut self.executor)? {
            let Guards { edges, movers, .. } = self.guards(&plan)?;
            let graph = &mut self.executor.graph;
            let mut blocked = AigLit::FALSE;
            for (level, &is_possible) in &possible {
                let high = movers.iter().filter(|(priority, _)| priority >= level);
                let is_as_high = graph.any(high.map(|&(_, moves)| moves));
                let outranks = graph.and(is_possible, !is_as_high);
                blocked = graph.or(blocked, outranks);
            }
            self.executor.stop(blocked);
            self.updates(&edges)?;
            self.fix_common_targets(&plan);
            let enabled = self.executor.alive;
            let resets = self.executor.resets();
            let writes = self.executor.take_writes();
            if enabled != AigLit::FALSE {
                actions.push(Action { edges, enabled, writes, resets });
            }
        }
        Ok(actions)
    }

    /// A process that must move, by edges with one target, is there whichever the inputs choose.
    fn fix_common_targets(&mut self, plan: &Plan) {
        for share in plan.shares.iter().filter(|share| !share.optional && share.pick == Pick::Any) {
            let mut edges = share.candidates.iter().map(|&edge| &self.network.edges[edge]);
            if let Some(first) = edges.next()
                && edges.all(|edge| edge.target == first.target)
            {
                let variable = self.network.processes[first.process].variable;
                self.executor.set(variable, Word::constant(first.target.index() as i32));
            }
        }
    }

    /// For each priority, whether a step is possible at this instant in which a process moves with it.
    pub fn possible_now(&mut self) -> Built<BTreeMap<Priority, AigLit>> {
        self.without_failures(|this| {
            this.executor.alive = AigLit::FALSE;
            let holding = FxHashSet::from_iter(this.invariant_demands(this.demanding.clone())?);
            let mut possible = BTreeMap::new();
            for plan in this.planner.plans(Choices::WhereFree, &mut this.executor)? {
                let Guards { edges, movers, .. } = this.guards(&plan)?;
                this.updates(&edges)?;
                let data = this.executor.alive;
                let mut demands = this.invariant_after_step(&edges)?;
                demands.retain(|demand| !holding.contains(demand));
                let holds = this.executor.holds(&Condition { data, demands });
                for (priority, moves) in movers {
                    let counts = this.executor.graph.and(holds, moves);
                    let level = possible.entry(priority).or_insert(AigLit::FALSE);
                    *level = this.executor.graph.or(*level, counts);
                }
            }
            Ok(possible)
        })
    }

    pub fn enablings(&mut self) -> Built<Vec<Enabling>> {
        self.without_failures(|this| {
            let mut enablings = Vec::new();
            for plan in this.planner.plans(Choices::WhereBlocking, &mut this.executor)? {
                let Guards { edges, mut condition, excluded, .. } = this.guards(&plan)?;
                // Clocks must stay out of the data part, which is also used for later instants.
                this.executor.alive = condition.data;
                this.updates(&edges)?;
                condition.data = this.executor.alive;
                condition.demands.extend(this.invariant_after_step(&edges)?);
                enablings.push(Enabling { condition, excluded });
            }
            enablings.retain(|enabling| enabling.condition.data != AigLit::FALSE);
            Ok(enablings)
        })
    }

    /// For a second look at steps whose failures the actions note.
    fn without_failures<T>(&mut self, build: impl FnOnce(&mut Self) -> Built<T>) -> Built<T> {
        let failing = self.executor.failing;
        let unfinished = std::mem::replace(&mut self.executor.unfinished, AigLit::FALSE);
        let built = build(self)?;
        // A loop that is cut short here leaves the result wrong, also where the step would be blocked.
        if self.executor.unfinished != AigLit::FALSE {
            return Err(Unbuilt::TooLarge);
        }
        self.executor.failing = failing;
        self.executor.unfinished = unfinished;
        Ok(built)
    }

    /// Ends the step that is being executed. Gives what the invariant after it demands of the clocks
    /// before it, but for processes that the step cannot affect.
    fn invariant_after_step(&mut self, edges: &[(AigLit, EdgeId)]) -> Built<Vec<Demand>> {
        let resets = self.executor.resets();
        let movers = edges.iter().map(|&(_, edge)| self.network.edges[edge].process);
        let watchers =
            resets.iter().flat_map(|&(x, _)| &self.invariants.readers[Resource::Clock(x)]);
        let affected = BTreeSet::from_iter(watchers.chain(&self.demanding).copied().chain(movers));
        // The failures of the invariants were noted with the updates.
        self.executor.alive = AigLit::FALSE;
        let mut demands = Vec::new();
        for Demand { when, atom } in self.invariant_demands(affected)? {
            for mut case in atom.before(&mut self.executor.graph, &resets) {
                case.when = self.executor.graph.and(case.when, when);
                demands.push(case);
            }
        }
        self.executor.take_writes();
        Ok(demands)
    }

    /// `None` for a part without edges.
    fn priority(&self, plan: &Plan, share: &Share) -> Option<Priority> {
        let process = self.network.edges[*share.candidates.first()?].process;
        let process = self.network.processes[process].priority;
        Some(Priority { channel: plan.channel_priority, process })
    }

    fn at_source(&mut self, edge: EdgeId) -> AigLit {
        self.executor.at(self.network.edges[edge].process, self.network.edges[edge].source)
    }

    fn leaves_committed(&self, edge: EdgeId) -> bool {
        let edge = &self.network.edges[edge];
        self.network.processes[edge.process].locations[edge.source].urgency == Urgency::Committed
    }

    /// No process is committed, or one of `edges` that applies leaves a committed location.
    fn allowed(&mut self, edges: &[(AigLit, EdgeId)]) -> AigLit {
        let leaving = edges.iter().filter(|(_, edge)| self.leaves_committed(*edge));
        let leaving: Vec<_> = leaving.map(|(applies, _)| *applies).collect();
        self.executor.graph.any(leaving.into_iter().chain([!self.committed]))
    }

    /// The guard of an edge, false where the process is elsewhere or the evaluation fails.
    fn guard(&mut self, edge: EdgeId) -> Built<Condition> {
        self.executor.poll()?;
        let there = self.at_source(edge);
        let before = self.executor.alive;
        let tests = &self.network.edges[edge].guard;
        self.executor.alive = AigLit::TRUE;
        let mut guard = self.executor.under(before, |executor| {
            executor.under(there, |executor| executor.condition(tests, ConditionKind::Guard))
        })?;
        guard.data = self.executor.graph.all([there, guard.data, self.executor.alive]);
        self.executor.alive = before;
        Ok(guard)
    }

    /// Leaves `alive` saying that the guards and committed locations allow the step.
    fn guards(&mut self, plan: &Plan) -> Built<Guards> {
        self.executor.poll()?;
        let mut present = AigLit::TRUE;
        let mut waiting = Vec::new();
        for share in &plan.shares {
            let mut there = Vec::new();
            for &edge in share.candidates.iter() {
                let picked = !share.optional && share.pick == Pick::Edge(edge);
                if picked || share.optional || matches!(share.pick, Pick::Any | Pick::Inert) {
                    there.push(self.at_source(edge));
                    waiting
                        .push((if picked { AigLit::TRUE } else { there[there.len() - 1] }, edge));
                }
            }
            let there = if share.optional { AigLit::TRUE } else { self.executor.graph.any(there) };
            present = self.executor.graph.and(present, there);
        }
        let allowed = self.allowed(&waiting);
        self.executor.alive = self.executor.graph.and(present, allowed);

        let mut edges = Vec::new();
        let mut excluded = Vec::new();
        let mut whole = Condition { data: AigLit::TRUE, demands: Vec::new() };
        let mut enabled = AigLit::TRUE;
        // Inert edges that may be taken. Time stands still where it matters that they leave a committed
        // location, so their clock guards count as data.
        let mut offered = Vec::new();
        let required = plan.shares.iter().filter(|share| !share.optional);
        let least = required.filter_map(|share| self.priority(plan, share)).max();
        let mut movers = Vec::from_iter(least.map(|priority| (priority, AigLit::TRUE)));
        for share in &plan.shares {
            let raised = self.priority(plan, share).filter(|&priority| Some(priority) > least);
            let mut moves = Vec::new();
            let joins = if let Pick::Edge(edge) = share.pick {
                let guard = self.guard(edge)?;
                edges.push((AigLit::TRUE, edge));
                moves.push(AigLit::TRUE);
                whole.data = self.executor.graph.and(whole.data, guard.data);
                whole.demands.extend(guard.demands.iter().cloned());
                self.executor.holds(&guard)
            } else if share.pick == Pick::Inert {
                let first = offered.len();
                for &edge in share.candidates.iter() {
                    if !share.optional || raised.is_some() || self.leaves_committed(edge) {
                        let guard = self.guard(edge)?;
                        offered.push((self.executor.holds(&guard), edge));
                    }
                }
                moves.extend(offered[first..].iter().map(|&(holds, _)| holds));
                let offers = moves.iter().copied().chain([AigLit::constant(share.optional)]);
                let joins = self.executor.graph.any(offers);
                whole.data = self.executor.graph.and(whole.data, joins);
                joins
            } else {
                let guards: Built<Vec<_>> =
                    share.candidates.iter().map(|&e| self.guard(e)).collect();
                let guards = guards?;
                let holding: Vec<_> =
                    guards.iter().map(|guard| self.executor.holds(guard)).collect();
                let first = edges.len();
                if share.pick == Pick::Any {
                    edges.extend(self.choose(&share.candidates, &holding)?);
                }
                excluded.extend(guards);
                let stays =
                    if share.optional { !self.executor.graph.any(holding) } else { AigLit::FALSE };
                moves.extend(edges[first..].iter().map(|(taken, _)| *taken));
                self.executor.graph.any(moves.iter().copied().chain([stays]))
            };
            movers.extend(raised.map(|priority| (priority, self.executor.graph.any(moves))));
            self.executor.stop(!joins);
            enabled = self.executor.graph.and(enabled, joins);
        }
        offered.extend(&edges);
        let allowed = self.allowed(&offered);
        self.executor.alive = self.executor.graph.and(enabled, allowed);
        whole.data = self.executor.graph.and(whole.data, allowed);
        Ok(Guards { edges, movers, condition: whole, excluded })
    }

    /// Lets fresh inputs choose among the edges that leave the same location.
    fn choose(&mut self, candidates: &[EdgeId], holding: &[AigLit]) -> Built<Movers> {
        let sources = candidates.iter().map(|&edge| self.network.edges[edge].source);
        let mut siblings = FxHashMap::<_, usize>::default();
        let mut numbers = Vec::new();
        for source in sources.clone() {
            let count = siblings.entry(source).or_default();
            numbers.push(std::mem::replace(count, *count + 1));
        }
        let widest = siblings.values().copied().max().unwrap_or(1);
        let graph = &mut self.executor.graph;
        let ranks = Interval { min: 0, max: widest.next_power_of_two() as i32 - 1 };
        let choice = Word::from_bits(ranks, |_| graph.input());
        let mut taken = Vec::new();
        for (index, source) in sources.enumerate() {
            self.executor.charge_work()?;
            let graph = &mut self.executor.graph;
            let chosen = match siblings[&source] {
                1 => AigLit::TRUE,
                _ => graph.equals(&choice, numbers[index] as i32),
            };
            taken.push((graph.and(chosen, holding[index]), candidates[index]));
        }
        Ok(taken)
    }

    fn updates(&mut self, edges: &[(AigLit, EdgeId)]) -> Built<()> {
        let network = self.network;
        for &(taken, id) in edges {
            self.executor.poll()?;
            let edge = &network.edges[id];
            let variable = network.processes[edge.process].variable;
            self.executor.iterations = 0;
            self.executor.when(taken, |executor| {
                executor.set(variable, Word::constant(edge.target.index() as i32));
                executor.run(&edge.update)
            })?;
        }
        for &(taken, id) in edges {
            for live_range in network.live_ranges.expiring_on(id) {
                self.executor.poll()?;
                let live = self.is_live(live_range);
                let expires = self.executor.graph.and(taken, !live);
                let initial = Word::constant(network.variables[live_range.variable].initial);
                let old = self.executor.get(live_range.variable).clone();
                let value = self.executor.graph.select(expires, &initial, &old);
                self.executor.set(live_range.variable, value);
            }
        }
        for process in self.demanding.clone() {
            let holds = self.invariant_of(process)?.data;
            self.executor.stop(!holds);
        }
        Ok(())
    }

    fn is_live(&mut self, live_range: &LiveRange) -> AigLit {
        let mut anywhere = AigLit::FALSE;
        for (process, locations) in &live_range.live_in {
            for location in locations.ones() {
                let there = self.executor.at(*process, Id::new(location));
                anywhere = self.executor.graph.or(anywhere, there);
            }
        }
        anywhere
    }

    fn invariant_of(&mut self, process: ProcessId) -> Built<Condition> {
        let mut whole = Condition { data: AigLit::TRUE, demands: Vec::new() };
        let locations = self.network.processes[process].locations.entries();
        for (at, location) in locations.filter(|(_, location)| !location.invariant.is_empty()) {
            self.executor.poll()?;
            let there = self.executor.at(process, at);
            if there == AigLit::FALSE {
                continue;
            }
            let own = self
                .executor
                .under(there, |e| e.condition(&location.invariant, ConditionKind::Invariant))?;
            let graph = &mut self.executor.graph;
            let holds = graph.implies(there, own.data);
            whole.data = graph.and(whole.data, holds);
            let placed = |Demand { when, atom }| Demand { when: graph.and(there, when), atom };
            whole.demands.extend(own.demands.into_iter().map(placed));
        }
        Ok(whole)
    }

    /// The clock part of the current state's invariant. Where a loop in it is cut short, it demands
    /// nothing and the state is `unfinished`: no step has led to an initial state and noted that.
    pub fn invariant(&mut self) -> Built<Vec<Demand>> {
        let failing = self.executor.failing;
        let unfinished = std::mem::replace(&mut self.executor.unfinished, AigLit::FALSE);
        self.executor.alive = AigLit::TRUE;
        let mut demands = self.invariant_demands(self.network.processes.ids())?;
        let cut = self.executor.unfinished;
        let graph = &mut self.executor.graph;
        demands.iter_mut().for_each(|demand| demand.when = graph.and(demand.when, !cut));
        self.executor.unfinished = graph.or(unfinished, cut);
        self.executor.failing = graph.or(failing, cut);
        Ok(demands)
    }

    fn invariant_demands(
        &mut self,
        processes: impl IntoIterator<Item = ProcessId>,
    ) -> Built<Vec<Demand>> {
        let mut demands = Vec::new();
        for process in processes {
            demands.extend(self.invariant_of(process)?.demands);
        }
        Ok(demands)
    }

    /// The process is at the edge's source, and the guard, which tests no clock, holds or fails.
    fn may_hold(&mut self, edge: EdgeId) -> Built<AigLit> {
        let there = self.at_source(edge);
        let tests = &self.network.edges[edge].guard;
        self.executor.alive = AigLit::TRUE;
        let guard = self
            .executor
            .under(there, |executor| executor.condition(tests, ConditionKind::Guard))?;
        let holds_or_fails = self.executor.graph.or(guard.data, !self.executor.alive);
        Ok(self.executor.graph.and(there, holds_or_fails))
    }

    pub fn delays(&mut self) -> Built<AigLit> {
        let failing = self.executor.failing;
        let mut stopped = self.somewhere(Urgency::Urgent);
        for sync in self.network.syncs.iter().filter(|sync| sync.urgent) {
            let mut ready = AigLit::TRUE;
            for part in sync.parts.iter().filter(|part| !part.optional) {
                let guards: Built<Vec<_>> =
                    self.planner.candidates(part).iter().map(|&e| self.may_hold(e)).collect();
                let can_join = self.executor.graph.any(guards?);
                ready = self.executor.graph.and(ready, can_join);
            }
            stopped = self.executor.graph.or(stopped, ready);
        }
        self.executor.failing = self.executor.graph.or(failing, self.executor.unfinished);
        Ok(!stopped)
    }
}
