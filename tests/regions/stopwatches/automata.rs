//! Small random networks with stopwatches, and what their steps and delays do to concrete values.

use std::fmt::Write;

use fastrand::Rng;

pub const CLOCKS: usize = 3;
pub const LOCATIONS: usize = 3;
const VALUES: u8 = 3;

/// `clock - minus` compared with a constant.
#[derive(Clone)]
pub struct Atom {
    clock: usize,
    minus: Option<usize>,
    relation: &'static str,
    constant: i64,
}

#[derive(Clone)]
struct Location {
    is_urgent: bool,
    deadline: Option<Atom>,
    /// A clock stops, always or while the variable has this value.
    stops: Vec<(usize, Option<u8>)>,
}

#[derive(Clone)]
struct Edge {
    source: usize,
    target: usize,
    guard: Vec<Atom>,
    needs: Option<u8>,
    /// It moves together with such an edge of the other process.
    synchronises: bool,
    assigns: Option<u8>,
    /// A clock is set to another, or to zero, plus a constant.
    resets: Vec<(usize, Option<usize>, i64)>,
}

#[derive(Clone)]
struct Process {
    locations: Vec<Location>,
    edges: Vec<Edge>,
}

#[derive(Clone)]
pub struct Network {
    processes: [Process; 2],
    /// Steps that move the second process go first.
    has_priority: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub at: [usize; 2],
    pub value: u8,
    /// In ticks.
    pub clocks: [i64; CLOCKS],
    /// The ticks in a unit of time.
    pub unit: i64,
}

/// For each process, the edge that it takes.
pub type Step = [Option<usize>; 2];

fn maybe<T>(rng: &mut Rng, percent: u32, make: impl FnOnce(&mut Rng) -> T) -> Option<T> {
    (rng.u32(..100) < percent).then(|| make(rng))
}

impl Atom {
    pub fn random(rng: &mut Rng, has_diagonals: bool) -> Atom {
        let clock = rng.usize(..CLOCKS);
        let percent = if has_diagonals { 30 } else { 0 };
        let minus = maybe(rng, percent, |rng| (clock + rng.usize(1..CLOCKS)) % CLOCKS);
        let relation = ["<", "<=", "==", "==", ">=", ">"][rng.usize(..6)];
        Atom { clock, minus, relation, constant: rng.i64(0..4) }
    }

    pub fn holds(&self, state: &State) -> bool {
        let value = state.clocks[self.clock] - self.minus.map_or(0, |other| state.clocks[other]);
        let order = value.cmp(&(self.constant * state.unit));
        self.relation.contains(["<", "=", ">"][(order as i8 + 1) as usize])
    }

    pub fn text(&self) -> String {
        let minus = self.minus.map(|other| format!(" - x[{other}]")).unwrap_or_default();
        format!("x[{}]{minus} {} {}", self.clock, self.relation, self.constant)
    }
}

impl Location {
    fn random(rng: &mut Rng) -> Location {
        let deadline = |rng: &mut Rng| Atom {
            relation: if rng.u8(..5) == 0 { "<" } else { "<=" },
            constant: rng.i64(1..4),
            ..Atom::random(rng, false)
        };
        let stop = |rng: &mut Rng| (rng.usize(1..CLOCKS), maybe(rng, 40, |rng| rng.u8(..VALUES)));
        Location {
            is_urgent: rng.u8(..12) == 0,
            deadline: maybe(rng, 60, deadline),
            stops: [50, 15].into_iter().filter_map(|percent| maybe(rng, percent, stop)).collect(),
        }
    }

    fn text(&self) -> String {
        let rates = self.stops.iter().map(|(clock, when)| match when {
            None => format!("x[{clock}]' == 0"),
            Some(0) => format!("(v == 0 imply x[{clock}]' == 0)"),
            Some(value) => format!("x[{clock}]' == (v != {value})"),
        });
        conjunction(rates.chain(self.deadline.iter().map(Atom::text)))
    }
}

fn conjunction(parts: impl Iterator<Item = String>) -> String {
    Vec::from_iter(parts.chain(["true".into()])).join(" && ")
}

impl Edge {
    fn random(rng: &mut Rng, source: usize, is_exotic: bool) -> Edge {
        let reset = |rng: &mut Rng| {
            let source = maybe(rng, if is_exotic { 20 } else { 0 }, |rng| rng.usize(..CLOCKS));
            (rng.usize(..CLOCKS), source, i64::from(rng.u8(..8) == 0))
        };
        let atom = |rng: &mut Rng| Atom::random(rng, is_exotic);
        Edge {
            source,
            target: rng.usize(..LOCATIONS),
            guard: [75, 25].into_iter().filter_map(|percent| maybe(rng, percent, atom)).collect(),
            needs: maybe(rng, 15, |rng| rng.u8(..VALUES)),
            synchronises: rng.u8(..6) == 0,
            assigns: maybe(rng, 30, |rng| rng.u8(..VALUES)),
            resets: [65, 20].into_iter().filter_map(|percent| maybe(rng, percent, reset)).collect(),
        }
    }

    fn text(&self, direction: char) -> String {
        let needs = self.needs.map(|value| format!("v == {value}"));
        let guard = conjunction(needs.into_iter().chain(self.guard.iter().map(Atom::text)));
        let sync = if self.synchronises { format!("sync go{direction};") } else { String::new() };
        let mut update =
            format!("v = {}", self.assigns.map_or("v".into(), |value| value.to_string()));
        for (clock, source, offset) in &self.resets {
            let source = source.map(|source| format!("x[{source}] + ")).unwrap_or_default();
            write!(update, ", x[{clock}] = {source}{offset}").unwrap();
        }
        format!("L{} -> L{} {{ guard {guard}; {sync} assign {update}; }}", self.source, self.target)
    }
}

