//! Symmetry reduction: finds processes that can trade places, so that a search can keep one state of
//! each orbit. After Ip and Dill, *Better verification through symmetry* (FMSD 1996), and Hendriks
//! and others, *Adding symmetry reduction to Uppaal* (FORMATS 2003). There the user declares
//! scalarsets; here the symmetry is proved from the network itself.
//!
//! An exchange of two neighbours is guessed by laying their edges side by side, and accepted only
//! if it is an automorphism: it maps every edge, invariant and synchronisation, and the target, to
//! one that is there. A state then reaches the target exactly if its image does. The initial state
//! need not be symmetric: a search only ever moves within the orbit of a real state. But that orbit
//! must lie within the variables' ranges: see [`Closure`].
//!
//! Processes often differ only in how they start. If they never come back to their initial locations,
//! then once all have left them the network behaves as one without those. A symmetry of that network
//! is used from then on.
//!
//! Variables may refer to processes by [names and sets of names](scalarsets), which move with them.

mod commutation;
mod guess;
mod normal;
mod prover;
mod scalarsets;
mod transposition;

use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::dbm::Clock;
use crate::model::{
    Cancel, EdgeId, Goal, IdVec, Interval, LabelId, LiveRanges, LocationId, Network, ProcessId,
    Role, VarId,
};
use crate::outcome::Asymmetry;
use guess::Guesser;
use indexmap::IndexMap;
use prover::{Closure, Prover};
use scalarsets::{Kind, Scalarsets};
pub use transposition::Transposition;

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Symmetry {
    pub orbits: Vec<Orbit>,
    /// The orbits hold only in states where no process is at its location in this list.
    pub transient: Vec<(ProcessId, LocationId)>,
    /// Of the first two processes that look alike and cannot trade places.
    pub asymmetry: Option<Asymmetry>,
}

impl Symmetry {
    pub fn members(&self) -> usize {
        self.orbits.iter().map(|orbit| orbit.members.len()).sum()
    }
}

/// Members that can be permuted in every way.
#[derive(Clone, PartialEq, Eq)]
pub struct Orbit {
    /// At least two, alike position by position.
    pub members: Vec<Member>,
    /// For each of a member's names, the variables that hold names of that kind.
    pub holders: Vec<Holders>,
    /// What becomes of edges when a member trades places with the next.
    pub edge_swaps: Vec<Vec<(EdgeId, EdgeId)>>,
}

#[derive(Clone, PartialEq, Eq)]
pub struct Holders {
    /// Sorted.
    pub variables: Vec<VarId>,
    /// Each holds a set of members, whose names are the positions of their bits.
    pub are_sets: bool,
}

/// One or more processes, with all that belongs to them.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Member {
    /// Those that hold locations included.
    pub variables: Vec<VarId>,
    pub clocks: Vec<Clock>,
    /// The values by which variables refer to this member.
    pub names: Vec<i32>,
}

/// Exchanges pairs of items, and leaves all others alone.
struct Pairs<T>(FxHashMap<T, T>);

impl<T> Default for Pairs<T> {
    fn default() -> Self {
        Pairs(FxHashMap::default())
    }
}

impl<T: Copy + Ord + Hash> Pairs<T> {
    /// Returns whether the pair is new. An item keeps its first partner.
    fn add(&mut self, a: T, b: T) -> bool {
        let is_new = a != b && !self.0.contains_key(&a) && !self.0.contains_key(&b);
        self.0.extend([(a, b), (b, a)].into_iter().filter(|_| is_new));
        is_new
    }

    fn image(&self, item: T) -> T {
        self.0.get(&item).copied().unwrap_or(item)
    }

    /// The smaller of each pair, sorted.
    fn firsts(&self) -> Vec<T> {
        let mut firsts: Vec<_> = self.0.iter().filter(|(a, b)| a < b).map(|(&a, _)| a).collect();
        firsts.sort_unstable();
        firsts
    }
}

type Port = (ProcessId, LabelId);

#[derive(Default)]
struct Swap {
    processes: Pairs<ProcessId>,
    labels: Pairs<Port>,
    clocks: Pairs<Clock>,
    variables: Pairs<VarId>,
    names: Pairs<(Kind, i32)>,
}

