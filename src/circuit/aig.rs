//! And-inverter graphs with structural sharing.

use std::ops::Not;

use rustc_hash::{FxHashMap, FxHashSet};

/// A node or its negation. A gate's operands come before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct AigLit(u32);

impl AigLit {
    pub const FALSE: AigLit = AigLit(0);
    pub const TRUE: AigLit = AigLit(1);

    pub fn constant(value: bool) -> AigLit {
        AigLit(u32::from(value))
    }

    pub fn as_constant(self) -> Option<bool> {
        (self.index() == 0).then_some(self.is_negated())
    }

    /// The number of the node.
    pub fn index(self) -> usize {
        (self.0 >> 1) as usize
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn positive(self) -> AigLit {
        AigLit(self.0 & !1)
    }

    /// The literal that holds when this one has `value`.
    pub fn is(self, value: bool) -> AigLit {
        if value { self } else { !self }
    }

    /// Its value in each of 64 assignments, from those of the nodes.
    pub fn word_in(self, values: &[u64]) -> u64 {
        if self.is_negated() { !values[self.index()] } else { values[self.index()] }
    }
}

impl Not for AigLit {
    type Output = AigLit;

    fn not(self) -> AigLit {
        AigLit(self.0 ^ 1)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Node {
    False,
    Input,
    And(AigLit, AigLit),
}

#[derive(Clone)]
pub struct Graph {
    nodes: Vec<Node>,
    gates: FxHashMap<(AigLit, AigLit), AigLit>,
}

impl Default for Graph {
    fn default() -> Graph {
        Graph { nodes: vec![Node::False], gates: FxHashMap::default() }
    }
}

impl Graph {
    pub fn len(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, lit: AigLit) -> Node {
        self.nodes[lit.index()]
    }

    pub fn nodes(&self) -> &[Node] {
        &self.nodes
    }

    /// Each node with its positive literal, operands first.
    pub fn entries(&self) -> impl Iterator<Item = (AigLit, Node)> {
        (0..).step_by(2).map(AigLit).zip(self.nodes.iter().copied())
    }

    fn push(&mut self, node: Node) -> AigLit {
        self.nodes.push(node);
        AigLit(2 * (self.nodes.len() as u32 - 1))
    }

    pub fn input(&mut self) -> AigLit {
        self.push(Node::Input)
    }

    pub fn and(&mut self, a: AigLit, b: AigLit) -> AigLit {
        let (a, b) = (a.min(b), a.max(b));
        if a == AigLit::FALSE || a == !b {
            return AigLit::FALSE;
        }
        if a == AigLit::TRUE || a == b {
            return b;
        }
        if let Node::And(x, y) = self.node(b) {
            let is_operand = a == x || a == y;
            let denies_operand = a == !x || a == !y;
            match b.is_negated() {
                false if is_operand => return b,
                false if denies_operand => return AigLit::FALSE,
                true if denies_operand => return a,
                true if is_operand => return self.and(a, if a == x { !y } else { !x }),
                _ => {}
            }
        }
        if let Some(&gate) = self.gates.get(&(a, b)) {
            return gate;
        }
        let gate = self.push(Node::And(a, b));
        self.gates.insert((a, b), gate);
        gate
    }

    pub fn or(&mut self, a: AigLit, b: AigLit) -> AigLit {
        !self.and(!a, !b)
    }

    pub fn implies(&mut self, a: AigLit, b: AigLit) -> AigLit {
        self.or(!a, b)
    }

    pub fn xor(&mut self, a: AigLit, b: AigLit) -> AigLit {
        self.ite(a, !b, b)
    }

    pub fn ite(&mut self, condition: AigLit, then: AigLit, otherwise: AigLit) -> AigLit {
        if then == otherwise {
            return then;
        }
        let then = self.and(condition, then);
        let otherwise = self.and(!condition, otherwise);
        self.or(then, otherwise)
    }

    pub fn all(&mut self, lits: impl IntoIterator<Item = AigLit>) -> AigLit {
        lits.into_iter().fold(AigLit::TRUE, |all, lit| self.and(all, lit))
    }

    pub fn any(&mut self, lits: impl IntoIterator<Item = AigLit>) -> AigLit {
        !self.all(lits.into_iter().map(Not::not))
    }

    /// The nodes that `roots` depend on, operands first, leaving out those that are `known` and
    /// all that only they lead to.
    pub fn cone(&self, roots: &[AigLit], mut known: impl FnMut(AigLit) -> bool) -> Vec<AigLit> {
        let mut order = Vec::new();
        let mut visited = FxHashSet::default();
        let mut stack: Vec<(AigLit, bool)> =
            roots.iter().rev().map(|r| (r.positive(), false)).collect();
        while let Some((lit, expanded)) = stack.pop() {
            if expanded {
                order.push(lit);
            } else if lit != AigLit::FALSE && !known(lit) && visited.insert(lit) {
                stack.push((lit, true));
                if let Node::And(a, b) = self.node(lit) {
                    stack.extend([(b.positive(), false), (a.positive(), false)]);
                }
            }
        }
        order
    }

    /// Evaluates the gates of a [cone](Self::cone) under 64 assignments at once.
    pub fn simulate(&self, cone: &[AigLit], values: &mut [u64]) {
        for &lit in cone {
            if let Node::And(a, b) = self.node(lit) {
                values[lit.index()] = a.word_in(values) & b.word_in(values);
            }
        }
    }

    /// The inputs that `roots` depend on.
    pub fn support(&self, roots: &[AigLit]) -> Vec<AigLit> {
        let mut nodes = self.cone(roots, |_| false);
        nodes.retain(|&lit| self.node(lit) == Node::Input);
        nodes
    }

    /// `root` with the inputs in `images` replaced. Remembers the image of each gate there too.
    pub fn substitute(&mut self, root: AigLit, images: &mut FxHashMap<AigLit, AigLit>) -> AigLit {
        let image = |images: &FxHashMap<AigLit, AigLit>, lit: AigLit| {
            images.get(&lit.positive()).map_or(lit, |image| image.is(!lit.is_negated()))
        };
        for lit in self.cone(&[root], |lit| images.contains_key(&lit)) {
            if let Node::And(a, b) = self.node(lit) {
                let new_a = image(images, a);
                let new_b = image(images, b);
                images.insert(
                    lit,
                    if (new_a, new_b) == (a, b) { lit } else { self.and(new_a, new_b) },
                );
            }
        }
        image(images, root)
    }

    /// The conjuncts of `root`, as far as its top gates are conjunctions.
    pub fn conjuncts(&self, root: AigLit) -> Vec<AigLit> {
        let mut conjuncts = Vec::new();
        let mut stack = vec![root];
        let mut seen = FxHashSet::default();
        while let Some(lit) = stack.pop() {
            match self.node(lit) {
                _ if lit == AigLit::TRUE || !seen.insert(lit) => {}
                Node::And(a, b) if !lit.is_negated() => stack.extend([b, a]),
                _ => conjuncts.push(lit),
            }
        }
        conjuncts
    }

    /// Input literals that alone give each root the value that it has. Where either operand would
    /// do for a false gate, one that is needed anyway goes first, then the cheaper.
    pub fn justify(
        &self,
        roots: &[AigLit],
        mut value: impl FnMut(AigLit) -> bool,
        cost: impl Fn(AigLit) -> usize,
    ) -> Vec<AigLit> {
        let mut needed = FxHashSet::default();
        let mut inputs = Vec::new();
        let mut forced = roots.to_vec();
        // The operands of false gates that either would explain. They wait for all that is forced.
        let mut choices: Vec<(AigLit, AigLit)> = Vec::new();
        loop {
            while let Some(lit) = forced.pop().map(AigLit::positive) {
                match self.node(lit) {
                    _ if !needed.insert(lit) => {}
                    Node::False => {}
                    Node::Input => inputs.push(lit.is(value(lit))),
                    Node::And(a, b) => match (value(a), value(b)) {
                        (true, true) => forced.extend([a, b]),
                        (true, false) => forced.push(b),
                        (false, true) => forced.push(a),
                        (false, false) => choices.push((a, b)),
                    },
                }
            }
            let Some((a, b)) = choices.pop() else { return inputs };
            if !needed.contains(&a.positive()) && !needed.contains(&b.positive()) {
                forced.push(if cost(a) <= cost(b) { a } else { b });
            }
        }
    }
}

/// Values for inputs, and for gates as they are asked for. Inputs without one are false.
#[derive(Default)]
pub struct Assignment(FxHashMap<AigLit, bool>);

impl Assignment {
    pub fn set(&mut self, input: AigLit, value: bool) {
        self.0.insert(input.positive(), value != input.is_negated());
    }

    fn known(&self, lit: AigLit) -> bool {
        self.0.get(&lit.positive()).copied().unwrap_or(false) != lit.is_negated()
    }

    pub fn value(&mut self, graph: &Graph, root: AigLit) -> bool {
        if !self.0.contains_key(&root.positive()) {
            for lit in graph.cone(&[root], |lit| self.0.contains_key(&lit)) {
                if let Node::And(a, b) = graph.node(lit) {
                    self.0.insert(lit, self.known(a) && self.known(b));
                }
            }
        }
        self.known(root)
    }
}
