//! Takes a zone through one step: guard, resets, the target's invariant, and a delay within it.

use super::active_clocks::Zone;
use super::image_cache::{CachedZone, ImageCache, Operation, ZoneId};
use super::local_time::LocalZones;
use super::lu_bounds::LuBounds;
use super::successors::{SuccessorId, ZoneGraph};
use super::symbolic_state::{SymbolicState, copy_key};
use super::symmetry::{Canonicalizer, Permutation, PermutedStep};
use crate::abstraction::CoarseClocks;
use crate::dbm::{Clock, ClockBounds, Constraint, Dbm, PackedZone};
use crate::model::{ClockEffect, Layout, Machine, Step};
use crate::technique::{Technique, UsedTechniques};

pub struct Successor<'s, 'a> {
    pub id: SuccessorId,
    /// The zone that the step is taken from.
    pub source: Zone<'s>,
    pub step: &'s Step,
    pub state: &'s SymbolicState<'a>,
    /// In the discrete part of `state`.
    pub machine: &'s mut Machine<'a>,
    /// Says how the step's target was permuted to give `state`.
    pub permutation: Option<&'s Permutation>,
    /// Has `state`, if that came from the cache.
    cached: Option<&'s CachedZone<'a>>,
    /// The local zone whose synchronised part is that of `state`.
    local: Option<&'s Dbm>,
}

pub struct Image<'a> {
    layout: &'a Layout,
    bounds: &'a LuBounds,
    source: SymbolicState<'a>,
    guarded: Dbm,
    target: SymbolicState<'a>,
    target_bounds: Vec<ClockBounds>,
    canonicalizer: Option<Box<Canonicalizer<'a>>>,
    local: Option<Box<LocalZones<'a>>>,
    coarse_clocks: Option<&'a CoarseClocks>,
    /// Whether time passes after a step.
    pub delays: bool,
    cache: ImageCache<'a>,
    caches_images: bool,
    /// What classes must save at least.
    rows_saved: usize,
    used: &'a UsedTechniques,
    /// The zone of `source`, while the cache is in use.
    cached_source: Option<ZoneId>,
}

impl<'s> Successor<'s, '_> {
    /// That of `state`. It may be written into `buffer`.
    #[inline]
    pub fn signature<'b>(&self, buffer: &'b mut Vec<u32>) -> &'b [u32]
    where
        's: 'b,
    {
        if let Some(cached) = self.cached {
            return &cached.signature;
        }
        self.state.subsumption.signature(&self.state.matrix, buffer);
        buffer
    }

    pub fn permuted_step(&self) -> PermutedStep {
        PermutedStep { step: self.step.clone(), permutation: self.permutation.cloned() }
    }

    /// What [`Image::load`] needs to go on from here.
    #[inline]
    pub fn packed(&self) -> PackedZone {
        match self.cached {
            Some(cached) => cached.packed.clone(),
            None => PackedZone::new(self.local.unwrap_or(&self.state.matrix)),
        }
    }

    /// Whether every valuation of the source can take the step, now or after a delay. `before` has
    /// the source's invariant and says whether time passes there. False is always safe.
    #[inline]
    pub fn is_possible_throughout(&self, before: &ClockEffect) -> bool {
        let ClockEffect { guard, resets, invariant, .. } = &self.step.effect;
        let conditions = guard.iter().copied().chain(invariant.iter().map(|c| c.before(resets)));
        let can_wait_for = |lower: Constraint| {
            let uppers =
                conditions.clone().chain(before.invariant.iter().copied()).filter(|c| c.is_upper());
            let mut in_time = uppers.map(|upper| Constraint::meets_after_delay(lower, upper));
            before.delays
                && !before.stops_a_clock()
                && lower.left == Clock::ZERO
                && in_time.all(|c| self.source.satisfies(&[c]))
        };
        conditions.clone().all(|c| self.source.satisfies(&[c]) || can_wait_for(c))
    }
}

impl<'a> Image<'a> {
    pub fn new(graph: ZoneGraph<'a>) -> Self {
        let ZoneGraph { problem, bounds, symmetry, timelines, caches_images, used, .. } = graph;
        let coarse_clocks = graph.coarse_clocks;
        // Local zones have a matrix of their own, and widening needs the whole one.
        let groups_clocks = graph.groups_clocks && timelines.is_none() && coarse_clocks.is_none();
        let rows_saved = problem.network.limits.rows_saved_by_classes;
        Image {
            layout: &problem.layout,
            bounds,
            source: SymbolicState::at_time_zero(bounds),
            guarded: Dbm::origin(1),
            target: SymbolicState::at_time_zero(bounds),
            target_bounds: Vec::new(),
            canonicalizer: symmetry
                .map(|symmetry| Canonicalizer::new(problem, symmetry, used).into()),
            local: timelines.map(|timelines| LocalZones::new(&problem.network, timelines).into()),
            coarse_clocks,
            delays: true,
            cache: ImageCache::new(problem.network.limits.expansions_per_thread),
            // A permutation depends on the data as well.
            caches_images: caches_images && symmetry.is_none(),
            rows_saved: if groups_clocks { rows_saved } else { usize::MAX },
            used,
            cached_source: None,
        }
    }