impl Swap {
    /// Both ways round.
    fn renamings(&self, kind: Option<Kind>) -> impl Iterator<Item = (i32, i32)> {
        self.names.0.iter().filter(move |(a, _)| Some(a.0) == kind).map(|(a, b)| (a.1, b.1))
    }

    fn renames(&self, kind: Kind) -> bool {
        self.renamings(Some(kind)).next().is_some()
    }

    /// What a value of this kind becomes.
    fn name(&self, kind: Option<Kind>, value: i32) -> i32 {
        match kind {
            None => value,
            Some(Kind { is_set: true, .. }) => self
                .renamings(kind)
                .fold(value, |set, (from, to)| set & !(1 << to) | (value >> from & 1) << to),
            Some(kind) => self.names.image((kind, value)).1,
        }
    }

    /// Whether a value plus `offset` is in the range exactly if its image plus `offset` is.
    fn keeps(&self, kind: Option<Kind>, range: Interval, offset: i32) -> bool {
        if kind.is_some_and(|kind| kind.is_set) {
            // Sets that differ only up to some bit form aligned blocks, which the range must not cut.
            let ends = [range.min, range.max.wrapping_add(1)].map(|end| end.wrapping_sub(offset));
            let is_aligned = |bit| ends.iter().all(|end| end.trailing_zeros() as i32 > bit);
            return self.renamings(kind).all(|(bit, _)| is_aligned(bit));
        }
        let is_within = |name: i32| range.contains(name.wrapping_add(offset));
        self.renamings(kind).all(|(a, b)| is_within(a) == is_within(b))
    }
}

/// What a swap exchanges in the state, or one side of that.
#[derive(Clone, PartialEq, Eq)]
struct Side {
    variables: Vec<VarId>,
    clocks: Vec<Clock>,
    names: Vec<(Kind, i32)>,
}

impl Side {
    fn first_of(swap: &Swap, network: &Network) -> Side {
        let mut variables = swap.variables.firsts();
        variables.retain(|&variable| network.variables[variable].role != Role::Scratch);
        Side { variables, clocks: swap.clocks.firsts(), names: swap.names.firsts() }
    }

    fn image(&self, swap: &Swap) -> Side {
        Side {
            variables: self.variables.iter().map(|&v| swap.variables.image(v)).collect(),
            clocks: self.clocks.iter().map(|&clock| swap.clocks.image(clock)).collect(),
            names: self.names.iter().map(|&name| swap.names.image(name)).collect(),
        }
    }

    fn sorted(mut self) -> Side {
        self.variables.sort_unstable();
        self.clocks.sort_unstable();
        self.names.sort_unstable();
        self
    }

    fn meets(&self, sorted: &Side) -> bool {
        fn meet<T: Ord>(items: &[T], sorted: &[T]) -> bool {
            items.iter().any(|item| sorted.binary_search(item).is_ok())
        }
        meet(&self.variables, &sorted.variables)
            || meet(&self.clocks, &sorted.clocks)
            || meet(&self.names, &sorted.names)
    }
}

/// No two sides have an item in common, so each swap exchanges two of them and nothing else.
struct Chain {
    sides: Vec<Side>,
    edge_swaps: Vec<Vec<(EdgeId, EdgeId)>>,
}

/// Each proof goes over the whole network. Once they have covered this many edges, synchronisations
/// and locations in all, the orbits stay as they are.
const MOST_WORK: usize = 4_000_000;

/// Unwinds if it is cancelled.
pub fn find_symmetry(network: &Network, goal: &Goal, cancel: &dyn Cancel) -> Symmetry {
    let plain = find_orbits(network, goal, Closure { by_ranges: true, by_start: true }, cancel);
    if plain.asymmetry.is_none() {
        return plain;
    }
    let transient = transient_locations(network);
    if transient.is_empty() {
        return plain;
    }
    let mut started = network.clone();
    for &(process, location) in &transient {
        started.processes[process].locations[location].invariant.clear();
    }
    let is_kept = |edge: &EdgeId| {
        let edge = &network.edges[*edge];
        transient.binary_search(&(edge.process, edge.source)).is_err()
    };
    let kept: IdVec<EdgeId, _> = network.edges.ids().filter(is_kept).collect();
    started.edges = kept.map(|&edge| network.edges[edge].clone());
    started.live_ranges = LiveRanges::default();
    let closure = Closure { by_ranges: true, by_start: false };
    let mut symmetry = find_orbits(&started, goal, closure, cancel);
    // No permutation may put a process back at its start.
    let starts_of = |member: &Member| {
        let position = |process: ProcessId| {
            member.variables.iter().position(|&v| v == network.processes[process].variable)
        };
        let own = transient.iter().filter_map(|&(process, at)| Some((position(process)?, at)));
        own.collect::<FxHashSet<_>>()
    };
    symmetry.orbits.retain(|orbit| {
        let first = starts_of(&orbit.members[0]);
        orbit.members.iter().all(|member| starts_of(member) == first)
    });
    for swap in symmetry.orbits.iter_mut().flat_map(|orbit| &mut orbit.edge_swaps).flatten() {
        *swap = (kept[swap.0], kept[swap.1]);
    }
    // It is of no use while a process stays at its start, so it must be much the larger.
    if symmetry.members() < 2 * plain.members() {
        plain
    } else {
        Symmetry { transient, ..symmetry }
    }
}

