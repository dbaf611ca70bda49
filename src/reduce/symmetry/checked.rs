//! Symmetry that holds in all states but some, which a search must then not meet. In the spirit of Wahl
//! and D'Silva, *A lazy approach to symmetry reduction* (FAC 2010).
//!
//! For each guessed swap, [`differences`](super::differences) gives the discrete states in which a step or
//! the goal may differ from its image, for any values of the clocks. Invariants, which are also evaluated in
//! states that are never entered, must have the normal form of their image. The *asymmetric* states are
//! those differences together with all their images under the group that the swaps generate.
//!
//! # Why a search is right if it meets no asymmetric state
//!
//! 1. The other states are closed under the group, and in each of them every generator commutes with every
//!    step and keeps the goal. So does every product of generators: each factor starts in such a state. It
//!    would not be enough to test the generators in the representative alone.
//! 2. So a path maps to a path under any permutation, up to and including its first asymmetric state. In
//!    particular the paths of the search are images of real ones, and each witness is real.
//! 3. Suppose that a stored state could reach an asymmetric one, and take the one with the shortest path. Its
//!    successor on that path is permuted, which keeps the path by 2, and is stored or subsumed, which keeps
//!    the discrete states of the path. That is a stored state with a shorter path, so the search has met an
//!    asymmetric state.
//! 4. If it has met none, every real path therefore has an image that the search covers, with the same
//!    faults, deadlocks, delays and values of the goal.
//!
//! Step 3 needs every step of a stored state to be taken, which rules out stubborn sets. Steps also forget
//! dead values, which may turn an asymmetric state into another. So each swap must map the live ranges
//! to each other. The argument then holds for classes of states that differ only in dead values.
//!
//! Any set that holds the differences will do. The coarsest is taken that holds no state known to be
//! reachable, since it has few images and is quick to test. A search that meets one of its states adds
//! that to the known ones, and starts again with a finer set or without the swap.

use std::cmp::Reverse;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxHashMap, FxHashSet};

use super::diagram::{Diagram, Diagrams, FALSE, Position};
use super::differences::{Comparer, Difference, Mapping};
use super::execution::{Input, Inputs};
use super::guess::Guesser;
use super::matrices::{Exchange, Matrices};
use super::orbits::orbits;
use super::prover::{Closure, Prover, live_syncs};
use super::scalarsets::Scalarsets;
use super::{Obstruction, Swap, Symmetry, similar_neighbours, similar_processes, size_of};
use crate::model::{Cancel, EdgeId, Goal, IdVec, Interval, Network, ProcessId, VarId, Variable};
use crate::outcome::Asymmetry;

/// The search tests each of them in every state.
const MOST_CONDITIONS: usize = 512;
/// After this many wrong guesses in a row, the other processes of that shape are not tried.
const MOST_MISSES: usize = 4;

/// Which terms a condition tests, from the coarsest.
#[derive(Clone, Copy)]
enum Detail {
    /// Those of shared variables and of the member whose code it is.
    Local,
    OneVariable,
    TwoVariables,
    Full,
}

const DETAILS: [Detail; 4] =
    [Detail::Local, Detail::OneVariable, Detail::TwoVariables, Detail::Full];

struct Candidate {
    processes: (ProcessId, ProcessId),
    /// That of the first among the processes of its shape.
    index: u32,
    map: Mapping,
    /// `None` until it has been compared with its image.
    standing: Option<Result<Comparison, Obstruction>>,
}

struct Comparison {
    edges: Vec<(EdgeId, EdgeId)>,
    differences: Vec<Difference>,
    closure: Closure,
}

impl Candidate {
    fn comparison(&self) -> Option<&Comparison> {
        self.standing.as_ref()?.as_ref().ok()
    }
}

/// It keeps its work from one call to the next.
pub struct CheckedSymmetry<'a> {
    network: &'a Network,
    goal: &'a Goal,
    cancel: &'a (dyn Cancel + Sync),
    names: Arc<Scalarsets<'a>>,
    comparer: Comparer<'a>,
    candidates: Vec<Candidate>,
    /// The value of each variable, in states that are reachable up to a permutation.
    pub known: Vec<Vec<i32>>,
}

