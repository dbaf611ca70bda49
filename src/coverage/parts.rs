//! The edges of each process as they are written, numbered, with what they became in the network.

use crate::input::{Document, DrawnEdge, InputError, Written};
use crate::model::{EdgeId, IdVec, Network, ProcessId};

pub struct Parts<'a> {
    pub network: &'a Network,
    pub written: Written,
    /// Process by process.
    pub edges: Vec<ProcessEdge>,
    /// The number of each process's first edge.
    first: IdVec<ProcessId, usize>,
}

pub struct ProcessEdge {
    pub process: ProcessId,
    /// Its place among the edges of the template.
    pub index: usize,
    /// The edges of the network that pass along it. None, if constants make its guard false.
    pub lowered: Vec<EdgeId>,
}

impl<'a> Parts<'a> {
    pub fn of(document: &'a Document) -> Result<Parts<'a>, InputError> {
        let (network, written) = (&**document.network(), document.written()?);
        let mut edges = Vec::new();
        let mut add = |process| {
            let first = edges.len();
            let own = 0..written.template(process).edges.len();
            edges.extend(own.map(|index| ProcessEdge { process, index, lowered: Vec::new() }));
            first
        };
        let first = network.processes.ids().map(&mut add).collect();
        let mut parts = Parts { network, written, edges, first };
        for id in network.edges.ids() {
            for number in parts.along(id) {
                parts.edges[number].lowered.push(id);
            }
        }
        Ok(parts)
    }

    /// The numbers of the edges that an edge of the network passes along.
    pub fn along(&self, id: EdgeId) -> Vec<usize> {
        let first = self.first[self.network.edges[id].process];
        self.written.legs[id].iter().map(|index| first + index).collect()
    }

    pub fn of_process(&self, process: ProcessId) -> std::ops::Range<usize> {
        self.first[process]..self.first[process] + self.written.template(process).edges.len()
    }

    pub fn edge(&self, number: usize) -> &DrawnEdge {
        let ProcessEdge { process, index, .. } = self.edges[number];
        &self.written.template(process).edges[index]
    }

    /// Of a location or a branchpoint.
    pub fn node_name(&self, process: ProcessId, node: usize) -> &str {
        &self.written.template(process).nodes[node].name
    }

    pub fn is_branchpoint(&self, process: ProcessId, node: usize) -> bool {
        node >= self.network.processes[process].locations.len()
    }
}