/// The initial locations that no edge enters, of processes that look like another. Sorted.
fn transient_locations(network: &Network) -> Vec<(ProcessId, LocationId)> {
    let entering = network.edges_at(|edge| edge.target);
    let mut transient = Vec::new();
    for process in similar_neighbours(network).into_iter().flat_map(|(a, b)| [a, b]) {
        let initial = network.processes[process].initial.iter();
        transient.extend(
            initial.filter(|&&at| entering[process][at].is_empty()).map(|&at| (process, at)),
        );
    }
    transient.sort_unstable();
    transient.dedup();
    transient
}

fn find_orbits(network: &Network, goal: &Goal, closure: Closure, cancel: &dyn Cancel) -> Symmetry {
    let neighbours = similar_neighbours(network);
    if neighbours.is_empty() {
        return Symmetry::default();
    }
    let mut asymmetry = None;
    let guesser = Guesser::new(network, cancel);
    let mut names = Scalarsets::of(network, goal);
    for &(a, b) in &neighbours {
        cancel.poll_or_unwind();
        let Pairs(counterparts) = guesser.guess(&names, a, b).variables;
        counterparts.into_iter().for_each(|(a, b)| names.unite(a, b));
    }
    let mut prover = None;
    let mut chains = Vec::<Chain>::new();
    let mut settled = FxHashSet::default();
    let locations: usize = network.processes.iter().map(|process| process.locations.len()).sum();
    let size = network.edges.len() + network.syncs.len() + locations;
    let mut proofs_left = MOST_WORK / size + 1;
    for (a, b) in neighbours {
        if settled.contains(&a) || proofs_left == 0 {
            continue;
        }
        let mut swap = guesser.guess(&names, a, b);
        let prover =
            prover.get_or_insert_with(|| Prover::new(network, goal, &names, closure, cancel));
        // Only the first asymmetry needs its cause.
        if asymmetry.is_some() && !prover.maps_edges(&swap, &guesser.edges[a]) {
            continue;
        }
        proofs_left -= 1;
        let edges = match prover.prove(&mut swap) {
            Ok(edges) => edges,
            Err(found) => {
                asymmetry.get_or_insert(found);
                continue;
            }
        };
        settled.extend(swap.processes.firsts());
        let first = Side::first_of(&swap, network);
        let last_of = |chain: &Chain| chain.sides[chain.sides.len() - 1].clone();
        let second = first.image(&swap).sorted();
        let goes_on = |chain: &Chain| {
            last_of(chain).sorted() == first && !chain.sides.iter().any(|side| side.meets(&second))
        };
        if !chains.last().is_some_and(goes_on) {
            chains.push(Chain { sides: vec![first], edge_swaps: Vec::new() });
        }
        let chain = chains.last_mut().expect("there is one now");
        chain.sides.push(last_of(chain).image(&swap));
        chain.edge_swaps.push(edges);
    }
    let orbit = |Chain { sides, edge_swaps }| {
        let holders = sides[0].names.iter().map(|&(kind, _)| Holders {
            variables: names.holders(kind).collect(),
            are_sets: kind.is_set,
        });
        let member = |Side { variables, clocks, names }: &Side| Member {
            variables: variables.clone(),
            clocks: clocks.clone(),
            names: names.iter().map(|&(_, value)| value).collect(),
        };
        Orbit {
            holders: holders.collect(),
            members: sides.iter().map(member).collect(),
            edge_swaps,
        }
    };
    Symmetry { orbits: chains.into_iter().map(orbit).collect(), transient: Vec::new(), asymmetry }
}

