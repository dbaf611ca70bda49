//! Checks a covered set of zones: every initial state and every successor is covered, if need be after a
//! permutation, and no zone meets the target or a fault. For a maximal path, a [ranking] takes the place
//! of the target.
//!
//! What a simulation must preserve is known only when all steps have been seen. So the first pass settles
//! the zones whose successors are covered by inclusion, and a second one the others.
//!
//! The checker derives the bounds of the simulation itself. A variable without a value must stay in its range, and
//! no step may depend on it. Edges that find no partner within the ranges are left out. Local time and dead cells
//! need nothing more: their zones are a cover, and a dead cell has no value.
//!
//! For `deadlock`, either `certify::deadlock` shows from the edges that it is false, or the simulation preserves
//! guards both ways. It need do so only in states where some valuation within the invariant has no step.

mod checker;
pub mod layers;
mod lu_bounds;
mod partial;
mod partners;
mod permutations;
mod ranking;
mod table;

use std::borrow::Cow;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock, PoisonError};

use super::format::{Cover, Covering};
use super::group::Group;
use super::lookup::Names;
use super::{Checked, Unconfirmed, caught, formula, threads};
use crate::dbm::Constraint;
use crate::model::{Cancel, EdgeIndex, Goal, Limit, Network};
use checker::{Pass, Worker};
use lu_bounds::PreservedConstraints;
use partners::without_partnerless;
use permutations::Permutations;
use ranking::Ranks;
use table::Table;

/// What all threads read. Obligations are numbered by *slot*: first the start, then each zone of each
/// state, then each entry of the ranking.
struct Listing<'a> {
    /// The model's, or one that is like it inside the scope of the table.
    network: Cow<'a, Network>,
    edge_index: EdgeIndex,
    goal: &'a Goal,
    table: Table<'a>,
    splitters: Vec<Constraint>,
    permutations: Option<Permutations<'a>>,
    ranks: Ranks,
    /// That of each state's first zone, and then that of the lowest rank.
    first_slots: Vec<usize>,
    is_settled: Vec<AtomicBool>,
    /// One that was met. The check goes on, since it may still find the cover wrong.
    limit: OnceLock<Limit>,
}

const START: usize = 0;

pub fn check(
    cover: &Cover,
    network: &Network,
    goal: &Goal,
    threads: usize,
    cancel: &dyn Cancel,
) -> Checked<()> {
    let listing = &Listing::new(cover, network, goal, cancel)?;
    let states = cover.states.len();
    let run = |pass: Pass| {
        threads::spread(
            states,
            listing.is_settled.len(),
            threads,
            network,
            cancel,
            |numbers, cancel| {
                let mut worker = Worker::new(listing, pass, cancel);
                for number in numbers {
                    worker.check_state(number)?;
                }
                Ok(())
            },
        )
    };
    let mut preserved = None;
    if cover.covering == Covering::Simulation && !cover.clocks.is_empty() {
        let collected = Mutex::new(PreservedConstraints::new(states, network.dimension()));
        run(Pass::Collecting(&collected))?;
        let mut collected = collected.into_inner().unwrap_or_else(PoisonError::into_inner);
        let permutations = listing.permutations.as_ref();
        collected
            .propagate(|number| permutations.expect("it is hinted").origins(number), cancel)?;
        preserved = Some(collected);
    }
    let pass = Pass::Covering(preserved.as_ref());
    Worker::new(listing, pass, cancel).check_start()?;
    run(pass)?;
    listing.limit.get().map_or(Ok(()), |&limit| Err(Unconfirmed::at_limit(limit, network)))
}

/// All that does not depend on the states. A search asks this before it relies on a symmetry.
pub fn check_premises(
    cover: &Cover,
    network: &Network,
    goal: &Goal,
    cancel: &dyn Cancel,
) -> Checked<()> {
    caught(|| Listing::new(cover, network, goal, cancel).map(drop))
}

impl<'a> Listing<'a> {
    fn new(
        cover: &'a Cover,
        network: &'a Network,
        goal: &'a Goal,
        cancel: &dyn Cancel,
    ) -> Checked<Self> {
        let names = Names::of(network);
        let table = Table::new(cover, network, goal, &names, cancel)?;
        let network = without_partnerless(network, &table.scope, cancel)?;
        let mut permutations = None;
        if let Some(saved) = &cover.symmetry {
            let group = Group::new(saved, &table.scope, &network, &names)?;
            formula::automorphism::check(&group, &table.scope, &network, goal, cancel)?;
            permutations = Some(Permutations::new(saved, group, network.dimension()));
        }
        let mut first_slots = vec![START + 1];
        for state in 0..cover.states.len() {
            first_slots.push(first_slots[state] + table.zones_of(state).len());
        }
        let slots = first_slots[cover.states.len()] + cover.ranking.as_ref().map_or(0, Vec::len);
        Ok(Listing {
            edge_index: EdgeIndex::new(&network),
            network,
            goal,
            splitters: cover.splitters.iter().map(|&test| table.tests[test as usize]).collect(),
            table,
            permutations,
            ranks: Ranks::new(cover)?,
            first_slots,
            is_settled: (0..slots).map(|_| AtomicBool::new(false)).collect(),
            limit: OnceLock::new(),
        })
    }

    /// The slots that a state still has to check, each with its reachable zone.
    fn open_zones(&self, state: usize) -> impl Iterator<Item = (usize, u32)> {
        let zones = (self.first_slots[state]..).zip(self.table.zones_of(state).iter().copied());
        zones.filter(|&(slot, _)| self.is_open(slot))
    }

    /// The same, each with a rank and its zone.
    fn open_ranks(&self, state: usize) -> impl Iterator<Item = (usize, u32, u32)> {
        let first = self.first_slots[self.first_slots.len() - 1];
        let ranked =
            self.ranks.of(state).map(move |(rank, zone)| (first + rank as usize, rank, zone));
        ranked.filter(|&(slot, ..)| self.is_open(slot))
    }

    fn is_open(&self, slot: usize) -> bool {
        !self.is_settled[slot].load(Ordering::Relaxed)
    }
}
