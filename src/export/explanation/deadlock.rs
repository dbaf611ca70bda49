//! What each process of a deadlocked state waits for.

use indexmap::IndexMap;

use super::facts::{Facts, place};
use super::listed;
use crate::certify::Replayer;
use crate::dbm::{Clock, Constraint};
use crate::model::{
    Conjunct, EdgeId, Evaluator, Network, Participant, Problem, ProcessId, Site, StepOutcome, Time,
    Urgency,
};

/// So many edges of one process get a line each.
const MOST_EDGES: usize = 6;

struct Analysis<'a, 'b> {
    problem: &'a Problem,
    network: &'a Network,
    replayer: &'b mut Replayer<'a>,
    facts: Facts<'a>,
    quote: &'b mut dyn FnMut(Site) -> String,
}

/// Why an edge is not taken. Of the edges that one `select` gives, the latest kind says most.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Obstacle {
    Data,
    Clock(Constraint),
    Partner,
    Committed(ProcessId),
    Invariant(String),
    Other(&'static str),
}

pub fn explain<'a>(
    problem: &'a Problem,
    replayer: &mut Replayer<'a>,
    facts: Facts<'a>,
    quote: &mut dyn FnMut(Site) -> String,
) -> Vec<String> {
    let network = &*problem.network;
    let mut leaving = network.processes.map(|_| Vec::new());
    for (id, edge) in network.edges.entries() {
        if edge.source == replayer.cursor.machine.location(edge.process) {
            leaving[edge.process].push(id);
        }
    }
    let mut analysis = Analysis { problem, network, replayer, facts, quote };
    let mut lines = vec!["deadlock: no step is possible, now or after a delay".to_owned()];
    lines.extend(analysis.time_stop().map(|stop| stop.text));
    let ended = network.processes.ids().filter(|&process| leaving[process].is_empty());
    let ended = listed(ended.map(|process| analysis.place(process)).collect());
    for edges in leaving.iter() {
        lines.extend(analysis.waiting(edges));
    }
    lines.extend(ended.map(|places| format!("no edge leaves {places}")));
    lines
}

/// What keeps time from passing.
pub struct TimeStop {
    pub process: ProcessId,
    pub text: String,
    /// The delay after which it does, if that is more than none and can be waited out.
    pub wait: Option<Time>,
}

/// In the replayer's state, if anything does.
pub fn time_stop<'a>(problem: &'a Problem, replayer: &mut Replayer<'a>) -> Option<TimeStop> {
    let (network, facts) = (&*problem.network, Facts::new(&problem.network, replayer));
    Analysis { problem, network, replayer, facts, quote: &mut |_| String::new() }.time_stop()
}

/// For each group of edges that cannot be taken, the one that gets furthest and what stops it.
pub fn obstacles<'a>(
    problem: &'a Problem,
    replayer: &mut Replayer<'a>,
    groups: &[&[EdgeId]],
    quote: &mut dyn FnMut(Site) -> String,
) -> Vec<(EdgeId, String)> {
    let (network, facts) = (&*problem.network, Facts::new(&problem.network, replayer));
    let mut analysis = Analysis { problem, network, replayer, facts, quote };
    let furthest = |edges: &&[EdgeId]| {
        let (obstacle, id) = edges.iter().map(|&id| (analysis.obstacle(id), id)).max()?;
        Some((id, analysis.reason(id, obstacle)))
    };
    groups.iter().filter_map(furthest).collect()
}

impl Analysis<'_, '_> {
    fn place(&self, process: ProcessId) -> String {
        place(self.network, self.replayer, process)
    }

    fn urgency(&self, process: ProcessId) -> Urgency {
        let location = self.replayer.cursor.machine.location(process);
        self.network.processes[process].locations[location].urgency
    }

