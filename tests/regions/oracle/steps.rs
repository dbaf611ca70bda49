//! The semantics of a network: which actions and which delay leave a state.
//!
//! A step is taken, impossible, or it fails: by a fault, or at a limit. One that fails might have
//! been possible, so it blocks lower priorities and obliges an optional partner.
//!
//! Where UPPAAL's manual leaves room, the choices are:
//! - A step whose target breaks an invariant is impossible, and blocks nothing.
//! - A failing update or invariant counts unless its step is blocked. A failing guard counts
//!   whatever the priorities.
//! - Invariants are evaluated in the order of the processes, up to the first false test of data.
//! - An urgent channel stops time while the guards hold or fail, whatever the target's invariants.

use super::evaluate::{Evaluator, Failure, Origins, Stop, untouched};
use super::expression::Conjunct;
use super::network::{Edge, Location, Urgency, Vector};
use super::state::{Layout, State};

/// Where a failure arises.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Site {
    Guard,
    /// The guard of a broadcast's receiver or of a weak part.
    OptionalGuard,
    Update,
    Invariant,
    Start,
}

#[derive(Default)]
pub struct Successors {
    pub actions: Vec<(State, Origins)>,
    /// The edges of the actions, each as a process and a place in its template.
    pub fired: Vec<(usize, usize)>,
    /// Likewise, those whose guard holds and that have their partners.
    pub ready: Vec<(usize, usize)>,
    pub delay: Option<State>,
    pub failures: Vec<(Failure, Site)>,
    /// Whether a step can be taken, priorities aside.
    pub can_act: bool,
    /// A guard fails in a synchronisation that others rule out. Whether it is evaluated at all
    /// depends on which edges the reader and the reductions can tell to be dead.
    pub is_debatable: bool,
    /// Whether a step is blocked by none but failing ones.
    pub failure_blocks: bool,
    /// Whether a weak part joins a step, and whether one stays out.
    pub weak_joins: bool,
    pub weak_stays: bool,
}

/// An edge whose guard holds or fails, with its selection made.
#[derive(Clone, Copy)]
struct Offer<'a> {
    process: usize,
    edge: &'a Edge,
    selected: i32,
    /// The index into an array of channels.
    element: i32,
    failure: Option<Failure>,
    is_optional: bool,
}

impl Offer<'_> {
    fn is(&self, other: &Self) -> bool {
        std::ptr::eq(self.edge, other.edge)
            && self.process == other.process
            && self.selected == other.selected
    }

    fn receives_from(&self, sender: &Self) -> bool {
        let (Some(own), Some(other)) = (&self.edge.sync, &sender.edge.sync) else { return false };
        !own.sends
            && own.channel == other.channel
            && self.element == sender.element
            && self.process != sender.process
    }
}

/// The edges of one action, in the order in which their updates run.
type Step<'a> = Vec<Offer<'a>>;

enum Outcome {
    Taken(State, Origins),
    Impossible,
    Fails(Failure, Site),
}

impl<'a> Layout<'a> {
    pub fn successors(&self, state: &State) -> Successors {
        let offers = self.offers(state);
        let steps = self.steps(&offers);
        let allowed: Vec<&Step> = (steps.iter())
            .filter(|step| self.commitment_allows(state, step.iter().map(|offer| offer.process)))
            .collect();
        let outcomes: Vec<_> = (allowed.iter())
            .map(|step| (self.priority(step), self.take(state, step), step))
            .filter(|(_, outcome, _)| !matches!(outcome, Outcome::Impossible))
            .collect();
        let highest = outcomes.iter().map(|(priority, ..)| *priority).max();

        let mut successors = Successors::default();
        let place = |offer: &Offer| {
            let edges = &self.network.template_of(offer.process).edges;
            (offer.process, edges.iter().position(|edge| std::ptr::eq(edge, offer.edge)).unwrap())
        };
        successors.ready.extend(steps.iter().flatten().map(place));
        for (priority, outcome, step) in outcomes {
            let is_blocked = Some(priority) < highest;
            successors.can_act |= matches!(outcome, Outcome::Taken(..));
            match outcome {
                Outcome::Taken(target, origins) if !is_blocked => {
                    successors.actions.push((target, origins));
                    successors.fired.extend(step.iter().map(place));
                    self.note_weak_parts(step, &mut successors);
                }
                Outcome::Fails(failure, site)
                    if !is_blocked || matches!(site, Site::Guard | Site::OptionalGuard) =>
                {
                    successors.failures.push((failure, site));
                }
                _ => {}
            }
        }
        successors.failure_blocks = successors.can_act && successors.actions.is_empty();
        successors.is_debatable = offers.iter().any(|offer| {
            offer.failure.is_some()
                && !allowed.iter().copied().flatten().any(|other| other.is(offer))
                && self.has_company(state, offer)
        });
        if !self.time_stands_still(state, &steps) {
            successors.delay =
                Some(self.delayed(state)).filter(|later| self.invariants(later) == Ok(true));
        }
        successors
    }

