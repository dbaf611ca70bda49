//! The exploration tree, with its waiting list and the covering relation.

use std::collections::VecDeque;

use crate::dbm::{Constraint, Dbm};
use crate::model::{Cancel, IdVec, StateId, TransitionId, ids};

ids! { NodeId }

/// An estimate, for its constraints and its entries in lists.
const BYTES_PER_PASSED_NODE: usize = 100;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Waiting,
    /// Its zone is abstracted, and it may cover others.
    Passed,
    Covered(NodeId),
    Deleted,
}

pub struct Node {
    pub parent: Option<NodeId>,
    /// Leads from the parent here.
    pub transition: TransitionId,
    pub state: StateId,
    pub status: Status,
    /// While passed: contains the successors of the parent's zone, and only ever shrinks.
    pub zone: Box<[Constraint]>,
    children: std::ops::Range<u32>,
    /// The nodes that it has covered. Some may have been deleted or covered by another since.
    covering: Vec<NodeId>,
}

#[derive(Default)]
pub struct Tree {
    pub nodes: IdVec<NodeId, Node>,
    waiting: VecDeque<NodeId>,
    pub passed: IdVec<StateId, Vec<NodeId>>,
    pub passed_count: usize,
}

impl Tree {
    /// The children of one node must be added one after the other.
    pub fn add(&mut self, parent: Option<NodeId>, transition: TransitionId, state: StateId) {
        let id = self.nodes.push(Node {
            parent,
            transition,
            state,
            status: Status::Waiting,
            zone: Box::default(),
            children: 0..0,
            covering: Vec::new(),
        });
        if let Some(parent) = parent {
            let children = &mut self.nodes[parent].children;
            if children.start == children.end {
                children.start = id.0;
            }
            children.end = id.0 + 1;
        }
        while self.passed.len() <= state.0 as usize {
            self.passed.push(Vec::new());
        }
        self.waiting.push_back(id);
    }

    pub fn next_waiting(&mut self) -> Option<NodeId> {
        std::iter::from_fn(|| self.waiting.pop_front())
            .find(|&id| self.nodes[id].status == Status::Waiting)
    }

    /// Another passed node of the same state whose zone contains `zone`.
    pub fn coverer(&self, id: NodeId, zone: &Dbm) -> Option<NodeId> {
        let contains = |other: NodeId| self.nodes[other].zone.iter().all(|&c| zone.satisfies(c));
        self.passed[self.nodes[id].state].iter().copied().find(|&o| o != id && contains(o))
    }

    pub fn cover(&mut self, id: NodeId, by: NodeId) {
        self.nodes[id].status = Status::Covered(by);
        self.nodes[by].covering.push(id);
    }

    pub fn pass(&mut self, id: NodeId, zone: Box<[Constraint]>) {
        self.nodes[id].status = Status::Passed;
        self.nodes[id].zone = zone;
        self.passed[self.nodes[id].state].push(id);
        self.passed_count += 1;
    }

    /// The smaller zone may no longer contain the nodes that it covered, so they wait again.
    pub fn shrink(&mut self, id: NodeId, zone: Box<[Constraint]>) {
        self.nodes[id].zone = zone;
        self.uncover(id);
    }

    fn uncover(&mut self, by: NodeId) {
        for id in std::mem::take(&mut self.nodes[by].covering) {
            if self.nodes[id].status == Status::Covered(by) {
                self.nodes[id].status = Status::Waiting;
                self.waiting.push_back(id);
            }
        }
    }

    /// Deletes the node's descendants, and sends the node back to the waiting list.
    pub fn cut(&mut self, root: NodeId, cancel: &impl Cancel) {
        let mut pending = vec![root];
        while let Some(id) = pending.pop() {
            cancel.poll_or_unwind();
            let node = &mut self.nodes[id];
            pending.extend(std::mem::take(&mut node.children).map(NodeId));
            node.zone = Box::default();
            if std::mem::replace(&mut node.status, Status::Deleted) == Status::Passed {
                self.passed[node.state].retain(|&other| other != id);
                self.passed_count -= 1;
                self.uncover(id);
            }
        }
        self.nodes[root].status = Status::Waiting;
        self.waiting.push_front(root);
    }

    /// From a root to the node.
    pub fn branch(&self, id: NodeId) -> Vec<NodeId> {
        let mut branch: Vec<_> =
            std::iter::successors(Some(id), |&n| self.nodes[n].parent).collect();
        branch.reverse();
        branch
    }

    pub fn bytes(&self) -> usize {
        size_of_val(self.nodes.as_slice())
            + BYTES_PER_PASSED_NODE * self.passed_count
            + size_of_val(self.passed.as_slice())
    }
}
