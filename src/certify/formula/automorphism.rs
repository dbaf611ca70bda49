//! Confirms that the generators of a [`Group`] map steps to steps, faults to faults, and keep the goal.
//!
//! An arbitrary state of the group's domain is compared with its image, in which all that the cover leaves
//! out, and all that is dead, is arbitrary too. Every invariant and every edge must have a counterpart that does in the image
//! what it does in the state, and must not leave the domain. Every synchronisation must have one with the
//! images of its parts; those that then run in another order must commute. A generator has finite order,
//! so what it maps one way, its powers map back.
//!
//! The proof is by SAT, for all states in the stated ranges. Receivers need commute only given the constants that
//! the sender has set. So a state and its image have the same runs, and a cover may list one state of each orbit. A
//! search for a certificate asks this check before it uses a symmetry.

use rustc_hash::{FxHashMap, FxHashSet};

use super::clocks::value_of;
use super::execute::{Context, Execution, State, Stops};
use super::gates::{Gates, Lit};
use super::word::Word;
use super::{UNROLLINGS, difference_logic, with_formula_limits};
use crate::certify::group::{Group, Orbit, Port, Scope};
use crate::certify::lookup::spell_edges;
use crate::certify::{Checked, Rejection, Unconfirmed, require};
use crate::dbm::Clock;
use crate::model::{
    Cancel, Conjunct, Edge, EdgeId, Goal, IdVec, Interval, LabelId, LocationId, Network, Op,
    Participant, ProcessId, Reads, SyncVector, VarId, writes,
};

pub fn check(
    group: &Group,
    scope: &Scope,
    network: &Network,
    goal: &Goal,
    cancel: &dyn Cancel,
) -> Checked<()> {
    require(!network.has_stopwatches(), "a symmetry cannot be stated with stopwatches")?;
    let network = &with_formula_limits(network);
    for &unrolling in &UNROLLINGS[..3] {
        let mut prover = Prover::new(Context { network, unrolling, cancel }, group, scope)?;
        match group.orbits.iter().try_for_each(|orbit| prover.check_orbit(orbit, goal)) {
            Err(Unconfirmed::Rejected(_)) if prover.has_doubts => {}
            result => return result,
        }
    }
    Err(Unconfirmed::Open("a loop or a constant is too large to check the symmetry".into()))
}

/// One order of an orbit's members, as the image of each item.
struct Permutation<'a> {
    orbit: &'a Orbit,
    order: Vec<usize>,
    processes: IdVec<ProcessId, ProcessId>,
    variables: IdVec<VarId, VarId>,
    clocks: Vec<Clock>,
}

impl<'a> Permutation<'a> {
    fn new(orbit: &'a Orbit, order: Vec<usize>, network: &Network) -> Self {
        let mut processes = IdVec::from_iter(network.processes.ids());
        let mut variables = IdVec::from_iter(network.variables.ids());
        let mut clocks = Vec::from_iter((0..network.dimension()).map(Clock::new));
        orbit.moves(&order, |m| &m.processes).for_each(|(from, to)| processes[from] = to);
        orbit.moves(&order, |m| &m.variables).for_each(|(from, to)| variables[from] = to);
        orbit.moves(&order, |m| &m.clocks).for_each(|(from, to)| clocks[from.index()] = to);
        Permutation { orbit, order, processes, variables, clocks }
    }

    /// As [`Orbit::renamed`].
    fn renamed(&self, gates: &mut Gates, variable: VarId, value: &Word) -> Word {
        let Some(&kind) = self.orbit.holders.get(&variable) else { return value.clone() };
        self.orbit.renamings(&self.order, kind).fold(value.clone(), |image, (from, to)| {
            if self.orbit.are_sets[kind] {
                let with = gates.apply(Op::BitOr, &image, &Word::constant(1 << to));
                let without = gates.apply(Op::BitAnd, &image, &Word::constant(!(1 << to)));
                gates.select(value.bit(from as usize), &with, &without)
            } else {
                let is_named = gates.equal(value, &Word::constant(from));
                gates.select(is_named, &Word::constant(to), &image)
            }
        })
    }
}

