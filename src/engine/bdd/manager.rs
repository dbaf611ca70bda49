//! The BDD package of the engine, with operations that can be interrupted. No other file names
//! biodivine-lib-bdd, so another package has to offer only what [`Bdd`] and [`Manager`] do.
//!
//! The library's `substitute` is wrong when the variable occurs in the replacement, and its
//! renaming is `unsafe`, so neither is used.

use std::cell::Cell;

use biodivine_lib_bdd::{Bdd as RawBdd, BddNode, BddPointer, BddVariable, op_function};
use fixedbitset::FixedBitSet;
use rustc_hash::FxHashSet;

use crate::engine::Control;

/// The library numbers them with 16 bits.
pub const MAX_VARIABLES: usize = 65_000;
pub const BYTES_PER_NODE: usize = size_of::<BddNode>();
const NODES_PER_POLL: u64 = 1024;

/// A Boolean function. It owns its nodes, so a clone copies them all.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bdd(RawBdd);

impl Bdd {
    pub fn is_false(&self) -> bool {
        self.0.is_false()
    }

    /// The number of nodes.
    pub fn size(&self) -> usize {
        self.0.size()
    }

    pub fn not(&self) -> Bdd {
        Bdd(self.0.not())
    }

    /// The root's value, from those of the two constants and a rule that takes a variable, the
    /// value where it is true, and the value where it is false.
    pub fn fold<T: Copy>(
        &self,
        of_false: T,
        of_true: T,
        mut node: impl FnMut(usize, T, T) -> T,
    ) -> T {
        let bdd = &self.0;
        let mut values = vec![of_false, of_true];
        for pointer in bdd.pointers().skip(2) {
            let high = values[bdd.high_link_of(pointer).to_index()];
            let low = values[bdd.low_link_of(pointer).to_index()];
            values.push(node(bdd.var_of(pointer).to_index(), high, low));
        }
        values[bdd.root_pointer().to_index()]
    }
}

/// A Boolean operator, on operands that may not be known yet.
type Table = fn(Option<bool>, Option<bool>) -> Option<bool>;

/// Operations on BDDs over a fixed number of variables, ordered by their numbers. Those that can
/// take long unwind when `control` cancels them.
pub struct Manager<'a> {
    variables: usize,
    pub control: &'a dyn Control,
    ticks: Cell<u64>,
}

impl<'a> Manager<'a> {
    pub fn new(variables: usize, control: &'a dyn Control) -> Self {
        assert!(variables <= MAX_VARIABLES);
        Manager { variables, control, ticks: Cell::new(0) }
    }

    /// The nodes that its operations have visited.
    pub fn work(&self) -> u64 {
        self.ticks.get()
    }

    /// Counts the work on one node.
    #[inline(always)]
    fn tick(&self) {
        self.ticks.set(self.ticks.get().wrapping_add(1));
        if self.ticks.get().is_multiple_of(NODES_PER_POLL) {
            self.control.poll_or_unwind();
        }
    }

    /// The library has no way to stop, but it calls the operator at every node, which can unwind.
    #[inline(always)]
    fn polling(&self, table: Table) -> impl Fn(Option<bool>, Option<bool>) -> Option<bool> {
        move |left, right| {
            self.tick();
            table(left, right)
        }
    }

    fn build(nodes: &[BddNode]) -> Bdd {
        Bdd(RawBdd::from_nodes(nodes).expect("the nodes are in order"))
    }

    pub fn constant(&self, value: bool) -> Bdd {
        let count = self.variables as u16;
        Self::build(&[BddNode::mk_zero(count), BddNode::mk_one(count)][..=usize::from(value)])
    }

    /// The conjunction of literals of distinct variables.
    pub fn cube(&self, literals: impl IntoIterator<Item = (usize, bool)>) -> Bdd {
        let mut literals: Vec<_> = literals.into_iter().collect();
        literals.sort_unstable();
        let mut nodes = self.constant(true).0.to_nodes();
        for (variable, value) in literals.into_iter().rev() {
            let rest = BddPointer::from_index(nodes.len() - 1);
            let zero = BddPointer::zero();
            let (low, high) = if value { (zero, rest) } else { (rest, zero) };
            nodes.push(BddNode::mk_node(BddVariable::from_index(variable), low, high));
        }
        Self::build(&nodes)
    }

    pub fn and(&self, a: &Bdd, b: &Bdd) -> Bdd {
        match (a.0.as_bool(), b.0.as_bool()) {
            (Some(true), _) | (_, Some(false)) => b.clone(),
            (Some(false), _) | (_, Some(true)) => a.clone(),
            _ => Bdd(RawBdd::binary_op(&a.0, &b.0, self.polling(op_function::and))),
        }
    }

    pub fn or(&self, a: &Bdd, b: &Bdd) -> Bdd {
        match (a.is_false(), b.is_false()) {
            (true, _) => b.clone(),
            (_, true) => a.clone(),
            _ => Bdd(RawBdd::binary_op(&a.0, &b.0, self.polling(op_function::or))),
        }
    }

    pub fn and_not(&self, a: &Bdd, b: &Bdd) -> Bdd {
        Bdd(RawBdd::binary_op(&a.0, &b.0, self.polling(op_function::and_not)))
    }

    pub fn iff(&self, a: &Bdd, b: &Bdd) -> Bdd {
        Bdd(RawBdd::binary_op(&a.0, &b.0, self.polling(op_function::iff)))
    }

    /// `None` if the result has more than `limit` nodes.
    pub fn and_within(&self, limit: usize, a: &Bdd, b: &Bdd) -> Option<Bdd> {
        RawBdd::binary_op_with_limit(limit, &a.0, &b.0, self.polling(op_function::and)).map(Bdd)
    }

