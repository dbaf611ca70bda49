//! Random processes, clocks, variables and channels, and the role that each is to play.

use fastrand::Rng;

use super::super::expression::{Local, Symbol};
use super::super::network::{Channel, Network, Process, Scope, Template, Variable};
use super::data::Vocabulary;
use super::{Dice, Features};

/// A network without automata, and what its automata must leave alone for reductions to find.
pub struct Declarations {
    pub network: Network,
    /// For each channel, the global through which its sender passes a value.
    pub payloads: Vec<Option<Symbol>>,
    never_read: Vec<usize>,
    never_assigned: Vec<usize>,
    never_reset: Vec<usize>,
}

impl Declarations {
    pub fn random(rng: &mut Rng, features: Features) -> Self {
        let mut network = Network { features, ..Network::default() };
        add_processes(rng, &mut network);
        add_clocks(rng, &mut network);
        for index in 0..rng.pick(&[1, 1, 2, 2, 3, 4]) {
            let scope = if index == 0 || rng.chance(55) {
                Scope::Global
            } else {
                any_template(rng, &network)
            };
            network.variables.push(variable(rng, scope, features.arrays && index == 1));
        }
        if network.processes.len() > 1 || features.broadcast {
            let at_least =
                (features.broadcast || features.urgent_channels || features.channel_priorities)
                    .into();
            network.channels =
                (0..rng.pick(&[at_least, 1, 1, 2, 2])).map(|_| channel(rng, features)).collect();
        }

        // The first variable and the first clock are always in full use.
        let mut some =
            |count: usize, percent| (1..count).filter(|_| rng.chance(percent)).collect::<Vec<_>>();
        let never_read = some(network.variables.len(), 15);
        let never_assigned = some(network.variables.len(), 15);
        let never_reset = some(network.clocks.len(), 20);

        let mut payloads = vec![None; network.channels.len()];
        if !payloads.is_empty() && rng.chance(35) {
            payloads[0] = Some(Symbol::plain(network.variables.len()));
            network.variables.push(Variable {
                min: 0,
                max: 2,
                initial: vec![0],
                ..Variable::default()
            });
        }
        Self { network, payloads, never_read, never_assigned, never_reset }
    }

    /// The names for a template or, with the global scope, for a function.
    pub fn vocabulary(&self, rng: &mut Rng, scope: Scope) -> Vocabulary<'_> {
        let network = &self.network;
        let visible = |declared: Scope| declared == Scope::Global || declared == scope;
        // Mostly a payload is touched by synchronising edges alone, which makes it dead in between.
        let hides_payloads = rng.chance(80);
        let variables = |excluded: &[usize]| {
            (0..network.variables.len())
                .filter(|index| {
                    visible(network.variables[*index].scope) && !excluded.contains(index)
                })
                .map(Symbol::plain)
                .filter(|&symbol| !(hides_payloads && self.payloads.contains(&Some(symbol))))
                .collect()
        };
        let clocks = |excluded: &[usize]| {
            (0..network.clocks.len())
                .filter(|index| visible(network.clocks[*index]) && !excluded.contains(index))
                .map(Symbol::plain)
                .collect()
        };
        let has_id =
            matches!(scope, Scope::Template(template) if network.templates[template].has_id);
        Vocabulary {
            network,
            readable: variables(&self.never_read),
            writable: variables(&self.never_assigned),
            clocks: clocks(&[]),
            resettable: clocks(&self.never_reset),
            locals: if has_id { vec![Local::Id] } else { Vec::new() },
            may_fault: network.features.faults,
        }
    }
}

fn any_template(rng: &mut Rng, network: &Network) -> Scope {
    Scope::Template(rng.usize(..network.templates.len()))
}

fn add_processes(rng: &mut Rng, network: &mut Network) {
    let features = network.features;
    let at_least = if features.instances || features.process_priorities { 2 } else { 1 };
    let count = rng.pick(&[at_least, 2, 2, 2, 3, 3]);
    let copies = if features.instances { rng.usize(2..=count) } else { 1 };
    network.templates = vec![Template::default(); count - copies + 1];
    network.templates[0].has_id = features.instances && rng.chance(40);

    let mut templates: Vec<usize> =
        (0..count).map(|process| process.saturating_sub(copies - 1)).collect();
    rng.shuffle(&mut templates);
    let mut priority = 0;
    for template in templates {
        priority += i32::from(features.process_priorities && rng.chance(70));
        network.processes.push(Process { template, priority });
    }
}

fn add_clocks(rng: &mut Rng, network: &mut Network) {
    let mut room = rng.pick(&[if network.features.diagonals { 2 } else { 1 }, 2, 2, 2, 3, 3]);
    while room > 0 {
        let local = any_template(rng, network);
        let fits = network.owners(local).len() <= room && !network.clocks.contains(&local);
        let scope = if fits && rng.chance(55) { local } else { Scope::Global };
        room -= network.owners(scope).len();
        network.clocks.push(scope);
    }
}

fn variable(rng: &mut Rng, scope: Scope, is_array: bool) -> Variable {
    let is_bool = rng.chance(if is_array { 15 } else { 35 });
    let (min, max) = match (is_bool, is_array) {
        (true, _) => (0, 1),
        (false, true) => rng.pick(&[(0, 1), (0, 2), (-1, 1)]),
        (false, false) => {
            rng.pick(&[(0, 1), (0, 2), (0, 2), (0, 3), (1, 3), (-1, 1), (-2, 1), (-1, 2)])
        }
    };
    let length = if is_array { rng.usize(2..=3) } else { 1 };
    let initial =
        (0..length).map(|_| if rng.bool() { min.max(0) } else { rng.i32(min..=max) }).collect();
    Variable { scope, is_bool, min, max, initial }
}

fn channel(rng: &mut Rng, features: Features) -> Channel {
    Channel {
        array_length: (features.arrays && rng.bool()).then(|| rng.i32(2..=3)),
        broadcast: features.broadcast && rng.chance(70),
        urgent: features.urgent_channels && rng.chance(60),
        priority: if features.channel_priorities { rng.pick(&[-2, -1, 0, 1, 1, 2]) } else { 0 },
    }
}