/// The image of the arbitrary state under a generator.
struct Image<'a> {
    generator: Permutation<'a>,
    /// Those that the generator changes.
    labels: &'a FxHashMap<Port, LabelId>,
    /// As it is for a process that reads no variable that can be dead.
    shared: State,
    /// Those variables, each with its place and its value there while it is live.
    private: IdVec<ProcessId, Vec<(VarId, VarId, Word)>>,
}

impl Image<'_> {
    fn port(&self, (process, label): Port) -> Port {
        (self.generator.processes[process], *self.labels.get(&(process, label)).unwrap_or(&label))
    }

    /// As the counterpart of a process sees it, when that is at the location.
    fn seen_from(&self, process: ProcessId, at: LocationId, group: &Group) -> State {
        let mut state = self.shared.clone();
        for (variable, place, value) in &self.private[process] {
            if !group.dead[variable].1.contains(&at) {
                state.set(*place, value.clone());
            }
        }
        state
    }
}

/// What came of running some code.
struct Outcome {
    /// It got to its end, and all its tests held.
    holds: Lit,
    fault: Lit,
    /// It met a limit or a loop that was cut short.
    unknown: Lit,
    state: State,
}

struct Prover<'a> {
    context: Context<'a>,
    gates: Gates,
    group: &'a Group,
    scope: &'a Scope,
    /// `None` for a variable that is not part of the state.
    domain: IdVec<VarId, Option<Interval>>,
    now: State,
    /// The edges of each port, but for those that leave an excluded location.
    ports: FxHashMap<Port, Vec<EdgeId>>,
    /// The ports whose updates may run after another's.
    following: FxHashSet<Port>,
    writers: IdVec<VarId, FxHashSet<ProcessId>>,
    has_doubts: bool,
}

impl<'a> Prover<'a> {
    fn new(context: Context<'a>, group: &'a Group, scope: &'a Scope) -> Checked<Self> {
        let network = context.network;
        let mut domain = scope.ranges.clone();
        for (range, variable) in domain.iter_mut().zip(network.variables.iter()) {
            let Some(range) = range else { continue };
            let outside =
                || Rejection(format!("the range of {} is outside its type", variable.name));
            *range = range.meet(variable.range()).ok_or_else(outside)?;
        }
        let mut ports = network.edges_by_label();
        ports.retain(|_, edges| {
            edges.retain(|&id| {
                !group.is_excluded[network.edges[id].process][network.edges[id].source]
            });
            !edges.is_empty()
        });
        let later_parts = network.syncs.iter().flat_map(|sync| &sync.parts[1..]);
        let mut writers = network.variables.map(|_| FxHashSet::default());
        for edge in network.edges.iter() {
            writes(&edge.update).into_iter().for_each(|id| _ = writers[id].insert(edge.process));
        }
        let mut prover = Prover {
            context,
            gates: Gates::new(),
            group,
            scope,
            domain,
            now: State::new(IdVec::default()),
            ports,
            following: later_parts.map(|part| (part.process, part.label)).collect(),
            writers,
            has_doubts: false,
        };
        prover.now = State::new(prover.arbitrary_values()?);
        Ok(prover)
    }

    fn arbitrary(&mut self, variable: VarId) -> Word {
        let Some(range) = self.domain[variable] else {
            return self.gates.unknown(self.context.network.variables[variable].range()).0;
        };
        let (word, fits) = self.gates.unknown(range);
        self.gates.select(fits, &word, &Word::constant(range.min))
    }

    fn arbitrary_values(&mut self) -> Checked<IdVec<VarId, Word>> {
        let values = self.domain.ids().map(|id| {
            self.context.cancel.poll()?;
            Ok(self.arbitrary(id))
        });
        values.collect()
    }

    fn check_orbit(&mut self, orbit: &Orbit, goal: &Goal) -> Checked<()> {
        let network = self.context.network;
        for (order, labels) in orbit.generators().into_iter().zip(&orbit.labels) {
            let shared = self.gates.count();
            let image = self.image(Permutation::new(orbit, order, network), labels)?;
            self.check_goal(goal, &image.shared)?;
            for process in network.processes.ids() {
                self.check_locations(process, &image)?;
            }
            self.check_edges(&image)?;
            self.check_syncs(orbit, &image)?;
            self.gates.truncate(shared);
        }
        Ok(())
    }