    pub fn and_exists(&self, a: &Bdd, b: &Bdd, quantified: &FixedBitSet) -> Bdd {
        if quantified.is_clear() {
            return self.and(a, b);
        }
        let trigger = |variable: BddVariable| quantified.contains(variable.to_index());
        let outer = self.polling(op_function::and);
        let inner = self.polling(op_function::or);
        Bdd(RawBdd::binary_op_nested(&a.0, &b.0, trigger, outer, inner))
    }

    pub fn exists(&self, a: &Bdd, quantified: &FixedBitSet) -> Bdd {
        self.and_exists(a, &self.constant(true), quantified)
    }

    /// `rename` must keep the order of the variables that occur.
    pub fn rename(&self, bdd: Bdd, rename: impl Fn(usize) -> usize) -> Bdd {
        let mut nodes = bdd.0.to_nodes();
        for node in nodes.iter_mut().skip(2) {
            node.var = BddVariable::from_index(rename(node.var.to_index()));
        }
        Self::build(&nodes)
    }

    pub fn set_of(&self, variables: impl IntoIterator<Item = usize>) -> FixedBitSet {
        let mut set = FixedBitSet::with_capacity(self.variables);
        set.extend(variables);
        set
    }

    pub fn support(&self, bdd: &Bdd) -> FixedBitSet {
        self.set_of(bdd.0.pointers().skip(2).map(|node| bdd.0.var_of(node).to_index()))
    }

    /// A valuation of all variables that satisfies both. Builds nothing.
    pub fn common_point(&self, a: &Bdd, b: &Bdd) -> Option<FixedBitSet> {
        let mut search = PointSearch {
            manager: self,
            a: &a.0,
            b: &b.0,
            visited: FxHashSet::default(),
            point: self.set_of([]),
        };
        search.descend(a.0.root_pointer(), b.0.root_pointer()).then_some(search.point)
    }

    /// Every valuation of `top`, the first variables that `bdd` can depend on, that it allows.
    pub fn prefixes(&self, bdd: &Bdd, top: &[usize]) -> Vec<u32> {
        let bdd = &bdd.0;
        let mut open = vec![(0u32, bdd.root_pointer())];
        for (position, &variable) in top.iter().enumerate() {
            let branch = |(prefix, node): (u32, BddPointer)| {
                [false, true]
                    .map(|v| (prefix | u32::from(v) << position, follow(bdd, node, variable, v)))
            };
            open = open.into_iter().flat_map(branch).filter(|(_, node)| !node.is_zero()).collect();
        }
        open.into_iter().filter(|(_, node)| !node.is_zero()).map(|(prefix, _)| prefix).collect()
    }
}

/// The node below `node` where the variable has the value.
fn follow(bdd: &RawBdd, node: BddPointer, variable: usize, value: bool) -> BddPointer {
    match value {
        _ if bdd.var_of(node).to_index() != variable => node,
        true => bdd.high_link_of(node),
        false => bdd.low_link_of(node),
    }
}

/// A depth-first search of the product of two BDDs for a path to true in both.
struct PointSearch<'a> {
    manager: &'a Manager<'a>,
    a: &'a RawBdd,
    b: &'a RawBdd,
    /// The search ends at its first success, so a pair that is met again has failed.
    visited: FxHashSet<(BddPointer, BddPointer)>,
    point: FixedBitSet,
}

impl PointSearch<'_> {
    fn descend(&mut self, in_a: BddPointer, in_b: BddPointer) -> bool {
        self.manager.tick();
        if in_a.is_zero() || in_b.is_zero() || !self.visited.insert((in_a, in_b)) {
            return false;
        }
        if in_a.is_one() && in_b.is_one() {
            return true;
        }
        let variable = self.a.var_of(in_a).min(self.b.var_of(in_b)).to_index();
        for value in [false, true] {
            let below_a = follow(self.a, in_a, variable, value);
            let below_b = follow(self.b, in_b, variable, value);
            if self.descend(below_a, below_b) {
                self.point.set(variable, value);
                return true;
            }
        }
        false
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::engine::job::StopsAfter;
    use crate::model::Cancelled;

    #[test]
    fn an_image_is_right_where_the_librarys_substitution_is_not() {
        let control = StopsAfter(usize::MAX.into());
        let manager = Manager::new(3, &control);
        let [x, y, spare] = [0, 1, 2].map(|variable| manager.cube([(variable, true)]));
        let both = manager.and(&x, &y);
        assert_eq!(
            x.0.substitute(BddVariable::from_index(0), &both.0),
            x.0,
            "the library was fixed"
        );

        let renamed = manager.rename(x, |_| 2);
        let relation = manager.iff(&spare, &both);
        assert_eq!(manager.and_exists(&renamed, &relation, &manager.set_of([2])), both);
    }

    #[test]
    fn a_renaming_that_breaks_the_order_is_refused() {
        let control = StopsAfter(usize::MAX.into());
        let manager = Manager::new(2, &control);
        let swap =
            || manager.rename(manager.cube([(0, true), (1, false)]), |variable| 1 - variable);
        assert!(std::panic::catch_unwind(std::panic::AssertUnwindSafe(swap)).is_err());
    }

    #[test]
    fn an_exploding_operation_stops_when_told() {
        let control = StopsAfter(50.into());
        let manager = Manager::new(120, &control);
        let explode = || {
            (0..60).fold(manager.constant(true), |all, i| {
                let equal =
                    manager.iff(&manager.cube([(i, true)]), &manager.cube([(60 + i, true)]));
                manager.and_exists(&all, &equal, &manager.set_of([119]))
            })
        };
        let payload = std::panic::catch_unwind(std::panic::AssertUnwindSafe(explode)).unwrap_err();
        assert_eq!(payload.downcast_ref(), Some(&Cancelled));
    }
}
