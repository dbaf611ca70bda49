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
//!
//! The proof compares normal forms, which is quick. Where that fails and the search is long, a
//! [costlier one](checked) looks at what the code does.

mod checked;
mod commutation;
mod diagram;
mod differences;
mod execution;
mod guess;
mod matrices;
mod normal;
mod orbits;
mod prover;
mod scalarsets;
mod swap;
mod transposition;

use rustc_hash::FxHashSet;

use crate::dbm::Clock;
use crate::model::{
    Cancel, Edge, EdgeId, Goal, IdVec, LiveRanges, LocationId, Network, ProcessId, VarId,
};
use crate::outcome::{Asymmetry, Culprit};
pub use checked::CheckedSymmetry;
use diagram::StateSet;
use guess::Guesser;
use indexmap::IndexMap;
use matrices::Matrix;
use orbits::orbits;
use prover::{Closure, Prover};
pub use scalarsets::split_index;
use swap::{Pairs, Port, Swap};
pub use transposition::Transposition;

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Symmetry {
    pub orbits: Vec<Orbit>,
    /// The orbits hold only in states where no process is at its location in this list.
    pub transient: Vec<(ProcessId, LocationId)>,
    /// Of the first two processes that look alike and cannot trade places.
    pub obstruction: Option<Obstruction>,
    /// The orbits hold only if the search meets none of these states. Those of [`find_symmetry`] have none.
    pub asymmetric: StateSet,
}

/// What tells two processes apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Obstruction {
    pub cause: Asymmetry,
    pub culprit: Option<Culprit>,
}

impl From<Asymmetry> for Obstruction {
    fn from(cause: Asymmetry) -> Self {
        Obstruction { cause, culprit: None }
    }
}

impl Obstruction {
    fn guard(edge: &Edge) -> Obstruction {
        Obstruction { cause: Asymmetry::Edges, culprit: edge.sites.guard.map(Culprit::Guard) }
    }

    fn update(edge: &Edge) -> Obstruction {
        Obstruction { cause: Asymmetry::Edges, culprit: edge.sites.update.map(Culprit::Update) }
    }

    /// For a synchronisation with these edges, whose parts cannot run in any order.
    fn order(network: &Network, edges: &[EdgeId]) -> Obstruction {
        let site = commutation::order_dependent(network, edges).and_then(|edge| edge.sites.update);
        Obstruction { cause: Asymmetry::Synchronisations, culprit: site.map(Culprit::Update) }
    }
}

impl Symmetry {
    /// The logarithm of the number of permutations.
    pub fn strength(&self) -> f64 {
        let factors = self.orbits.iter().flat_map(|orbit| 2..=orbit.members.len());
        factors.map(|factor| (factor as f64).ln()).sum()
    }

    pub fn is_larger_than(&self, other: &Symmetry) -> bool {
        self.strength() > other.strength() + 0.1
    }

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
    /// Variables that belong to two members, by both. The diagonal is of no account. Those of
    /// [`find_symmetry`] have none.
    pub matrices: Vec<Matrix<VarId>>,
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

/// Each proof goes over the whole network. Once they have covered this many edges, synchronisations
/// and locations in all, the orbits stay as they are.
const MOST_WORK: usize = 4_000_000;

/// Unwinds if it is cancelled.
pub fn find_symmetry(network: &Network, goal: &Goal, cancel: &dyn Cancel) -> Symmetry {
    let plain = find_orbits(network, goal, Closure::ANY, cancel);
    if plain.obstruction.is_none() {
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
    let mut obstruction = None;
    let guesser = Guesser::new(network, cancel);
    let names = guesser.scalarsets(goal, &neighbours);
    let mut prover = Prover::new(network, goal, &names, closure, cancel);
    let mut proved = Vec::new();
    let mut settled = FxHashSet::default();
    let mut proofs_left = MOST_WORK / size_of(network) + 1;
    for (a, b) in neighbours {
        if settled.contains(&a) || proofs_left == 0 {
            continue;
        }
        let mut swap = guesser.guess(&names, a, b, None);
        // Only the first asymmetry needs its cause.
        if obstruction.is_some() && !prover.maps_edges(&swap, &guesser.edges[a]) {
            continue;
        }
        proofs_left -= 1;
        let edges = match prover.prove(&mut swap) {
            Ok(edges) => edges,
            Err(found) => {
                obstruction.get_or_insert(found);
                continue;
            }
        };
        settled.extend(swap.processes.firsts());
        proved.push((swap, edges));
    }
    let swaps = proved.iter_mut().map(|(swap, edges)| (&*swap, std::mem::take(edges)));
    Symmetry { orbits: orbits(network, &names, swaps), obstruction, ..Symmetry::default() }
}

fn size_of(network: &Network) -> usize {
    let locations: usize = network.processes.iter().map(|process| process.locations.len()).sum();
    network.edges.len() + network.syncs.len() + locations
}

/// Each process with the next one of the same shape, shape by shape.
fn similar_neighbours(network: &Network) -> Vec<(ProcessId, ProcessId)> {
    similar_processes(network)
        .iter()
        .flat_map(|group| group.windows(2).map(|pair| (pair[0], pair[1])))
        .collect()
}

/// In groups of two or more.
fn similar_processes(network: &Network) -> Vec<Vec<ProcessId>> {
    let mut shapes = network.processes.map(|process| (process.locations.len(), Vec::new()));
    network.edges.iter().for_each(|edge| shapes[edge.process].1.push((edge.source, edge.target)));
    let mut groups = IndexMap::<_, Vec<_>>::new();
    shapes.entries().for_each(|(process, shape)| groups.entry(shape).or_default().push(process));
    groups.into_values().filter(|group| group.len() > 1).collect()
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
        assert_eq!((found.orbits.len(), found.obstruction.unwrap().cause), (0, Asymmetry::Edges));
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