    fn columns(&self) -> impl Iterator<Item = VarId> + use<'a> {
        let scope = self.scope;
        scope.column_of.ids().filter(move |&id| scope.column_of[id].is_some())
    }

    /// Any state that agrees with the image of `now` in all that the cover lists.
    fn image<'o>(
        &mut self,
        generator: Permutation<'o>,
        labels: &'o FxHashMap<Port, LabelId>,
    ) -> Checked<Image<'o>> {
        let mut values = self.arbitrary_values()?;
        let mut private = generator.processes.map(|_| Vec::new());
        let mut leaves = Lit::FALSE;
        for variable in self.columns() {
            let place = generator.variables[variable];
            let range = self.domain[place].expect("a column is part of the state");
            let value = generator.renamed(&mut self.gates, variable, self.now.get(variable));
            let fits = self.gates.within(&value, range);
            leaves = self.gates.or(leaves, !fits);
            let value = self.gates.narrow(&value, range);
            match [variable, place].map(|id| self.group.dead.get(&id)) {
                [None, None] => values[place] = value,
                [Some((reader, at)), Some(other)]
                    if (generator.processes[*reader], at) == (other.0, &other.1) =>
                {
                    private[*reader].push((variable, place, value));
                }
                _ => {
                    return Err(
                        Rejection("a variable is not dead where its image is".into()).into()
                    );
                }
            }
        }
        require(self.is_impossible(leaves)?, "a permutation takes a value out of its range")?;
        let mut image = State::new(values);
        let dimension = generator.clocks.len();
        for (clock, &place) in generator.clocks.iter().enumerate() {
            let source = if self.scope.followed[clock] { clock } else { dimension + clock };
            image.set_clock(place, value_of(Clock::new(source)));
        }
        Ok(Image { generator, labels, shared: image, private })
    }

    fn is_impossible(&mut self, wrong: Lit) -> Checked<bool> {
        let unused = Clock::new(2 * self.context.network.dimension());
        Ok(difference_logic::solve(&self.gates, unused, &[wrong], &[], self.context.cancel)?
            .is_none())
    }

    /// Whether the formula has no solution. Its gates are forgotten.
    fn never(&mut self, wrong: impl FnOnce(&mut Self) -> Checked<Lit>) -> Checked<bool> {
        let shared = self.gates.count();
        let wrong = wrong(self)?;
        let is_impossible = self.is_impossible(wrong)?;
        self.gates.truncate(shared);
        Ok(is_impossible)
    }

    /// `code` gives a condition that must hold besides.
    fn run(
        &mut self,
        state: &State,
        code: impl FnOnce(&mut Execution) -> Checked<Lit>,
    ) -> Checked<Outcome> {
        let mut execution = Execution::new(self.context, &mut self.gates, state);
        execution.begin()?;
        let condition = code(&mut execution)?;
        let Execution { running, state, stops: Stops { fault, limit, cut }, .. } = execution;
        let unknown = self.gates.or(limit, cut);
        self.has_doubts |= unknown != Lit::FALSE;
        Ok(Outcome { holds: self.gates.and(running, condition), fault, unknown, state })
    }

    fn guard(&mut self, state: &State, tests: &[Conjunct]) -> Checked<Outcome> {
        self.run(state, |execution| execution.assume_all(tests).map(|()| Lit::TRUE))
    }

    fn updates(&mut self, state: &State, edges: &[&Edge]) -> Checked<Outcome> {
        self.run(state, |execution| {
            edges.iter().try_for_each(|edge| execution.run(&edge.update)).map(|()| Lit::TRUE)
        })
    }

    fn ends_differ(&mut self, a: &Outcome, b: &Outcome) -> Lit {
        let holds = self.gates.xor(a.holds, b.holds);
        let fault = self.gates.xor(a.fault, b.fault);
        self.gates.any([holds, fault, a.unknown, b.unknown])
    }

    /// That `b` is not the image of `a`, which has taken these edges, though it started as that.
    fn updates_differ(
        &mut self,
        map: &Permutation,
        edges: &[&Edge],
        a: &Outcome,
        b: &Outcome,
    ) -> Checked<Lit> {
        let mut differs = Lit::FALSE;
        for (variable, place) in self.columns().map(|id| (id, map.variables[id])) {
            let is_live_after = self.group.dead.get(&variable).and_then(|(reader, dead_at)| {
                Some(!dead_at.contains(&edges.iter().find(|edge| edge.process == *reader)?.target))
            });
            if is_live_after.unwrap_or(a.state.has_set(variable) || b.state.has_set(place)) {
                let expected = map.renamed(&mut self.gates, variable, a.state.get(variable));
                let is_equal = self.gates.equal(&expected, b.state.get(place));
                differs = self.gates.or(differs, !is_equal);
            }
        }
        for clock in (0..map.clocks.len()).filter(|&clock| self.scope.followed[clock]) {
            let (x, y) = (a.state.clock(Clock::new(clock)), b.state.clock(map.clocks[clock]));
            if x != y {
                let is_less = self.gates.compare(&x, &y, true, &Word::constant(0))?;
                let is_greater = self.gates.compare(&y, &x, true, &Word::constant(0))?;
                differs = self.gates.any([differs, is_less, is_greater]);
            }
        }
        let at_the_end = self.gates.and(a.holds, differs);
        let on_the_way = self.ends_differ(a, b);
        Ok(self.gates.or(at_the_end, on_the_way))
    }

    /// What is known of `now` if the edge's guard held, and other processes have run their updates since.
    fn guard_held(&mut self, edge: &Edge) -> Checked<Lit> {
        let mut tests = edge.guard.clone();
        tests.retain(|test| matches!(test, Conjunct::Data(_)));
        let mut reads = Reads::new(&self.context.network.code);
        reads.tests(&tests);
        let mut earlier = self.now.clone();
        for variable in reads.variables {
            if self.writers[variable].iter().any(|&writer| writer != edge.process) {
                earlier.set(variable, self.arbitrary(variable));
            }
        }
        let Outcome { holds, unknown, .. } = self.guard(&earlier, &tests)?;
        Ok(self.gates.or(holds, unknown))
    }

    fn check_goal(&mut self, goal: &Goal, image: &State) -> Checked<()> {
        for formula in goal.formulas() {
            let is_kept = self.never(|this| {
                // Once all else is confirmed, a state is a deadlock if and only if its image is.
                let deadlock = Some((this.gates.input(), Stops::NONE));
                let mut is_inside = Lit::TRUE;
                let group = this.group;
                let own = this.run(&this.now.clone(), |execution| {
                    for (process, locations) in group.is_excluded.entries() {
                        for at in locations.ids().filter(|&at| locations[at]) {
                            let is_there = execution.at(process, at);
                            is_inside = execution.gates.and(is_inside, !is_there);
                        }
                    }
                    execution.formula(formula, deadlock)
                })?;
                let other = this.run(image, |execution| execution.formula(formula, deadlock))?;
                let differs = this.ends_differ(&own, &other);
                Ok(this.gates.and(is_inside, differs))
            })?;
            require(is_kept, "the query tells the members of an orbit apart")?;
        }
        Ok(())
    }

    /// No invariant may have a fault, which a false one that comes before it would hide.
    fn check_locations(&mut self, id: ProcessId, image: &Image) -> Checked<()> {
        let image_id = image.generator.processes[id];
        let [own, other] = [id, image_id].map(|id| &self.context.network.processes[id]);
        let excluded = &self.group.is_excluded;
        let mut are_alike = own.priority == other.priority && excluded[id] == excluded[image_id];
        for at in own.locations.ids().filter(|&at| !excluded[id][at]) {
            are_alike = are_alike
                && own.locations[at].urgency == other.locations[at].urgency
                && self.never(|this| {
                    let now = this.now.clone();
                    let image = &image.seen_from(id, at, this.group);
                    let a =
                        this.run(&now, |x| x.invariant(Lit::TRUE, &own.locations[at].invariant))?;
                    let b = this
                        .run(image, |x| x.invariant(Lit::TRUE, &other.locations[at].invariant))?;
                    let differs = this.ends_differ(&a, &b);
                    Ok(this.gates.or(differs, a.fault))
                })?;
        }
        let why = format!("the locations of {} do not map to those of {}", own.name, other.name);
        Ok(require(are_alike, &why)?)
    }

    fn check_edges(&mut self, image: &Image) -> Checked<()> {
        let network = self.context.network;
        let images = FxHashSet::from_iter(self.ports.keys().map(|&own| image.port(own)));
        require(images.len() == self.ports.len(), "a permutation maps two labels to one")?;
        // Each list of parallel edges comes with the position at which the next match is likely.
        let mut parallel = FxHashMap::<_, (Vec<&Edge>, usize)>::default();
        for edge in network.edges.iter() {
            let key = (edge.process, edge.source, edge.target, edge.label);
            parallel.entry(key).or_default().0.push(edge);
        }
        for (id, edge) in network.edges.entries() {
            if self.group.is_excluded[edge.process][edge.source] {
                continue;
            }
            let label = edge.label.map(|label| image.port((edge.process, label)).1);
            let key = (image.generator.processes[edge.process], edge.source, edge.target, label);
            let (candidates, next) = parallel.entry(key).or_default();
            let mut is_matched = false;
            for _ in 0..candidates.len() {
                let candidate = candidates[*next % candidates.len()];
                *next += 1;
                is_matched = self.never(|this| this.mismatch(edge, candidate, image))?;
                if is_matched {
                    break;
                }
            }
            // An edge with a label can expose the fault of a partner even if its guard is false.
            let is_dead = |this: &mut Self| {
                let Outcome { holds, fault, unknown, .. } =
                    this.guard(&this.now.clone(), &edge.guard)?;
                Ok(this.gates.any([holds, fault, unknown]))
            };
            if !is_matched && (label.is_some() || !self.never(is_dead)?) {
                let edge = spell_edges(network, [id]);
                return Err(Rejection(format!("a permutation maps {edge} to no edge")).into());
            }
        }
        Ok(())
    }

    /// That `other` does not do in the image what `edge` does now, or that either leaves the domain.
    fn mismatch(&mut self, edge: &Edge, other: &Edge, image: &Image) -> Checked<Lit> {
        let now = self.now.clone();
        let seen = image.seen_from(edge.process, edge.source, self.group);
        let guards = [self.guard(&now, &edge.guard)?, self.guard(&seen, &other.guard)?];
        let follows =
            edge.label.is_some_and(|label| self.following.contains(&(edge.process, label)));
        let is_taken = if follows { self.guard_held(edge)? } else { guards[0].holds };

        let [a, b] = [self.updates(&now, &[edge])?, self.updates(&seen, &[other])?];
        let mut stays = Lit::constant(!self.group.is_excluded[edge.process][edge.target]);
        for state in [&a.state, &b.state] {
            for variable in state.set_variables() {
                let fits = self.domain[variable]
                    .map(|range| self.gates.within(state.get(variable), range));
                stays = self.gates.and(stays, fits.unwrap_or(Lit::TRUE));
            }
        }
        let leaves = self.gates.and(a.holds, !stays);
        let differs = self.updates_differ(&image.generator, &[edge], &a, &b)?;
        let is_wrong = self.gates.or(leaves, differs);
        let in_updates = self.gates.and(is_taken, is_wrong);
        let in_guards = self.ends_differ(&guards[0], &guards[1]);
        Ok(self.gates.or(in_guards, in_updates))
    }

    /// The parts that have edges in the domain. `None` if a required one has none.
    fn parts_of(&self, sync: &SyncVector) -> Option<Vec<(Port, bool)>> {
        let has_edges = |part: &&Participant| self.ports.contains_key(&(part.process, part.label));
        let parts = sync.parts.iter().filter(has_edges);
        (sync.parts.iter().all(|part| part.optional || has_edges(&part)))
            .then(|| parts.map(|part| ((part.process, part.label), part.optional)).collect())
    }

    fn check_syncs(&mut self, orbit: &Orbit, image: &Image) -> Checked<()> {
        let network = self.context.network;
        let key = |sync: &SyncVector, parts: &[(Port, bool)]| {
            let mut sorted = parts.to_vec();
            sorted.sort_unstable();
            (sorted, sync.urgent, sync.priority)
        };
        let syncs = network.syncs.iter().filter_map(|sync| Some((sync, self.parts_of(sync)?)));
        let syncs = Vec::from_iter(syncs);
        let mut orders = FxHashMap::<_, Vec<_>>::default();
        syncs
            .iter()
            .for_each(|(sync, parts)| orders.entry(key(sync, parts)).or_default().push(parts));
        let identity = Permutation::new(orbit, (0..orbit.members.len()).collect(), network);
        let mut commuting = FxHashSet::default();
        for (sync, parts) in &syncs {
            self.context.cancel.poll()?;
            let mapped =
                Vec::from_iter(parts.iter().map(|&(own, optional)| (image.port(own), optional)));
            let counterparts = orders.get(&key(sync, &mapped));
            let nearest = counterparts.into_iter().flatten().max_by_key(|&&order| {
                order.iter().zip(&mapped).take_while(|(a, b)| a == b).count()
            });
            let unmatched = || Rejection("a permutation maps a synchronisation to none".into());
            let position = FxHashMap::from_iter(nearest.ok_or_else(unmatched)?.iter().zip(0..));
            let positions = Vec::from_iter(mapped.iter().map(|part| position[part]));
            for later in 0..mapped.len() {
                for earlier in (0..later).filter(|&earlier| positions[earlier] > positions[later]) {
                    let pair = [mapped[earlier], mapped[later]];
                    if !commuting.contains(&pair) {
                        // The guard of a required part can fault, and runs before the first update.
                        let follows_sender = positions[0] == 0
                            && !mapped[0].1
                            && pair.iter().all(|&(_, optional)| optional);
                        match self.check_commutation(&identity, pair) {
                            Ok(()) => _ = commuting.insert(pair),
                            Err(Unconfirmed::Rejected(_)) if follows_sender => {
                                self.check_commutation_after_first(&identity, &mapped, pair)?;
                            }
                            Err(other) => return Err(other),
                        }
                    }
                }
            }
        }
        Ok(())
    }

    /// For two later parts, which may rely on the constants that the first has set and no other changes, such
    /// as the name of the sender.
    fn check_commutation_after_first(
        &mut self,
        identity: &Permutation,
        parts: &[(Port, bool)],
        pair: [(Port, bool); 2],
    ) -> Checked<()> {
        let network = self.context.network;
        let later = parts[1..].iter().flat_map(|(port, _)| &self.ports[port]);
        let changed = FxHashSet::from_iter(later.flat_map(|&id| writes(&network.edges[id].update)));
        let (arbitrary, mut tried) = (self.now.clone(), FxHashSet::default());
        for id in self.ports[&parts[0].0].clone() {
            let after = self.updates(&arbitrary, &[&network.edges[id]])?.state;
            let is_constant = |&id: &VarId| {
                after.get(id).bits().iter().all(|bit| [Lit::FALSE, Lit::TRUE].contains(bit))
            };
            let kept = after.set_variables().filter(|id| !changed.contains(id)).filter(is_constant);
            let constants =
                Vec::from_iter(kept.map(|id| (id, after.get(id).value(|bit| bit == Lit::TRUE))));
            if tried.insert(constants.clone()) {
                constants
                    .into_iter()
                    .for_each(|(id, value)| self.now.set(id, Word::constant(value)));
                let result = self.check_commutation(identity, pair);
                self.now = arbitrary.clone();
                result?;
            }
        }
        Ok(())
    }

    fn check_commutation(
        &mut self,
        identity: &Permutation,
        parts: [(Port, bool); 2],
    ) -> Checked<()> {
        let network = self.context.network;
        let [firsts, seconds] = parts.map(|(port, _)| self.ports[&port].clone());
        // The guard of a required part hides the faults of those after it, if it is false.
        let guards_may_fault = parts.iter().all(|&(_, optional)| optional);
        for pair in firsts.iter().flat_map(|&a| seconds.iter().map(move |&b| [a, b])) {
            let [a, b] = pair.map(|edge| &network.edges[edge]);
            let commute = self.never(|this| {
                let now = this.now.clone();
                let orders = [this.updates(&now, &[a, b])?, this.updates(&now, &[b, a])?];
                let differs = this.updates_differ(identity, &[a, b], &orders[0], &orders[1])?;
                let conditions = [this.guard_held(a)?, this.guard_held(b)?, differs];
                let mut is_wrong = this.gates.all(conditions);
                for edge in [a, b].into_iter().filter(|_| !guards_may_fault) {
                    let fault = this.guard(&now, &edge.guard)?.fault;
                    is_wrong = this.gates.or(is_wrong, fault);
                }
                Ok(is_wrong)
            })?;
            if !commute {
                let edges = spell_edges(network, pair);
                return Err(Rejection(format!("the order of {edges} matters")).into());
            }
        }
        Ok(())
    }
}
