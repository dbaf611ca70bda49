//! The passing of time, which depends on all locations at once.
//!
//! One walk down the diagram gathers the invariants and the clock bounds of the locations on its way, and
//! applies them to the zones at its end. Paths that have gathered the same share their work. An invariant whose
//! constants depend on data is a local relation instead.

use std::rc::Rc;

use rustc_hash::FxHashMap;

use super::Stop;
use super::deferral::Flags;
use super::diagram::{Operation, Set};
use super::events::invariant;
use super::image::{Images, Stage};
use super::levels::Levels;
use super::relation::{NO_WRITES, Yield};
use super::zone_table::Effect;
use crate::dbm::{Clock, ClockBounds, Constraint, Reset};
use crate::engine::LuBounds;
use crate::model::{Conjunct, Interner, Location, Problem, Urgency};

/// What a location adds to a delay.
#[derive(Default, PartialEq, Eq, Hash)]
struct Share {
    invariant: Vec<Constraint>,
    bounds: Vec<(Clock, ClockBounds)>,
}

/// The number of the empty share, and of the empty list.
const NOTHING: u32 = 0;

pub struct Delay {
    has_clocks: bool,
    /// The urgent and committed locations.
    stops: u32,
    urgencies: Vec<Vec<Stage>>,
    /// The invariants that depend on data.
    pub computed: Vec<Stage>,
    /// For each process, keeps the zones in which its invariant leaves some time.
    slacks: Vec<Stage>,
    /// The raised flags.
    pub raised: u32,
    /// The writes that lower all flags.
    lowering: u32,
    /// For each level of a flag, its clock.
    flagged: Vec<Option<Clock>>,
    /// Lists of clocks, each as its last and the number of the rest.
    resets: Interner<(Clock, u32)>,
    /// By level and location. Empty for data.
    shares_at: Vec<Vec<u32>>,
    shares: Interner<Share>,
    /// Lists of shares, each as its last and the number of the rest.
    lists: Interner<(u32, u32)>,
    /// That of each list that has reached the zones.
    effects: FxHashMap<u32, u32>,
    global: Vec<ClockBounds>,
    diagonals: Rc<[Constraint]>,
}

impl Delay {
    /// `problem` is without the flags.
    pub fn new(
        problem: &Problem,
        flags: &Flags,
        levels: &Levels,
        urgencies: Vec<Vec<Stage>>,
        images: &mut Images,
    ) -> Result<Delay, Stop> {
        let network = &*problem.network;
        let bounds = LuBounds::new(problem);
        let mut shares = Interner::from_iter([Share::default()]);
        let mut shares_at = vec![Vec::new(); levels.variables.len()];
        let mut stops = Vec::new();
        let mut computed = Vec::new();
        let mut slacks = Vec::new();
        let is_computed = |at: &Location| {
            let mut tests =
                at.invariant.iter().filter(|test| matches!(test, Conjunct::Clock { .. }));
            tests.any(|&test| network.fixed_constraint(test).is_none())
        };
        for (id, process) in network.processes.entries() {
            let level = levels.of_process(network, id);
            for (at, location) in process.locations.entries() {
                stops.extend((location.urgency != Urgency::Normal).then_some((level, at.0)));
                let fixed =
                    location.invariant.iter().filter_map(|&test| network.fixed_constraint(test));
                let share =
                    Share { invariant: fixed.collect(), bounds: bounds.local(id, at).to_vec() };
                shares_at[level as usize].push(shares.insert_full(share).0 as u32);
            }
            if let Some(relation) = invariant(network, id, is_computed, Yield::Source) {
                computed.push(Stage::Apply(images.relation(relation)?));
            }
            if !flags.is_empty()
                && let Some(relation) = invariant(network, id, |_| true, Yield::Slack)
            {
                slacks.push(Stage::Apply(images.relation(relation)?));
            }
        }
        let mut flagged = vec![None; levels.variables.len()];
        for &(clock, flag) in flags {
            flagged[levels.of(flag).expect("a flag is data") as usize] = Some(clock);
        }
        let flag_levels =
            (0..flagged.len() as u32).filter(|&level| flagged[level as usize].is_some());
        Ok(Delay {
            slacks,
            raised: images.places(flag_levels.clone().map(|level| (level, 1))),
            lowering: images.relations.list(flag_levels.rev().map(|level| (level, 0))),
            flagged,
            resets: Interner::from_iter([(Clock::ZERO, NOTHING)]),
            has_clocks: !network.clocks.is_empty(),
            stops: images.places(stops),
            urgencies,
            computed,
            shares_at,
            shares,
            lists: Interner::from_iter([(NOTHING, NOTHING)]),
            effects: FxHashMap::default(),
            global: bounds.global().to_vec(),
            diagonals: bounds.diagonals.into(),
        })
    }

