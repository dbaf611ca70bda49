//! Sets of states as diagrams. Each level has intervals for one variable, which may overlap, and the last has
//! zones. Every operation is exact.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::dbm::{Dbm, PackedZone};
use crate::model::{Cancel, Interner, Interval};

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Set(u32);

impl Set {
    pub const EMPTY: Set = Set(0);
}

#[derive(PartialEq, Eq, Hash)]
enum Node {
    /// Sorted, and without an empty child.
    Branches(Rc<[(Interval, Set)]>),
    Zones(Rc<[u32]>),
}

/// What [`Sets::map`] does to the values of a level, or to a zone. `None` drops the states.
pub type OnValues<'f> = &'f dyn Fn(usize, Interval) -> Option<Interval>;
pub type OnZones<'f> = &'f dyn Fn(Dbm) -> Option<Dbm>;

/// Any method may unwind once `cancel` says so.
pub struct Sets<'a> {
    nodes: Interner<Node>,
    packed: Interner<PackedZone>,
    zones: Vec<Dbm>,
    unions: FxHashMap<(Set, Set), Set>,
    differences: FxHashMap<(Set, Set), Set>,
    /// Roughly.
    pub bytes: usize,
    cancel: &'a dyn Cancel,
}

impl<'a> Sets<'a> {
    pub fn new(cancel: &'a dyn Cancel) -> Self {
        Sets {
            nodes: Interner::from_iter([Node::Branches([].into())]),
            packed: Interner::default(),
            zones: Vec::new(),
            unions: FxHashMap::default(),
            differences: FxHashMap::default(),
            bytes: 0,
            cancel,
        }
    }

    fn add(&mut self, node: Node, len: usize) -> Set {
        self.cancel.poll_or_unwind();
        if len == 0 {
            return Set::EMPTY;
        }
        let (number, is_new) = self.nodes.insert_full(node);
        self.bytes += usize::from(is_new) * (100 + 12 * len);
        Set(number as u32)
    }

    /// The children must have the same number of levels.
    pub fn node(&mut self, branches: impl IntoIterator<Item = (Interval, Set)>) -> Set {
        let branches = branches.into_iter().filter(|&(_, child)| child != Set::EMPTY);
        let mut branches = Vec::from_iter(branches);
        branches.sort_unstable_by_key(|&(values, child)| (values.min, values.max, child));
        branches.dedup_by(|later, first| {
            let is_same = later.0 == first.0;
            if is_same {
                first.1 = self.union(first.1, later.1);
            }
            is_same
        });
        let len = branches.len();
        self.add(Node::Branches(branches.into()), len)
    }

    pub fn leaf(&mut self, zones: impl IntoIterator<Item = Dbm>) -> Set {
        let numbers = zones.into_iter().map(|zone| {
            let (number, is_new) = self.packed.insert_full(PackedZone::new(&zone));
            self.bytes += usize::from(is_new) * 8 * zone.dimension().pow(2);
            self.zones.extend(is_new.then_some(zone));
            number as u32
        });
        let numbers = numbers.collect();
        self.numbered_leaf(numbers)
    }

    fn numbered_leaf(&mut self, mut numbers: Vec<u32>) -> Set {
        numbers.sort_unstable();
        numbers.dedup();
        let len = numbers.len();
        self.add(Node::Zones(numbers.into()), len)
    }

    /// None on the last level.
    pub fn branches(&self, set: Set) -> impl Iterator<Item = (Interval, Set)> + use<> {
        let branches = match &self.nodes[set.0 as usize] {
            Node::Branches(branches) => Some(branches.clone()),
            Node::Zones(_) => None,
        };
        let each = |all: Rc<[(Interval, Set)]>| (0..all.len()).map(move |at| all[at]);
        branches.into_iter().flat_map(each)
    }

    /// None above the last level.
    fn numbers(&self, set: Set) -> &[u32] {
        match &self.nodes[set.0 as usize] {
            Node::Zones(numbers) => numbers,
            Node::Branches(_) => &[],
        }
    }

    pub fn zones(&self, set: Set) -> impl Iterator<Item = &Dbm> {
        self.numbers(set).iter().map(|&number| &self.zones[number as usize])
    }

    fn is_leaf(&self, set: Set) -> bool {
        !self.numbers(set).is_empty()
    }