    fn time_stop(&mut self) -> Option<TimeStop> {
        let mut processes = self.network.processes.ids();
        if !self.replayer.effect().delays {
            let mut process = processes.clone().max_by_key(|&process| self.urgency(process))?;
            let text = match self.urgency(process) {
                Urgency::Normal => {
                    let (index, machine) =
                        (self.problem.edge_index(), &mut self.replayer.cursor.machine);
                    process =
                        processes.find(|&p| index.has_urgent_sync(self.network, p, machine))?;
                    let place = self.place(process);
                    format!("time cannot pass, because an urgent channel is ready in {place}")
                }
                Urgency::Urgent => format!("time cannot pass: {} is urgent", self.place(process)),
                Urgency::Committed => {
                    format!("time cannot pass: {} is committed", self.place(process))
                }
            };
            return Some(TimeStop { process, text, wait: None });
        }
        let mut deadlines = Vec::new();
        for process in processes {
            let mut invariant = Vec::new();
            let _ = self.replayer.cursor.machine.invariant(process, &mut invariant);
            for limit in invariant.into_iter().filter(|&c| self.replayer.effect().slope(c) > 0) {
                let [left, right] =
                    [limit.left, limit.right].map(|c| self.replayer.clocks[c.index()]);
                let room = Time::from_integer(limit.bound.constant().into()) - left + right;
                deadlines.push((room, !limit.bound.is_strict(), limit, process));
            }
        }
        let (room, is_attained, limit, process) = deadlines.into_iter().min()?;
        let when = if room == Time::ZERO { "now".into() } else { format!("within {room}") };
        let wait = (room > Time::ZERO && is_attained).then_some(room);
        let (limit, place) = (self.spell(limit), self.place(process));
        let text = format!("the invariant {limit} of {place} stops time {when}");
        Some(TimeStop { process, text, wait })
    }

    /// A line for each drawn edge among those of one process.
    fn waiting(&mut self, edges: &[EdgeId]) -> Vec<String> {
        let network = self.network;
        let mut drawn: IndexMap<_, (Obstacle, EdgeId)> = IndexMap::new();
        for &id in edges {
            let edge = &network.edges[id];
            let channel = edge.label.and_then(|label| network.labels[label].split('[').next());
            let obstacle = self.obstacle(id);
            let key = (edge.target, edge.sites.guard, edge.sites.update, channel);
            if drawn.get(&key).is_none_or(|(known, _)| *known < obstacle) {
                drawn.insert(key, (obstacle, id));
            }
        }
        let further = drawn.len().saturating_sub(MOST_EDGES);
        let shown = drawn.into_values().take(MOST_EDGES);
        let mut lines: Vec<_> = shown.map(|(obstacle, id)| self.describe(id, obstacle)).collect();
        lines.extend((further > 0).then(|| format!("and {further} more edges of that process")));
        lines
    }

    fn describe(&mut self, id: EdgeId, obstacle: Obstacle) -> String {
        let edge = &self.network.edges[id];
        let target = &self.network.processes[edge.process].locations[edge.target].name;
        let on = edge.label.map(|label| format!(" on {}", self.network.labels[label]));
        let why = self.reason(id, obstacle);
        format!("{} -> {target}{}: {why}", self.place(edge.process), on.unwrap_or_default())
    }

    fn reason(&mut self, id: EdgeId, obstacle: Obstacle) -> String {
        let edge = &self.network.edges[id];
        let label = edge.label.map_or("", |label| &self.network.labels[label]);
        let why = match obstacle {
            Obstacle::Data => {
                let is_false = |test: &&Conjunct| matches!(test, Conjunct::Data(test) if self.facts.truth(*test) == Some(false));
                let blamed = edge.guard.iter().find(is_false);
                let tests = blamed.map_or(&edge.guard[..], std::slice::from_ref);
                tests.iter().flat_map(|test| test.exprs()).for_each(|e| self.facts.of_expr(e));
                match edge.sites.guard {
                    Some(site) => format!("the guard `{}` is false", (self.quote)(site)),
                    None => "the index picks another channel".into(),
                }
            }
            Obstacle::Clock(test) => {
                self.facts.of_clocks([test.left, test.right]);
                format!("no delay lets the guard {} hold", self.spell(test))
            }
            Obstacle::Partner => format!("no partner is ready for {label}"),
            Obstacle::Committed(process) => format!("{} is committed", self.place(process)),
            Obstacle::Invariant(broken) => format!("it would break the invariant {broken}"),
            Obstacle::Other(why) => why.into(),
        };
        let values = self.facts.take(self.replayer).map(|facts| format!(" ({facts})"));
        why + &values.unwrap_or_default()
    }