    /// The states in which time may pass.
    pub fn patient(&self, images: &mut Images, set: Set) -> Result<Set, Stop> {
        let mut patient = images.avoid(set, self.stops);
        for stages in &self.urgencies {
            let urged = images.run(patient, stages)?;
            patient = images.forest.minus(patient, urged);
        }
        Ok(patient)
    }

    /// The states with a raised flag in which some time may pass. A delay stands in for them.
    pub fn due(&self, images: &mut Images, patient: Set) -> Result<Set, Stop> {
        let flagged = images.run(patient, &[Stage::Require(self.raised)])?;
        images.run(flagged, &self.slacks)
    }

    /// The discrete states of the network without flags.
    pub fn count_states(&self, images: &mut Images, set: Set) -> Result<usize, Stop> {
        let lowered = images.rewrite(set, self.lowering, Effect::NONE)?;
        Ok(images.forest.count(lowered))
    }

    /// Includes all that delays lead to, from the states in which time may pass.
    pub fn image(&mut self, images: &mut Images, set: Set) -> Result<Set, Stop> {
        if !self.has_clocks {
            return Ok(Set::EMPTY);
        }
        let patient = self.patient(images, set)?;
        let due = self.due(images, patient)?;
        let reset = self.reset(images, due, NOTHING)?;
        let plain = images.avoid(patient, self.raised);
        let mut set = images.forest.union(plain, reset);
        if !self.computed.is_empty() {
            let future = images.forest.zones.effect(Effect::Future);
            set = images.rewrite(set, NO_WRITES, future)?;
            set = images.run(set, &self.computed)?;
        }
        self.settle(images, set, NOTHING)
    }

    /// Lowers the flags, and resets their clocks and those of the list.
    fn reset(&mut self, images: &mut Images, set: Set, list: u32) -> Result<Set, Stop> {
        if set == Set::EMPTY {
            return Ok(set);
        }
        if let Some(known) = images.forest.recall(Operation::Reset(list), set) {
            return Ok(known);
        }
        let level = images.forest.level(set);
        let result = if let Some(&flagged) = self.flagged.get(level as usize) {
            let base = images.forest.open();
            for position in images.forest.positions(set) {
                let (value, child) = images.forest.branch(position);
                let (value, list) = match flagged {
                    Some(clock) if value == 1 => {
                        (0, self.resets.insert_full((clock, list)).0 as u32)
                    }
                    _ => (value, list),
                };
                let child = self.reset(images, child, list)?;
                images.forest.push(value, child);
            }
            images.forest.close_unsorted(level, base)
        } else {
            let lists =
                std::iter::successors(Some(list), |&list| Some(self.resets[list as usize].1));
            let clocks =
                lists.take_while(|&list| list != NOTHING).map(|list| self.resets[list as usize].0);
            let resets =
                clocks.map(|clock| Reset { clock, source: Clock::ZERO, offset: 0 }).collect();
            let effect = Effect::Step { guard: Vec::new(), resets, invariant: Vec::new() };
            let effect = images.forest.zones.effect(effect);
            images.rewrite(set, NO_WRITES, effect)?
        };
        Ok(images.forest.remember(Operation::Reset(list), set, result))
    }

    fn settle(&mut self, images: &mut Images, set: Set, gathered: u32) -> Result<Set, Stop> {
        if set == Set::EMPTY {
            return Ok(set);
        }
        if images.forest.has_zones(set) {
            let effect = self.effect(images, gathered);
            return images.rewrite(set, NO_WRITES, effect);
        }
        if let Some(known) = images.forest.recall(Operation::Delay(gathered), set) {
            return Ok(known);
        }
        let level = images.forest.level(set);
        let base = images.forest.open();
        for position in images.forest.positions(set) {
            let (value, child) = images.forest.branch(position);
            let below = match self.shares_at[level as usize].get(value as usize) {
                None | Some(&NOTHING) => gathered,
                Some(&share) => self.lists.insert_full((share, gathered)).0 as u32,
            };
            let child = self.settle(images, child, below)?;
            images.forest.push(value, child);
        }
        let result = images.forest.close(level, base);
        Ok(images.forest.remember(Operation::Delay(gathered), set, result))
    }

    fn effect(&mut self, images: &mut Images, gathered: u32) -> u32 {
        *self.effects.entry(gathered).or_insert_with(|| {
            let mut invariant = Vec::new();
            let mut bounds = self.global.clone();
            let mut list = gathered;
            while list != NOTHING {
                let (share, rest) = self.lists[list as usize];
                let share = &self.shares[share as usize];
                invariant.extend(&share.invariant);
                for &(clock, demanded) in &share.bounds {
                    bounds[clock.index()] = bounds[clock.index()].join(demanded);
                }
                list = rest;
            }
            let (delays, diagonals) = (self.computed.is_empty(), self.diagonals.clone());
            images.forest.zones.effect(Effect::Settle { delays, invariant, bounds, diagonals })
        })
    }
}