    pub fn invariants(&self, state: &State) -> Result<bool, Failure> {
        let mut clocks_fit = true;
        for process in self.processes() {
            let mut evaluator = Evaluator::new(self, state, process, 0);
            for conjunct in &self.location(state, process).invariant {
                match evaluator.all_hold(std::slice::from_ref(conjunct)) {
                    Ok(true) => {}
                    Ok(false) if matches!(conjunct, Conjunct::Clock(_)) => clocks_fit = false,
                    Ok(false) | Err(Stop::Disabled) => return Ok(false),
                    Err(Stop::Fails(failure)) => return Err(failure),
                }
            }
        }
        Ok(clocks_fit)
    }

    fn processes(&self) -> std::ops::Range<usize> {
        0..self.network.processes.len()
    }

    fn location(&self, state: &State, process: usize) -> &'a Location {
        &self.network.template_of(process).locations[state.location(process)]
    }

    fn outgoing(&self, state: &State, process: usize) -> impl Iterator<Item = &'a Edge> + use<'a> {
        let location = state.location(process);
        self.network.template_of(process).edges.iter().filter(move |edge| edge.source == location)
    }

    fn offers(&self, state: &State) -> Vec<Offer<'a>> {
        let mut offers = Vec::new();
        for process in self.processes() {
            for edge in self.outgoing(state, process) {
                for selected in 0..=edge.select.unwrap_or(0) {
                    let mut evaluator = Evaluator::new(self, state, process, selected);
                    let failure = match evaluator.all_hold(&edge.guard) {
                        Ok(true) => None,
                        Ok(false) | Err(Stop::Disabled) => continue,
                        Err(Stop::Fails(failure)) => Some(failure),
                    };
                    let index = edge.sync.as_ref().and_then(|sync| sync.index.as_ref());
                    let element = index.map_or(Ok(0), |index| evaluator.value(index));
                    let element = element.expect("the index of a channel never faults");
                    let is_optional = false;
                    offers.push(Offer { process, edge, selected, element, failure, is_optional });
                }
            }
        }
        offers
    }

    /// Whether another process is at an edge on the same channel.
    fn has_company(&self, state: &State, offer: &Offer) -> bool {
        let channel = |edge: &Edge| edge.sync.as_ref().map(|sync| sync.channel);
        let others = self.processes().filter(|&process| process != offer.process);
        let mut edges = others.flat_map(|process| self.outgoing(state, process));
        offer.edge.sync.is_some() && edges.any(|edge| channel(edge) == channel(offer.edge))
    }

    fn steps(&self, offers: &[Offer<'a>]) -> Vec<Step<'a>> {
        let Some(vectors) = &self.network.vectors else {
            return offers.iter().flat_map(|offer| self.steps_led_by(*offer, offers)).collect();
        };
        let alone = offers.iter().filter(|offer| offer.edge.sync.is_none());
        let together = vectors.iter().flat_map(|vector| steps_of(vector, offers));
        alone.map(|offer| vec![*offer]).chain(together).collect()
    }

    fn note_weak_parts(&self, step: &Step, successors: &mut Successors) {
        let Some((vectors, sync)) = self.network.vectors.as_ref().zip(step[0].edge.sync.as_ref())
        else {
            return;
        };
        let mut fitting = vectors.iter().filter(|vector| vector.channel == sync.channel);
        successors.weak_joins |= step.iter().any(|offer| offer.is_optional);
        successors.weak_stays |= fitting.all(|vector| vector.parts.len() > step.len());
    }

    fn steps_led_by(&self, leader: Offer<'a>, offers: &[Offer<'a>]) -> Vec<Step<'a>> {
        let receivers = || offers.iter().copied().filter(|offer| offer.receives_from(&leader));
        match &leader.edge.sync {
            None => vec![vec![leader]],
            Some(sync) if !sync.sends => Vec::new(),
            Some(sync) if !self.network.channels[sync.channel].broadcast => {
                receivers().map(|receiver| vec![leader, receiver]).collect()
            }
            Some(_) => self.processes().fold(vec![vec![leader]], |steps, process| {
                let own = receivers().filter(|receiver| receiver.process == process);
                joined(steps, own, true)
            }),
        }
    }

    fn commitment_allows(&self, state: &State, mut movers: impl Iterator<Item = usize>) -> bool {
        let is_committed = |process| self.location(state, process).urgency == Urgency::Committed;
        movers.any(is_committed) || !self.processes().any(is_committed)
    }

    /// That of the channel, then the highest among the processes.
    fn priority(&self, step: &Step) -> (i32, Option<i32>) {
        let channel = step[0]
            .edge
            .sync
            .as_ref()
            .map_or(0, |sync| self.network.channels[sync.channel].priority);
        (channel, step.iter().map(|offer| self.network.processes[offer.process].priority).max())
    }

    fn take(&self, source: &State, step: &Step) -> Outcome {
        if let Some((failure, offer)) = step.iter().find_map(|offer| Some((offer.failure?, offer)))
        {
            let site = if offer.is_optional { Site::OptionalGuard } else { Site::Guard };
            return Outcome::Fails(failure, site);
        }
        let mut state = *source;
        let mut origins = untouched();
        for offer in step {
            let mut evaluator = Evaluator::new(self, &state, offer.process, offer.selected);
            evaluator.origins = origins;
            match evaluator.run(&offer.edge.update) {
                Ok(()) => {}
                Err(Stop::Disabled) => return Outcome::Impossible,
                Err(Stop::Fails(failure)) => return Outcome::Fails(failure, Site::Update),
            }
            state = evaluator.state;
            state.locations[offer.process] = offer.edge.target as u8;
            origins = evaluator.origins;
        }
        match self.invariants(&state) {
            Ok(true) => Outcome::Taken(state, origins),
            Ok(false) => Outcome::Impossible,
            Err(failure) => Outcome::Fails(failure, Site::Invariant),
        }
    }

    fn time_stands_still(&self, state: &State, steps: &[Step]) -> bool {
        let mut syncs = steps.iter().filter_map(|step| step[0].edge.sync.as_ref());
        syncs.any(|sync| self.network.channels[sync.channel].urgent)
            || self
                .processes()
                .any(|process| self.location(state, process).urgency != Urgency::Ordinary)
    }

    fn delayed(&self, state: &State) -> State {
        let mut region = state.region.delayed(&self.granularity);
        if let Some(metronome) = self.metronome.filter(|&metronome| region.halves(metronome) == 2) {
            region.set(metronome, 0, &self.granularity);
        }
        State { region, ..*state }
    }
}

/// Each of `steps` with each of one process's offers. An optional partner without any stays out.
fn joined<'a>(
    steps: Vec<Step<'a>>,
    offers: impl Iterator<Item = Offer<'a>>,
    is_optional: bool,
) -> Vec<Step<'a>> {
    let longer: Vec<Step> = offers
        .map(|offer| Offer { is_optional, ..offer })
        .flat_map(|offer| steps.iter().map(move |step| [step.as_slice(), &[offer]].concat()))
        .collect();
    if longer.is_empty() && is_optional { steps } else { longer }
}

fn steps_of<'a>(vector: &Vector, offers: &[Offer<'a>]) -> Vec<Step<'a>> {
    let mut steps = vec![Vec::new()];
    for part in &vector.parts {
        let own = offers.iter().copied().filter(|offer| {
            offer.process == part.process
                && offer.edge.sync.as_ref().is_some_and(|sync| sync.channel == vector.channel)
        });
        steps = joined(steps, own, part.weak);
    }
    steps.retain(|step| !step.is_empty());
    steps
}