impl<'a> CheckedSymmetry<'a> {
    /// `named` is the network before the reductions. Unwinds if it is cancelled.
    pub fn new(
        network: &'a Network,
        goal: &'a Goal,
        named: &Network,
        cancel: &'a (dyn Cancel + Sync),
    ) -> Self {
        let guesser = Guesser::new(network, cancel).cautious();
        let mut names = guesser.scalarsets(goal, &similar_neighbours(network));
        let mut groups = similar_processes(network);
        // The largest has most to gain, so it decides the order of the diagrams and gets the first work.
        groups.sort_by_key(|group| Reverse(group.len()));
        let mut by_size = FxHashMap::default();
        let mut candidates = Vec::new();
        for group in &groups {
            let matrices = by_size.entry(group.len()).or_insert_with(|| {
                let alike =
                    Vec::from_iter(groups.iter().filter(|other| other.len() == group.len()));
                let matrices = Matrices::of(named, &alike)?;
                for matrix in &matrices.variables {
                    matrix.iter().flatten().for_each(|&cell| names.unite(matrix[0][1], cell));
                }
                Some(Arc::new(matrices))
            });
            for (index, pair) in group.windows(2).enumerate() {
                // Each process may just as well have an array of that length to itself.
                let exchange = matrices.clone().map(|matrices| Some(Exchange { matrices, index }));
                let guesses = exchange.into_iter().chain([None]);
                candidates
                    .extend(guesses.map(|exchange| (pair[0], pair[1], index as u32, exchange)));
            }
        }
        let candidates =
            Vec::from_iter(candidates.into_iter().map(|(a, b, index, exchange)| Candidate {
                processes: (a, b),
                index,
                map: Mapping::new(guesser.guess(&names, a, b, exchange)),
                standing: None,
            }));
        let names = Arc::new(names);
        let inputs = inputs(network, &names, &candidates);
        let syncs = live_syncs(network, cancel);
        let comparer = Comparer::new(Diagrams::new(cancel), inputs, names.clone(), syncs);
        CheckedSymmetry { network, goal, cancel, names, comparer, candidates, known: Vec::new() }
    }

    /// A symmetry for which no known state is asymmetric. Unwinds if it is cancelled, or once all calls
    /// together have taken `most_work`.
    pub fn find(&mut self, most_work: usize) -> Symmetry {
        if self.comparer.diagrams.is_exhausted() {
            self.comparer.economise();
        }
        self.comparer.diagrams.most_work = most_work;
        let conditions = loop {
            self.compare_candidates();
            self.agree_on_closure();
            match self.asymmetric_states() {
                Ok(conditions) => break conditions,
                Err((at, obstruction)) => {
                    tracing::debug!(processes = ?self.candidates[at].processes, ?obstruction, "dropped a swap");
                    self.candidates[at].standing = Some(Err(obstruction));
                }
            }
        };
        tracing::debug!(
            conditions = conditions.len(),
            self.comparer.diagrams.work,
            "found a group"
        );
        let proved = self.candidates.iter().filter_map(|candidate| {
            Some((&candidate.map.swap, candidate.comparison()?.edges.clone()))
        });
        let guesses = self.candidates.chunk_by(|a, b| a.processes == b.processes);
        let failed = guesses.filter(|pair| pair.iter().all(|guess| guess.comparison().is_none()));
        let mut standings = failed.flatten().flat_map(|candidate| &candidate.standing);
        Symmetry {
            orbits: orbits(self.network, &self.names, proved),
            transient: Vec::new(),
            obstruction: standings.find_map(|standing| standing.as_ref().err().copied()),
            asymmetric: self.comparer.diagrams.export(&conditions),
        }
    }

    /// Whether some swap stands so far.
    pub fn is_promising(&self) -> bool {
        self.candidates.iter().any(|candidate| candidate.comparison().is_some())
    }

