//! Sets of processes, and an instant for each process, whose changes take next to constant time.

use super::time::{Ticks, Window};
use crate::model::{Id, IdVec, Network, ProcessId};

/// A set with constant-time changes, whose members can be picked by position.
#[derive(Clone)]
pub struct ProcessSet {
    members: Vec<ProcessId>,
    positions: IdVec<ProcessId, Option<u32>>,
}

impl ProcessSet {
    pub fn new(network: &Network) -> ProcessSet {
        ProcessSet { members: Vec::new(), positions: network.processes.map(|_| None) }
    }

    pub fn members(&self) -> &[ProcessId] {
        &self.members
    }

    pub fn contains(&self, process: ProcessId) -> bool {
        self.positions[process].is_some()
    }

    #[inline]
    pub fn set(&mut self, process: ProcessId, is_member: bool) {
        match (self.positions[process], is_member) {
            (None, true) => {
                self.positions[process] = Some(self.members.len() as u32);
                self.members.push(process);
            }
            (Some(position), false) => {
                self.members.swap_remove(position as usize);
                if let Some(&moved) = self.members.get(position as usize) {
                    self.positions[moved] = Some(position);
                }
                self.positions[process] = None;
            }
            _ => {}
        }
    }
}

/// An instant for each process, at first never, in a tree of minima.
#[derive(Clone)]
pub struct Instants(Vec<Ticks>);

impl Instants {
    pub fn new(processes: usize) -> Instants {
        Instants(vec![Window::ALWAYS.last; 2 * processes.next_power_of_two()])
    }

    pub fn earliest(&self) -> Ticks {
        self.0[1]
    }

    /// A process whose instant is the earliest.
    pub fn first(&self) -> ProcessId {
        let mut node = 1;
        while node < self.0.len() / 2 {
            node = 2 * node + usize::from(self.0[2 * node] != self.0[node]);
        }
        ProcessId::new(node - self.0.len() / 2)
    }

    #[inline]
    pub fn set(&mut self, process: ProcessId, mut instant: Ticks) {
        let mut node = self.0.len() / 2 + process.index();
        while node > 0 && std::mem::replace(&mut self.0[node], instant) != instant {
            instant = instant.min(self.0[node ^ 1]);
            node /= 2;
        }
    }
}