    pub fn union(&mut self, a: Set, b: Set) -> Set {
        let (a, b) = (a.min(b), a.max(b));
        if a == Set::EMPTY || a == b {
            return b;
        }
        if let Some(&known) = self.unions.get(&(a, b)) {
            return known;
        }
        let union = if self.is_leaf(a) {
            self.numbered_leaf([self.numbers(a), self.numbers(b)].concat())
        } else {
            self.node(self.branches(a).chain(self.branches(b)))
        };
        self.unions.insert((a, b), union);
        union
    }

    /// An interval is taken away only by one that includes it, so this may leave too much of an interval, but
    /// never too little.
    pub fn minus(&mut self, set: Set, other: Set) -> Set {
        if set == other {
            return Set::EMPTY;
        }
        if set == Set::EMPTY || other == Set::EMPTY {
            return set;
        }
        if let Some(&known) = self.differences.get(&(set, other)) {
            return known;
        }
        let rest = if self.is_leaf(set) {
            let is_left = |zone: &&Dbm| !self.zones(other).any(|large| large.includes(zone));
            let mut pieces = Vec::from_iter(self.zones(set).filter(is_left).cloned());
            for taken in self.zones(other) {
                pieces = pieces.into_iter().flat_map(|piece| self.subtract(piece, taken)).collect();
            }
            self.leaf(pieces)
        } else {
            let branches = self.branches(set).map(|(values, child)| {
                let larger = self.branches(other).filter(|(large, _)| large.includes(values));
                (values, larger.fold(child, |rest, (_, taken)| self.minus(rest, taken)))
            });
            let branches = Vec::from_iter(branches);
            self.node(branches)
        };
        self.differences.insert((set, other), rest);
        rest
    }

    fn subtract(&self, mut zone: Dbm, taken: &Dbm) -> Vec<Dbm> {
        self.cancel.poll_or_unwind();
        if !zone.intersects(taken) {
            return vec![zone];
        }
        let mut pieces = Vec::new();
        for constraint in taken.constraints() {
            pieces.extend(zone.clone().constrained(&[constraint.negated()]));
            assert!(zone.constrain(constraint), "the two zones meet");
        }
        pieces
    }

    /// Changes the levels up to `depth`, or all of them and the zones.
    pub fn map(&mut self, set: Set, depth: usize, values: OnValues, zones: Option<OnZones>) -> Set {
        let depth = if zones.is_some() { usize::MAX } else { depth };
        self.map_from(set, 0, (depth, values, zones), &mut FxHashMap::default())
    }

    fn map_from(
        &mut self,
        set: Set,
        level: usize,
        change @ (depth, on_values, on_zones): (usize, OnValues, Option<OnZones>),
        known: &mut FxHashMap<Set, Set>,
    ) -> Set {
        if level >= depth {
            return set;
        }
        if let Some(&image) = known.get(&set) {
            return image;
        }
        let image = match on_zones {
            _ if !self.is_leaf(set) => {
                let branches = self.branches(set).filter_map(|(values, child)| {
                    Some((
                        on_values(level, values)?,
                        self.map_from(child, level + 1, change, known),
                    ))
                });
                let branches = Vec::from_iter(branches);
                self.node(branches)
            }
            Some(change) => {
                let zones = Vec::from_iter(self.zones(set).cloned().filter_map(change));
                self.leaf(zones)
            }
            None => set,
        };
        known.insert(set, image);
        image
    }

    /// The states whose value on one level passes the test.
    pub fn filter(&mut self, set: Set, level: usize, passes: impl Fn(Interval) -> bool) -> Set {
        let keep = |at, values| (at != level || passes(values)).then_some(values);
        self.map(set, level + 1, &keep, None)
    }

    /// Those that occur on a level.
    pub fn values(&self, set: Set, level: usize) -> Vec<Interval> {
        let mut nodes = FxHashSet::from_iter([set]);
        for _ in 0..level {
            nodes = nodes.iter().flat_map(|&node| self.branches(node)).map(|(_, c)| c).collect();
        }
        let branches = nodes.iter().flat_map(|&node| self.branches(node));
        let mut values = Vec::from_iter(branches.map(|(values, _)| values));
        values.sort_unstable_by_key(|values| (values.min, values.max));
        values.dedup();
        values
    }

    /// Frees what only saves time.
    pub fn forget_results(&mut self) {
        self.unions.clear();
        self.differences.clear();
    }
}