    /// Adds the edge's clock constraints to `guard`, and gives what keeps them all from holding.
    fn unmet(&mut self, edge: EdgeId, guard: &mut Vec<Constraint>) -> Option<Obstacle> {
        let machine = &mut self.replayer.cursor.machine;
        let mark = machine.mark();
        let outcome = machine.guard(edge, guard);
        machine.undo(mark);
        if !matches!(outcome, StepOutcome::Taken) {
            return Some(Obstacle::Data);
        }
        let last = (0..guard.len()).find(|&last| !self.replayer.can_wait_for(&guard[..=last]))?;
        Some(Obstacle::Clock(guard[last]))
    }

    fn obstacle(&mut self, id: EdgeId) -> Obstacle {
        let network = self.network;
        let edge = &network.edges[id];
        let mut guard = Vec::new();
        if let Some(obstacle) = self.unmet(id, &mut guard) {
            return obstacle;
        }
        let Some(label) = edge.label else { return self.obstacle_of_step(&[id], guard) };
        let is_own = |part: &Participant| (part.process, part.label) == (edge.process, label);
        let syncs = network.syncs.iter().filter(|sync| sync.parts.iter().any(is_own));
        let mut obstacles = syncs.filter_map(|sync| {
            let mut guard = guard.clone();
            let mut edges = Vec::new();
            for part in &sync.parts {
                match if is_own(part) { Some(id) } else { self.ready_edge(part, &mut guard) } {
                    None if !part.optional => return None,
                    found => edges.extend(found),
                }
            }
            Some(self.obstacle_of_step(&edges, guard))
        });
        obstacles.next().unwrap_or(Obstacle::Partner)
    }

    fn ready_edge(&mut self, part: &Participant, guard: &mut Vec<Constraint>) -> Option<EdgeId> {
        let location = self.replayer.cursor.machine.location(part.process);
        let outgoing = &self.problem.edge_index().outgoing[part.process][location];
        let length = guard.len();
        outgoing.with_label(part.label).iter().copied().find(|&edge| {
            let is_ready = self.unmet(edge, guard).is_none();
            guard.truncate(if is_ready { usize::MAX } else { length });
            is_ready
        })
    }

    /// For edges whose guards can hold together.
    fn obstacle_of_step(&mut self, edges: &[EdgeId], mut guard: Vec<Constraint>) -> Obstacle {
        let network = self.network;
        let is_committed = |process: &ProcessId| self.urgency(*process) == Urgency::Committed;
        if let Some(process) = network.processes.ids().find(is_committed)
            && !edges.iter().any(|&edge| is_committed(&network.edges[edge].process))
        {
            return Obstacle::Committed(process);
        }
        let machine = &mut self.replayer.cursor.machine;
        let mark = machine.mark();
        let mut resets = Vec::new();
        let updates = self.problem.edge_index().run_updates(edges, machine, &mut resets);
        let broken = |process| {
            let mut invariant = Vec::new();
            let outcome = self.replayer.cursor.machine.invariant(process, &mut invariant);
            let test = invariant.into_iter().filter(|c| c.stopped_clock().is_none()).find(|test| {
                guard.push(test.before(&resets));
                !self.replayer.can_wait_for(&guard)
            });
            let place = self.place(process);
            match test {
                Some(test) => Some(format!("{} of {place}", self.spell(test))),
                None => (!matches!(outcome, StepOutcome::Taken)).then(|| format!("of {place}")),
            }
        };
        let obstacle = match updates {
            StepOutcome::Taken => (network.processes.ids().find_map(broken))
                .map_or(Obstacle::Other("another step has priority"), Obstacle::Invariant),
            _ => Obstacle::Other("its update leaves the range of a variable"),
        };
        self.replayer.cursor.machine.undo(mark);
        obstacle
    }

    fn spell(&self, constraint: Constraint) -> String {
        let name = |clock: Clock| &*self.network.clocks[clock.index() - 1];
        format!("`{}`", constraint.spelled(name, " "))
    }
}
