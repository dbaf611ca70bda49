//! The networks that are one part smaller than a given one. Every name stays, so the same queries apply.

use super::network::{Network, Template, Urgency};

impl Network {
    pub fn smaller(&self) -> Vec<Network> {
        let mut networks = Vec::new();
        for (index, template) in self.templates.iter().enumerate() {
            for smaller in template.smaller() {
                let mut network = self.clone();
                network.templates[index] = smaller;
                networks.push(network);
            }
        }
        networks
    }
}

impl Template {
    fn smaller(&self) -> Vec<Template> {
        let mut templates = Vec::new();
        let mut add = |change: &dyn Fn(&mut Template)| {
            let mut template = self.clone();
            change(&mut template);
            templates.extend((template != *self).then_some(template));
        };
        for (at, edge) in self.edges.iter().enumerate() {
            add(&|t| drop(t.edges.remove(at)));
            (0..edge.guard.len()).for_each(|i| add(&|t| drop(t.edges[at].guard.remove(i))));
            (0..edge.update.len()).for_each(|i| add(&|t| drop(t.edges[at].update.remove(i))));
        }
        for (at, location) in self.locations.iter().enumerate() {
            add(&|t| t.locations[at].urgency = Urgency::Ordinary);
            let tests = 0..location.invariant.len();
            tests.for_each(|i| add(&|t| drop(t.locations[at].invariant.remove(i))));
        }
        templates
    }
}