    #[inline]
    pub fn source(&self) -> &SymbolicState<'a> {
        &self.source
    }

    /// Moves the source to the discrete state of `machine`. The caller must then set its zone.
    #[inline]
    pub fn go_to(&mut self, key: &[u32], machine: &Machine) -> &mut SymbolicState<'a> {
        self.cached_source = None;
        copy_key(&mut self.source.key, key);
        self.source.subsumption.set_state(machine);
        &mut self.source
    }

    /// Moves the source to time zero in an initial state.
    pub fn restart(&mut self, key: &[u32]) {
        self.cached_source = None;
        self.source = SymbolicState::at_time_zero(self.bounds);
        copy_key(&mut self.source.key, key);
        self.local.iter_mut().for_each(|local| local.restart());
    }

    /// The source must be in the zone's discrete state.
    #[inline]
    pub fn load(&mut self, zone: &PackedZone) {
        let Image { source, cache, .. } = self;
        if let Some(local) = &mut self.local {
            local.load(zone, source.subsumption.dimension());
            return local.synchronise_source(&mut source.matrix);
        }
        let uses_cache = self.caches_images && cache.starts_expansion();
        if uses_cache && let Some(id) = cache.find_zone(source.subsumption.clock_bounds(), zone) {
            source.matrix.clone_from(&cache.zones[id].state.matrix);
            self.cached_source = Some(id);
            return;
        }
        zone.unpack(source.subsumption.dimension(), &mut source.matrix);
        self.cached_source = uses_cache.then(|| cache.add_zone(source)).flatten();
    }

    /// `next` is in the state after the step. `None` if no valuation can take it.
    #[inline]
    pub fn of<'s>(
        &'s mut self,
        step: &'s Step,
        id: SuccessorId,
        next: &'s mut Machine<'a>,
    ) -> Option<Successor<'s, 'a>> {
        let target = match self.cached_source {
            Some(source) => self.look_up(source, &step.effect, next)?,
            None => self.compute(&step.effect, next).then_some(None)?,
        };
        if let Some(local) = &mut self.local {
            let clocks = [&self.source.subsumption.clocks, &self.target.subsumption.clocks];
            local.enlarge(step, next, clocks, &mut self.target.matrix);
        }
        let key = match target {
            Some(target) => &mut self.cache.zones[target].state.key,
            None => &mut self.target.key,
        };
        copy_key(key, &self.source.key);
        self.layout.repack(next, key);
        let cached = target.map(|target| &self.cache.zones[target]);
        let SymbolicState { key, matrix, subsumption } = &mut self.target;
        let (machine, permutation) = match &mut self.canonicalizer {
            Some(canonicalizer) if canonicalizer.applies_to(next) => {
                let (machine, permutation) = canonicalizer.apply(key, matrix, subsumption);
                (machine, Some(permutation))
            }
            _ => (next, None),
        };
        let state = cached.map_or(&self.target, |cached| &cached.state);
        Some(Successor {
            id,
            source: self.source.zone(),
            step,
            state,
            machine,
            permutation,
            cached,
            local: self.local.as_ref().map(|local| local.target()),
        })
    }

    /// `None` if the image is empty, and `Some(None)` if it had to be computed into `target`.
    #[inline]
    fn look_up(
        &mut self,
        source: ZoneId,
        effect: &ClockEffect,
        next: &Machine,
    ) -> Option<Option<ZoneId>> {
        self.bounds.at(next, &mut self.target_bounds);
        let operation = Operation { source, effect, target_bounds: &self.target_bounds };
        if let Some(target) = self.cache.find_image(operation) {
            self.used.note(Technique::ImageCache);
            return target.map(Some);
        }
        let exists = self.compute(effect, next);
        let operation = Operation { source, effect, target_bounds: &self.target_bounds };
        self.cache.add_image(operation, exists.then_some(&self.target));
        exists.then_some(None)
    }

    /// Writes the zone of `target`. False if it is empty.
    #[inline]
    fn compute(&mut self, effect: &ClockEffect, next: &Machine) -> bool {
        let ClockEffect { guard, resets, invariant, delays } = effect;
        let mut zone = self.source.zone();
        if !zone.satisfies(guard) {
            self.guarded.clone_from(zone.matrix);
            if !zone.clocks.constrain(&mut self.guarded, guard) {
                return false;
            }
            zone.matrix = &self.guarded;
        }
        let SymbolicState { matrix, subsumption, .. } = &mut self.target;
        subsumption.set_state(next);
        zone.reset_into(resets, &subsumption.clocks, matrix);
        let wait =
            |matrix: &mut Dbm| subsumption.clocks.wait(matrix, invariant, *delays && self.delays);
        let exists = wait(matrix)
            && self.coarse_clocks.is_none_or(|coarse| {
                coarse.widen(matrix, subsumption.clocks.clocks());
                wait(matrix)
            });
        if !exists {
            return false;
        }
        let rows = matrix.dimension();
        if (rows > self.rows_saved || matrix.is_grouped())
            && matrix.group(rows.saturating_sub(self.rows_saved).min(rows / 2 + 1))
        {
            self.used.note(Technique::ClockClasses);
        }
        true
    }
}
