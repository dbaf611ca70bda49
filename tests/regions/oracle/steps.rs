//! The semantics of a network: which actions and which delay leave a state.
//!
//! Where UPPAAL's manual leaves room, the choices are:
//! - A step blocks lower priorities only if it is really possible: it does not fault and its target
//!   satisfies the invariants.
//! - A faulting update counts unless such a step blocks it. A faulting guard counts whenever
//!   committed locations allow its edge.
//! - An urgent channel stops time while the guards hold, whatever the target's invariants.

use super::evaluate::{Evaluator, Fault};
use super::network::{Edge, Location, Urgency};
use super::state::{Layout, State};

#[derive(Default)]
pub struct Successors {
    /// Each target, with one bit for each clock slot that the action assigns.
    pub actions: Vec<(State, u8)>,
    pub delay: Option<State>,
    pub faults: bool,
}

/// An edge whose guard holds, with its selection made.
#[derive(Clone, Copy)]
struct Offer<'a> {
    process: usize,
    edge: &'a Edge,
    selected: i32,
    /// The index into an array of channels.
    element: i32,
}

impl Offer<'_> {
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

impl<'a> Layout<'a> {
    pub fn successors(&self, state: &State) -> Successors {
        let (offers, a_guard_faults) = self.offers(state);
        let steps: Vec<Step> =
            offers.iter().flat_map(|offer| self.steps_led_by(*offer, &offers)).collect();

        let outcomes: Vec<_> = (steps.iter())
            .filter(|step| self.commitment_allows(state, step.iter().map(|offer| offer.process)))
            .map(|step| (self.priority(step), self.take(state, step)))
            .filter(|(_, outcome)| {
                outcome.as_ref().map_or(true, |(target, _)| self.invariants_hold(target))
            })
            .collect();
        let highest = outcomes
            .iter()
            .filter(|(_, outcome)| outcome.is_ok())
            .map(|(priority, _)| *priority)
            .max();

        let mut successors = Successors { faults: a_guard_faults, ..Successors::default() };
        for (_, outcome) in outcomes.into_iter().filter(|(priority, _)| Some(*priority) >= highest)
        {
            match outcome {
                Ok(action) => successors.actions.push(action),
                Err(Fault) => successors.faults = true,
            }
        }
        if !self.time_stands_still(state, &steps) {
            successors.delay =
                Some(self.delayed(state)).filter(|later| self.invariants_hold(later));
        }
        successors
    }

    pub fn invariants_hold(&self, state: &State) -> bool {
        self.processes().all(|process| {
            let invariant = &self.location(state, process).invariant;
            Evaluator::new(self, state, process, 0)
                .all_hold(invariant)
                .expect("invariants never fault")
        })
    }

    fn processes(&self) -> std::ops::Range<usize> {
        0..self.network.processes.len()
    }

    fn location(&self, state: &State, process: usize) -> &'a Location {
        &self.network.template_of(process).locations[state.location(process)]
    }

    /// All enabled edges, and whether a guard faults.
    fn offers(&self, state: &State) -> (Vec<Offer<'a>>, bool) {
        let (mut offers, mut faults) = (Vec::new(), false);
        for process in self.processes() {
            let edges = &self.network.template_of(process).edges;
            for edge in edges.iter().filter(|edge| edge.source == state.location(process)) {
                for selected in 0..=edge.select.unwrap_or(0) {
                    let mut evaluator = Evaluator::new(self, state, process, selected);
                    match evaluator.all_hold(&edge.guard) {
                        Ok(true) => {
                            let index = edge.sync.as_ref().and_then(|sync| sync.index.as_ref());
                            let element = index.map_or(Ok(0), |index| evaluator.value(index));
                            let element = element.expect("the index of a channel never faults");
                            offers.push(Offer { process, edge, selected, element });
                        }
                        Ok(false) => {}
                        Err(Fault) => {
                            assert!(
                                edge.sync.is_none(),
                                "the guard of a synchronising edge never faults"
                            );
                            faults |= self.commitment_allows(state, [process].into_iter());
                        }
                    }
                }
            }
        }
        (offers, faults)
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
                let joined: Vec<Step> = receivers()
                    .filter(|receiver| receiver.process == process)
                    .flat_map(|receiver| {
                        steps.iter().map(move |step| [step.as_slice(), &[receiver]].concat())
                    })
                    .collect();
                if joined.is_empty() { steps } else { joined }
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

    fn take(&self, source: &State, step: &Step) -> Result<(State, u8), Fault> {
        let (mut state, mut clocks_set) = (*source, 0);
        for offer in step {
            let mut evaluator = Evaluator::new(self, &state, offer.process, offer.selected);
            evaluator.run(&offer.edge.update)?;
            state = evaluator.state;
            state.locations[offer.process] = offer.edge.target as u8;
            clocks_set |= evaluator.clocks_set;
        }
        Ok((state, clocks_set))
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