    fn compare_candidates(&mut self) {
        let CheckedSymmetry { network, goal, cancel, names, comparer, candidates, known } = self;
        let mut prover = None;
        let mut settled = FxHashSet::default();
        let (mut misses, mut last) = (0, None);
        for Candidate { processes: (a, b), map, standing, .. } in candidates {
            if last.replace(*b).is_none_or(|last| last != *a && last != *b) {
                misses = 0;
            }
            if standing.is_none() && !settled.contains(a) && misses < MOST_MISSES {
                comparer.diagrams.spend(size_of(network) + network.code.expr_count());
                let prover = prover.get_or_insert_with(|| {
                    Prover::new(network, goal, names, Closure::ANY, *cancel)
                });
                *standing = Some(prover.outline(&mut map.swap).and_then(|outline| {
                    let mut differences = Vec::new();
                    let edges = comparer.compare(map, &outline, goal, &mut |diagrams, found| {
                        let states = diagrams.project(found.states, &|_| true);
                        if holds_any(diagrams, &[states], known) {
                            return Err(found.obstruction);
                        }
                        differences
                            .extend((states != FALSE).then_some(Difference { states, ..found }));
                        Ok(())
                    })?;
                    Ok(Comparison { edges, differences, closure: outline.closure })
                }));
                let differences =
                    standing.iter().map(|s| s.as_ref().map(|s| s.differences.len())).next();
                tracing::debug!(?a, ?b, ?differences, comparer.diagrams.work, "compared a swap");
            }
            match standing {
                Some(Ok(_)) => {
                    settled.extend(map.swap.processes.firsts());
                    misses = 0;
                }
                Some(Err(_)) => misses += 1,
                None => {}
            }
        }
    }

    /// Drops the swaps for which the commoner reason does not hold.
    fn agree_on_closure(&mut self) {
        let closures = self.candidates.iter().filter_map(|c| Some(c.comparison()?.closure));
        let by_ranges = closures.clone().filter(|closure| closure.by_ranges).count()
            >= closures.filter(|closure| closure.by_start).count();
        for candidate in &mut self.candidates {
            let closure = candidate.comparison().map_or(Closure::ANY, |found| found.closure);
            if !(if by_ranges { closure.by_ranges } else { closure.by_start }) {
                candidate.standing = Some(Err(Asymmetry::Ranges.into()));
            }
        }
    }

    /// Conditions that are closed under the swaps that stand, or else a swap that must go.
    fn asymmetric_states(&mut self) -> Result<Vec<Diagram>, (usize, Obstruction)> {
        let mut conditions = IndexSet::new();
        let mut tried = FxHashSet::default();
        for at in 0..self.candidates.len() {
            let differences = self.candidates[at].comparison().map(|c| c.differences.clone());
            for difference in differences.unwrap_or_default() {
                let mut covers = |this: &mut Self, states| {
                    if !conditions.contains(&states) && tried.insert(states) {
                        let images = this.unmet_images(states, MOST_CONDITIONS - conditions.len());
                        conditions.extend(images.unwrap_or_default());
                    }
                    conditions.contains(&states)
                };
                let goal =
                    difference.goal.map(|goal| self.comparer.diagrams.project(goal, &|_| true));
                let is_covered = goal.is_some_and(|goal| covers(self, goal))
                    || DETAILS.into_iter().any(|detail| {
                        let states = self.coarsened(difference, detail);
                        covers(self, states)
                    });
                if !is_covered {
                    return Err((at, difference.obstruction));
                }
            }
        }
        let is_uneven = |candidate: &Candidate| {
            candidate.comparison().is_some()
                && !keeps_live_ranges(self.network, &candidate.map.swap)
        };
        match self.candidates.iter().position(is_uneven).filter(|_| !conditions.is_empty()) {
            Some(at) => Err((at, Asymmetry::Edges.into())),
            None => Ok(conditions.into_iter().collect()),
        }
    }

    fn coarsened(
        &mut self,
        Difference { states, member, .. }: Difference,
        detail: Detail,
    ) -> Diagram {
        let members = self.network.variables.ids().map(|id| self.comparer.member_of(id));
        let is_local = IdVec::<VarId, _>::from_iter(members.map(|own| own == 0 || own == member));
        self.comparer.diagrams.project(states, &|variables| match detail {
            Detail::Local => variables.len() <= 2 && variables.iter().all(|&id| is_local[id]),
            Detail::OneVariable => variables.len() <= 1,
            Detail::TwoVariables => variables.len() <= 2,
            Detail::Full => true,
        })
    }