/// Each process with the next one of the same shape, shape by shape.
fn similar_neighbours(network: &Network) -> Vec<(ProcessId, ProcessId)> {
    let mut shapes = network.processes.map(|process| (process.locations.len(), Vec::new()));
    network.edges.iter().for_each(|edge| shapes[edge.process].1.push((edge.source, edge.target)));
    let mut groups = IndexMap::<_, Vec<_>>::new();
    shapes.entries().for_each(|(process, shape)| groups.entry(shape).or_default().push(process));
    groups.values().flat_map(|group| group.windows(2).map(|pair| (pair[0], pair[1]))).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::input::testing::problem;

    fn orbit_sizes(process: &str, query: &str) -> Vec<usize> {
        symmetry(process, query).orbits.iter().map(|orbit| orbit.members.len()).collect()
    }

    fn symmetry(process: &str, query: &str) -> Symmetry {
        let model = format!(
            "typedef int[1,4] id_t; int[0,4] owner; bool busy[id_t]; chan ask[id_t];
             process P(const id_t id) {{ clock x; state A, B; init A; trans {process}; }}
             process Host() {{ state A; init A;
               trans A -> A {{ select i : id_t; sync ask[i]?; assign owner = i; }}; }}
             system P, Host;"
        );
        symmetry_of(&model, query)
    }

    fn symmetry_of(model: &str, query: &str) -> Symmetry {
        let problem = problem(model, query);
        find_symmetry(&problem.network, &problem.goal, &crate::model::NeverCancel)
    }

    #[test]
    fn a_range_must_hold_every_image_of_a_set() {
        let members = |max: i32| {
            let model = format!(
                "int[0,{max}] pool;
                 process P(const int[0,3] id) {{ state A; init A;
                   trans A -> A {{ assign pool = pool | (1 << id); }}; }}
                 system P;"
            );
            symmetry_of(&model, "E<> false").members()
        };
        assert_eq!([15, 11, 14].map(members), [4, 2, 0]);
    }

    #[test]
    fn only_a_symmetric_start_makes_up_for_ranges_that_differ() {
        let members = |initial: &str| {
            let model = format!(
                "process P(const int[1,4] id) {{ int[0,id] n = {initial}; state A; init A;
                   trans A -> A {{ guard n != 0; assign n = 0; }}; }}
                 system P;"
            );
            symmetry_of(&model, "E<> false").members()
        };
        assert_eq!(["1", "id"].map(members), [4, 0]);
    }

    #[test]
    fn processes_may_differ_in_a_start_that_they_never_come_back_to() {
        let start = "A -> B { guard x > id; }, B -> B { sync ask[id]!; assign x = 0; }";
        let found = symmetry(start, "E<> false");
        assert_eq!((found.orbits[0].members.len(), found.transient.len()), (4, 4));
        let found = symmetry(&format!("{start}, B -> A {{ }}"), "E<> false");
        assert_eq!((found.orbits.len(), found.asymmetry), (0, Some(Asymmetry::Edges)));
    }

    #[test]
    fn only_what_the_network_and_the_target_treat_alike_is_an_orbit() {
        let fair = "A -> B { sync ask[id]!; assign x = 0; },
                    B -> A { guard owner == id && x > 1 && !busy[owner]; assign busy[id] = true; }";
        assert_eq!(orbit_sizes(fair, "E<> exists (i : id_t) P(i).B"), [4]);
        assert_eq!(orbit_sizes(fair, "E<> P(1).B"), [3]);
        assert_eq!(orbit_sizes(fair, "E<> P(1).B && P(2).B"), [2, 2]);
        assert_eq!(orbit_sizes(fair, "E<> owner == 4"), [3]);
        assert_eq!(orbit_sizes(fair, "P(1).B --> P(2).B"), [2]);
        assert_eq!(orbit_sizes(fair, "sup: P(4).x"), [3]);
        assert_eq!(orbit_sizes(fair, "sup: owner"), [0; 0]);
        for (even, uneven) in [("x > 1", "x > id"), ("owner == id", "owner < id")] {
            assert_eq!(orbit_sizes(&fair.replace(even, uneven), "E<> false"), [0; 0]);
        }
    }
}
