//! The formula of a certificate, with its names resolved, and its value in a symbolic state.

use rustc_hash::{FxHashMap, FxHashSet};

use super::execute::State;
use super::gates::{Gates, Lit};
use super::word::Word;
use crate::certify::format::{Diagram, DiagramNode, Reference};
use crate::certify::lookup::Names;
use crate::certify::{Checked, Rejection};
use crate::dbm::Constraint;
use crate::model::{Id, IdVec, Interval, Network, VarId, Variable};

const FALSE: Reference = -1;

#[derive(Clone, Copy)]
enum Node {
    True,
    Bit(VarId, u32),
    /// The least and the greatest value, which a file may give in the wrong order.
    Within(VarId, i32, i32),
    Clock(Constraint),
    RankAtLeast(i32),
    If([Reference; 3]),
}

pub struct Claimed {
    nodes: Vec<Node>,
    root: Reference,
}

impl Claimed {
    pub fn resolve(diagram: &Diagram, root: Reference, network: &Network) -> Checked<Claimed> {
        let names = Names::of(network);
        let mut nodes = vec![Node::True];
        let require_earlier = |nodes: &[Node], reference: Reference| {
            let exists = (1..=nodes.len()).contains(&(reference.unsigned_abs() as usize));
            exists
                .then_some(())
                .ok_or_else(|| Rejection(format!("there is no earlier node {reference}")))
        };
        for node in &diagram.nodes {
            nodes.push(match *node {
                DiagramNode::At(ref process, ref location) => {
                    let (process, at) = names.location(process, location)?;
                    let at = at.index() as i32;
                    Node::Within(network.processes[process].variable, at, at)
                }
                DiagramNode::Bit(ref name, position) => Node::Bit(names.variable(name)?, position),
                DiagramNode::Within(ref name, min, max) => {
                    Node::Within(names.variable(name)?, min, max)
                }
                DiagramNode::Clock(ref test) => Node::Clock(names.constraint(test)?),
                DiagramNode::Rank(least) => Node::RankAtLeast(least),
                DiagramNode::If(condition, then, otherwise) => {
                    for operand in [condition, then, otherwise] {
                        require_earlier(&nodes, operand)?;
                    }
                    Node::If([condition, then, otherwise])
                }
            });
        }
        require_earlier(&nodes, root)?;
        Ok(Claimed { nodes, root })
    }

    pub fn size(&self) -> usize {
        self.nodes.len()
    }

    /// For each variable, a range that it lies in wherever the formula holds: its type, narrowed
    /// by the conjuncts at the top of the formula.
    pub fn ranges(&self, network: &Network) -> IdVec<VarId, Interval> {
        let mut ranges = network.variables.map(Variable::range);
        let mut seen = FxHashSet::default();
        let mut conjuncts = vec![self.root];
        while let Some(conjunct) = conjuncts.pop() {
            if conjunct < 0 || !seen.insert(conjunct) {
                continue;
            }
            match self.nodes[conjunct as usize - 1] {
                Node::If([first, second, FALSE]) => conjuncts.extend([first, second]),
                Node::Within(variable, min, max) => {
                    let range = ranges[variable];
                    let narrowed = Interval::new(min.max(range.min), max.min(range.max));
                    ranges[variable] = narrowed.unwrap_or(range);
                }
                _ => {}
            }
        }
        ranges
    }

    /// Visits only the arms that the state leaves open. A diagram has a level for each bit of the
    /// state, which is too deep for recursion.
    pub fn holds_in(&self, gates: &mut Gates, state: &State, rank: &Word) -> Checked<Lit> {
        let mut known = Known::default();
        let mut pending = vec![self.root];
        while let Some(&reference) = pending.last() {
            let number = reference.unsigned_abs();
            let lit = match self.nodes[number as usize - 1] {
                Node::True => Lit::TRUE,
                Node::Bit(variable, position) => state.get(variable).bit(position as usize),
                Node::Within(variable, min, max) => Interval::new(min, max)
                    .map_or(Lit::FALSE, |range| gates.within(state.get(variable), range)),
                Node::Clock(constraint) => state.satisfies(gates, constraint)?,
                Node::RankAtLeast(least) => !gates.less(rank, &Word::constant(least)),
                Node::If(operands) => match known.choice(gates, operands) {
                    Ok(lit) => lit,
                    Err(operand) => {
                        pending.push(operand);
                        continue;
                    }
                },
            };
            known.0.insert(number, lit);
            pending.pop();
        }
        Ok(known.get(self.root).expect("the root is the last to be evaluated"))
    }
}

/// The nodes that have been evaluated. Its methods fail with a node that is needed first.
#[derive(Default)]
struct Known(FxHashMap<u32, Lit>);

impl Known {
    fn get(&self, reference: Reference) -> Result<Lit, Reference> {
        self.0.get(&reference.unsigned_abs()).map(|lit| lit.is(reference > 0)).ok_or(reference)
    }

    fn choice(&self, gates: &mut Gates, operands: [Reference; 3]) -> Result<Lit, Reference> {
        let [condition, then, otherwise] = operands;
        match self.get(condition)? {
            Lit::TRUE => self.get(then),
            Lit::FALSE => self.get(otherwise),
            condition => Ok(gates.ite(condition, self.get(then)?, self.get(otherwise)?)),
        }
    }
}

impl State {
    fn satisfies(&self, gates: &mut Gates, constraint: Constraint) -> Checked<Lit> {
        let Constraint { left, right, bound } = constraint;
        let constant = Word::constant(bound.constant());
        gates.compare(&self.clock(left), &self.clock(right), bound.is_strict(), &constant)
    }
}