    /// The condition and its images under the group. `None` if they are more than `most`, or if a known
    /// state meets one.
    fn unmet_images(&mut self, condition: Diagram, most: usize) -> Option<Vec<Diagram>> {
        let mut images = IndexSet::from([condition]);
        let mut next = 0;
        while let Some(&image) = images.get_index(next) {
            next += 1;
            if next > most || holds_any(&mut self.comparer.diagrams, &[image], &self.known) {
                return None;
            }
            for candidate in self.candidates.iter_mut().filter(|c| c.comparison().is_some()) {
                images.insert(self.comparer.image(&mut candidate.map, image));
            }
        }
        Some(images.into_iter().collect())
    }
}

fn holds_any(diagrams: &mut Diagrams, conditions: &[Diagram], states: &[Vec<i32>]) -> bool {
    let set = diagrams.export(conditions);
    !set.is_empty() && {
        diagrams.spend(states.len());
        states.iter().any(|state| set.contains(&|id| state[id.0 as usize]))
    }
}

fn keeps_live_ranges(network: &Network, swap: &Swap) -> bool {
    let ranges = network.live_ranges.variables.iter();
    let live_in = FxHashMap::from_iter(ranges.map(|range| (range.variable, &range.live_in)));
    live_in.iter().all(|(&variable, own)| {
        live_in.get(&swap.variables.image(variable)).is_some_and(|other| {
            own.iter().all(|(process, at)| {
                other
                    .iter()
                    .any(|(image, there)| (*image, there) == (swap.processes.image(*process), at))
            })
        })
    })
}

/// The ranges are widened until they hold the image of each state under each swap.
fn inputs<'a>(network: &'a Network, names: &Scalarsets, candidates: &[Candidate]) -> Inputs<'a> {
    let input = |(id, variable): (VarId, &Variable)| Input {
        range: variable.range(),
        position: Position { member: 0, within: id.0 + 1 },
        is_set: false,
    };
    let mut variables = IdVec::<VarId, _>::from_iter(network.variables.entries().map(input));
    // The last has its way, and a matrix is the wilder guess.
    let mut by_trust = Vec::from_iter(candidates.iter().rev());
    by_trust.sort_by_key(|candidate| candidate.map.swap.exchange.is_none());
    for Candidate { map: Mapping { swap, .. }, index, .. } in by_trust {
        for first in swap.variables.firsts() {
            variables[first].position.member = index + 1;
            variables[swap.variables.image(first)].position.member = index + 2;
        }
    }
    let swaps = Vec::from_iter(candidates.iter().map(|candidate| &candidate.map.swap));
    let mut has_grown = true;
    while std::mem::take(&mut has_grown) {
        for swap in swaps.iter().chain(swaps.iter().rev()) {
            let mut widen = |id: VarId, range: Interval, variables: &mut IdVec<VarId, Input>| {
                has_grown |= !variables[id].range.includes(range);
                variables[id].range = variables[id].range.join(range);
            };
            for (&from, &to) in &swap.variables.0 {
                widen(to, variables[from].range, &mut variables);
            }
            for &(kind, name) in swap.names.0.keys() {
                for holder in names.holders(kind) {
                    variables[holder].is_set = kind.is_set;
                    let range = variables[holder].range;
                    if kind.is_set && !swap.keeps(Some(kind), range, 0) {
                        let bits = Interval { min: 0, max: 0 }.join(Interval::exactly(1 << name));
                        widen(holder, range.join(bits).fill_bits(), &mut variables);
                    } else if !kind.is_set && range.contains(name) {
                        widen(
                            holder,
                            Interval::exactly(swap.name(Some(kind), name)),
                            &mut variables,
                        );
                    }
                }
            }
        }
    }
    Inputs { network, variables, encloses_thresholds: false }
}