impl Network {
    /// A few have diagonals and copies of clocks.
    pub fn random(rng: &mut Rng) -> Network {
        let is_exotic = rng.u8(..6) == 0;
        let processes = [(); 2].map(|()| Process {
            locations: (0..LOCATIONS).map(|_| Location::random(rng)).collect(),
            edges: (0..5).map(|i| Edge::random(rng, i % LOCATIONS, is_exotic)).collect(),
        });
        Network { processes, has_priority: rng.u8(..6) == 0 }
    }

    /// With other rates in one location.
    pub fn mutant(&self, rng: &mut Rng) -> Network {
        let mut mutant = self.clone();
        let location = &mut mutant.processes[rng.usize(..2)].locations[rng.usize(..LOCATIONS)];
        location.stops = Location::random(rng).stops;
        mutant
    }

    pub fn text(&self) -> String {
        let mut text = format!("clock x[{CLOCKS}]; int[0,{}] v; chan go;\n", VALUES - 1);
        for ((id, process), direction) in self.processes.iter().enumerate().zip(['!', '?']) {
            let locations = process.locations.iter().enumerate();
            let states = locations.clone().map(|(at, l)| format!("L{at} {{ {} }}", l.text()));
            let urgent = locations.filter(|(_, l)| l.is_urgent).map(|(at, _)| format!("L{at}"));
            let urgent =
                urgent.reduce(|a, b| format!("{a}, {b}")).map(|list| format!("urgent {list};"));
            let edges = process.edges.iter().map(|edge| edge.text(direction));
            writeln!(
                text,
                "process P{id}() {{\n  state {};\n  {} init L0;\n  trans {};\n}}",
                Vec::from_iter(states).join(",\n    "),
                urgent.unwrap_or_default(),
                Vec::from_iter(edges).join(",\n    "),
            )
            .unwrap();
        }
        text + if self.has_priority { "system P0 < P1;" } else { "system P0, P1;" }
    }

    /// The position of a process's edge, given by its ends and its number among those between them.
    pub fn edge(&self, process: usize, ends: [usize; 2], number: usize) -> Option<usize> {
        let edges = self.processes[process].edges.iter().enumerate();
        edges.filter(|(_, edge)| [edge.source, edge.target] == ends).nth(number).map(|(i, _)| i)
    }

    fn locations(&self, state: &State) -> [&Location; 2] {
        [0, 1].map(|process| &self.processes[process].locations[state.at[process]])
    }

    fn if_legal(&self, state: State) -> Option<State> {
        let mut deadlines = self.locations(&state).into_iter().flat_map(|at| &at.deadline);
        deadlines.all(|deadline| deadline.holds(&state)).then_some(state)
    }

    pub fn wait(&self, mut state: State, ticks: i64) -> Option<State> {
        let locations = self.locations(&state);
        let value = state.value;
        for (clock, reading) in state.clocks.iter_mut().enumerate() {
            let mut stops = locations.iter().flat_map(|location| &location.stops);
            if !stops.any(|&(x, when)| x == clock && when.is_none_or(|when| when == value)) {
                *reading += ticks;
            }
        }
        self.if_legal(state).filter(|_| ticks == 0 || locations.iter().all(|at| !at.is_urgent))
    }

    fn take(&self, before: State, step: Step) -> Option<State> {
        let mut after = before;
        for (process, index) in step.into_iter().enumerate() {
            let Some(edge) = index.map(|index| &self.processes[process].edges[index]) else {
                continue;
            };
            let is_enabled = edge.source == before.at[process]
                && edge.synchronises == step.iter().all(Option::is_some)
                && edge.needs.is_none_or(|value| value == before.value)
                && edge.guard.iter().all(|atom| atom.holds(&before));
            is_enabled.then_some(())?;
            after.at[process] = edge.target;
            after.value = edge.assigns.unwrap_or(after.value);
            for &(clock, source, offset) in &edge.resets {
                after.clocks[clock] = source.map_or(0, |x| after.clocks[x]) + offset * after.unit;
            }
        }
        self.if_legal(after)
    }

    pub fn steps(&self, state: State) -> Vec<(Step, State)> {
        let choices = |process: usize| {
            let edges = self.processes[process].edges.iter().enumerate();
            let here = edges.filter(move |(_, edge)| edge.source == state.at[process]);
            here.map(|(index, _)| Some(index)).chain([None])
        };
        let all = choices(0).flat_map(|first| choices(1).map(move |second| [first, second]));
        let mut steps: Vec<_> = all
            .filter(|step| *step != [None; 2])
            .filter_map(|step| Some((step, self.take(state, step)?)))
            .collect();
        if self.has_priority && steps.iter().any(|(step, _)| step[1].is_some()) {
            steps.retain(|(step, _)| step[1].is_some());
        }
        steps
    }

    /// A delay past every constant changes nothing further, but for diagonals.
    pub fn can_wait_for_ever(&self, state: State) -> bool {
        self.wait(state, 100 * state.unit).is_some()
    }

    /// It tries each delay at which a clock meets a whole number, and one just after each of those.
    pub fn is_deadlock(&self, state: State) -> bool {
        let fine =
            State { clocks: state.clocks.map(|ticks| 2 * ticks), unit: 2 * state.unit, ..state };
        let fractions =
            fine.clocks.into_iter().map(|ticks| (-ticks).rem_euclid(fine.unit)).chain([0]);
        let delays = fractions.flat_map(|ticks| (0..5).map(move |units| ticks + units * fine.unit));
        let later = delays.flat_map(|delay| [delay, delay + 1]).filter_map(|d| self.wait(fine, d));
        later.into_iter().all(|state| self.steps(state).is_empty())
    }
}
