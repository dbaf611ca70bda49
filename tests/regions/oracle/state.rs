//! States of the region graph, and the layout that says where each variable and clock is kept.

use super::expression::{ClockConstraint, Conjunct, Statement, Symbol};
use super::interval::magnitude;
use super::network::{Limits, Network, Scope};
use super::region::{Granularity, Region, narrow};

pub const MAX_PROCESSES: usize = 5;
pub const MAX_VALUES: usize = 24;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct State {
    pub locations: [u8; MAX_PROCESSES],
    pub values: [i8; MAX_VALUES],
    pub region: Region,
}

impl State {
    pub fn location(&self, process: usize) -> usize {
        self.locations[process].into()
    }
}

/// For one declaration, the slot that each process sees under its name.
type Slots = [usize; MAX_PROCESSES];

#[derive(Clone)]
pub struct Layout<'a> {
    pub network: &'a Network,
    pub granularity: Granularity,
    /// Every process in its first location.
    pub initial: State,
    /// Those of the network, unless they are lifted to find the exact answer.
    pub limits: Option<Limits>,
    /// A clock outside the network that returns to 0 whenever it reaches 1.
    pub metronome: Option<usize>,
    variable_slots: Vec<Slots>,
    clock_slots: Vec<Slots>,
    copied_slots: Vec<usize>,
}

impl<'a> Layout<'a> {
    /// A layout whose regions decide the network's clock constraints and the `observed` ones.
    pub fn new(network: &'a Network, observed: &[&ClockConstraint]) -> Self {
        let mut values = Vec::new();
        let variable_slots = (network.variables.iter())
            .map(|variable| allocate(network, variable.scope, &variable.initial, &mut values))
            .collect();
        let mut initial = State::default();
        for (slot, value) in values.into_iter().enumerate() {
            initial.values[slot] = narrow(value);
        }

        let mut declaration_of_slot = Vec::new();
        let clock_slots = (network.clocks.iter().enumerate())
            .map(|(clock, &scope)| allocate(network, scope, &[clock], &mut declaration_of_slot))
            .collect();
        let granularity = granularity(network, observed, &declaration_of_slot);
        let copied = network.copied_clocks();
        let copied_slots = (0..granularity.clocks)
            .filter(|&slot| copied.contains(&declaration_of_slot[slot]))
            .collect();
        let mut layout = Self {
            network,
            granularity,
            initial,
            limits: None,
            metronome: None,
            variable_slots,
            clock_slots,
            copied_slots,
        };
        let Granularity { clocks, ceilings, .. } = layout.granularity;
        (0..clocks).for_each(|slot| layout.raise_ceiling(slot, ceilings[slot]));
        layout
    }

    /// What is told apart in a clock must be told apart in those that it may be set from.
    pub fn raise_ceiling(&mut self, slot: usize, ceiling: i32) {
        for &slot in self.copied_slots.iter().chain([&slot]) {
            self.granularity.ceilings[slot] = self.granularity.ceilings[slot].max(ceiling);
        }
    }

    /// Every choice of initial locations, whatever their invariants.
    pub fn starts(&self) -> Vec<State> {
        let mut starts = vec![self.initial];
        for process in 0..self.network.processes.len() {
            for mut start in starts.clone() {
                for &location in &self.network.template_of(process).other_starts {
                    start.locations[process] = location as u8;
                    starts.push(start);
                }
            }
        }
        starts
    }

    /// `None` if a region has no room for a further clock.
    pub fn with_metronome(mut self) -> Option<Self> {
        let slot = self.granularity.clocks;
        self.metronome = Some(slot);
        *self.granularity.ceilings.get_mut(slot)? = 1;
        self.granularity.clocks += 1;
        Some(self)
    }

    pub fn variable_slot(&self, variable: Symbol, reader: usize) -> usize {
        self.variable_slots[variable.index][variable.process.unwrap_or(reader)]
    }

    pub fn clock_slot(&self, clock: Symbol, reader: usize) -> usize {
        self.clock_slots[clock.index][clock.process.unwrap_or(reader)]
    }
}

/// Appends one copy of `content` to `storage` for each owner of a declaration.
fn allocate<T: Copy>(
    network: &Network,
    scope: Scope,
    content: &[T],
    storage: &mut Vec<T>,
) -> Slots {
    let mut slots = [usize::MAX; MAX_PROCESSES];
    for owner in network.owners(scope) {
        match owner {
            Some(process) => slots[process] = storage.len(),
            None => slots.fill(storage.len()),
        }
        storage.extend(content);
    }
    slots
}

fn granularity(
    network: &Network,
    observed: &[&ClockConstraint],
    declaration_of_slot: &[usize],
) -> Granularity {
    let mut constraints = observed.to_vec();
    let mut largest_assigned = vec![0; network.clocks.len()];
    for template in &network.templates {
        let invariants = template.locations.iter().flat_map(|location| &location.invariant);
        for conjunct in invariants.chain(template.edges.iter().flat_map(|edge| &edge.guard)) {
            if let Conjunct::Clock(constraint) = conjunct {
                constraints.push(constraint);
            }
        }
        template
            .edges
            .iter()
            .for_each(|edge| note_assignments(network, &edge.update, &mut largest_assigned));
    }
    network
        .functions
        .iter()
        .for_each(|function| note_assignments(network, &function.body, &mut largest_assigned));

    let largest_bound = |clock: usize, minus: Option<usize>| {
        (constraints.iter())
            .filter(|constraint| constraint.clock.index == clock)
            .filter(|constraint| constraint.minus.map(|minus| minus.index) == minus)
            .map(|constraint| magnitude(network.interval(&constraint.bound)))
            .max()
    };
    // A copy hands the differences of one clock on to another, so all pairs need the same span.
    let diagonals = constraints.iter().filter(|constraint| constraint.minus.is_some());
    let common_span = diagonals
        .map(|constraint| magnitude(network.interval(&constraint.bound)))
        .max()
        .filter(|_| !network.copied_clocks().is_empty());
    let mut granularity =
        Granularity { clocks: declaration_of_slot.len(), ..Granularity::default() };
    for (slot, &clock) in declaration_of_slot.iter().enumerate() {
        let mut ceiling = largest_bound(clock, None).unwrap_or(0);
        for (other_slot, &other) in declaration_of_slot.iter().enumerate() {
            let span = largest_bound(clock, Some(other)).max(largest_bound(other, Some(clock)));
            let span = span.max(common_span);
            granularity.spans[slot][other_slot] = span;
            ceiling = ceiling.max(span.map_or(0, |span| span + largest_assigned[other]));
        }
        granularity.ceilings[slot] = ceiling;
    }
    granularity
}

fn note_assignments(network: &Network, statements: &[Statement], largest: &mut [i32]) {
    for statement in statements {
        match statement {
            Statement::SetClock(clock, value) => {
                largest[clock.index] = largest[clock.index].max(network.interval(value).1);
            }
            Statement::If(_, then, otherwise) => {
                note_assignments(network, then, largest);
                note_assignments(network, otherwise, largest);
            }
            Statement::For(_, body) | Statement::While(_, body) => {
                note_assignments(network, body, largest)
            }
            Statement::Assign(..)
            | Statement::CopyClock { .. }
            | Statement::Call(..)
            | Statement::Return(_) => {}
        }
    }
}
