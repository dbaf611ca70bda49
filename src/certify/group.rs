//! The permutations of states that a cover claims to be automorphisms.
//!
//! An orbit's members can be put in any order. That moves their locations, variables and clocks, and
//! renames the values that refer to them. The members have nothing in common, so a sequence of orders
//! does what their product does, and two orders generate all.

use std::collections::BTreeSet;
use std::hash::Hash;

use rustc_hash::{FxHashMap, FxHashSet};

use super::format::{SavedMember, SavedOrbit, SavedSymmetry};
use super::lookup::Names;
use super::{Rejection, require};
use crate::dbm::Clock;
use crate::model::{IdVec, Interval, LabelId, LocationId, Network, ProcessId, VarId};

/// The edges of one process with one label.
pub type Port = (ProcessId, LabelId);

/// What a cover says of the states that it lists.
pub struct Scope {
    /// Where each variable of the state lies if it has no value.
    pub ranges: IdVec<VarId, Option<Interval>>,
    /// The position of each variable that states give values to.
    pub column_of: IdVec<VarId, Option<usize>>,
    /// By clock: whether it matters.
    pub followed: Vec<bool>,
    pub is_unreachable: IdVec<ProcessId, IdVec<LocationId, bool>>,
}

/// It acts on the states within the ranges of the scope in which no process is at an excluded location.
pub struct Group {
    pub orbits: Vec<Orbit>,
    pub is_excluded: IdVec<ProcessId, IdVec<LocationId, bool>>,
    /// Variables with their only reader. Where that is at one of these locations, the image may have any value.
    pub dead: FxHashMap<VarId, (ProcessId, BTreeSet<LocationId>)>,
}

pub struct Orbit {
    pub members: Vec<Member>,
    /// The variables that refer to members, each with the kind of name by which it does.
    pub holders: FxHashMap<VarId, usize>,
    /// By kind: whether a value is a set, with a bit for each name.
    pub are_sets: Vec<bool>,
    /// For each generator, the labels that it changes.
    pub labels: [FxHashMap<Port, LabelId>; 2],
}

pub struct Member {
    pub processes: Vec<ProcessId>,
    /// With those that hold the locations.
    pub variables: Vec<VarId>,
    pub clocks: Vec<Clock>,
    /// By kind.
    names: Vec<i32>,
}

fn are_distinct<T: Eq + Hash>(mut items: impl Iterator<Item = T>) -> bool {
    let mut seen = FxHashSet::default();
    items.all(|item| seen.insert(item))
}

fn resolve<T>(
    names: &[String],
    find: impl Fn(&str) -> Result<T, Rejection>,
) -> Result<Vec<T>, Rejection> {
    names.iter().map(|name| find(name)).collect()
}

impl Group {
    pub fn new(
        saved: &SavedSymmetry,
        scope: &Scope,
        network: &Network,
        names: &Names,
    ) -> Result<Group, Rejection> {
        let mut is_excluded = scope.is_unreachable.clone();
        for (process, location) in &saved.excluded {
            let (process, location) = names.location(process, location)?;
            is_excluded[process][location] = true;
        }
        let mut dead = FxHashMap::default();
        for (variable, process, locations) in &saved.dead {
            let at = resolve(locations, |name| Ok(names.location(process, name)?.1))?;
            dead.insert(
                names.variable(variable)?,
                (names.process(process)?, BTreeSet::from_iter(at)),
            );
        }
        require(
            dead.keys().all(|&id| scope.column_of[id].is_some()),
            "a dead variable is left out",
        )?;
        let orbits = saved.orbits.iter().map(|orbit| Orbit::new(orbit, network, names));
        let orbits = orbits.collect::<Result<Vec<_>, _>>()?;
        for orbit in &orbits {
            orbit.require_permutable(scope)?;
        }
        for orders in &saved.permutations {
            let fits = |(order, orbit): (&Vec<usize>, &Orbit)| {
                order.len() == orbit.members.len()
                    && order.iter().all(|&member| member < order.len())
                    && are_distinct(order.iter())
            };
            let is_valid = orders.len() == orbits.len() && orders.iter().zip(&orbits).all(fits);
            require(is_valid, "a permutation does not put each member in one place")?;
        }
        let mut hinted = saved.hints.iter().flatten();
        require(
            hinted.all(|&number| (number as usize) < saved.permutations.len()),
            "a permutation is missing",
        )?;
        Ok(Group { orbits, is_excluded, dead })
    }
}

impl Orbit {
    fn new(saved: &SavedOrbit, network: &Network, names: &Names) -> Result<Orbit, Rejection> {
        let member = |saved: &SavedMember| {
            let processes = resolve(&saved.processes, |name| names.process(name))?;
            let mut variables = resolve(&saved.variables, |name| names.variable(name))?;
            variables.extend(processes.iter().map(|&process| network.processes[process].variable));
            let clocks = resolve(&saved.clocks, |name| names.clock(name))?;
            Ok(Member { processes, variables, clocks, names: saved.names.clone() })
        };
        let members = saved.members.iter().map(member).collect::<Result<_, Rejection>>()?;
        let mut holders = FxHashMap::default();
        for (kind, of_kind) in saved.holders.iter().enumerate() {
            let variables = resolve(&of_kind.variables, |name| names.variable(name))?;
            holders.extend(variables.into_iter().map(|variable| (variable, kind)));
        }
        let labelled = network.edges.iter().filter_map(|edge| Some((edge.process, edge.label?)));
        let known: FxHashMap<_, _> =
            labelled.map(|(p, label)| ((p, network.labels[label].as_str()), label)).collect();
        let mut labels = [FxHashMap::default(), FxHashMap::default()];
        for (resolved, changes) in labels.iter_mut().zip(&saved.labels) {
            for [(process, label), (image, new_label)] in changes {
                let find = |process: &str, label: &str| {
                    let id = names.process(process)?;
                    let missing = || Rejection(format!("{process} has no edge with {label}"));
                    Ok::<_, Rejection>((id, *known.get(&(id, label)).ok_or_else(missing)?))
                };
                resolved.insert(find(process, label)?, find(image, new_label)?.1);
            }
        }
        let are_sets = saved.holders.iter().map(|holders| holders.are_sets).collect();
        Ok(Orbit { members, holders, are_sets, labels })
    }

    fn require_permutable(&self, scope: &Scope) -> Result<(), Rejection> {
        let Orbit { members, holders, are_sets, .. } = self;
        let shape = |Member { processes, variables, clocks, names }: &Member| {
            let kinds = Vec::from_iter(variables.iter().map(|variable| holders.get(variable)));
            (processes.len(), kinds, clocks.len(), names.len())
        };
        let are_alike = members.len() >= 2
            && members[0].names.len() == are_sets.len()
            && members.iter().all(|member| shape(member) == shape(&members[0]));
        require(are_alike, "the members of an orbit are not alike")?;

        let variables = members.iter().flat_map(|member| &member.variables);
        let mut clocks = members.iter().flat_map(|member| &member.clocks);
        let mut names = members.iter().flat_map(|member| member.names.iter().enumerate());
        require(
            are_distinct(variables.clone())
                && are_distinct(clocks.clone())
                && are_distinct(names.clone()),
            "the members of an orbit overlap",
        )?;
        require(
            names.all(|(kind, name)| !are_sets[kind] || (0..31).contains(name)),
            "a set has no bit for a member",
        )?;
        require(
            variables.chain(holders.keys()).all(|&variable| scope.column_of[variable].is_some())
                && clocks.all(|clock| scope.followed[clock.index()]),
            "an orbit moves something that is left out",
        )
    }

    /// The exchange of the first two members, and the rotation of all.
    pub fn generators(&self) -> [Vec<usize>; 2] {
        let count = self.members.len();
        [[1, 0].into_iter().chain(2..count).collect(), (1..count).chain([0]).collect()]
    }

    /// Each member that moves, with the one whose place it takes. `order` has the member for each place.
    fn moved<'a>(&'a self, order: &'a [usize]) -> impl Iterator<Item = (&'a Member, &'a Member)> {
        let places = order.iter().enumerate().filter(|&(place, &member)| place != member);
        places.map(|(place, &member)| (&self.members[member], &self.members[place]))
    }

    /// Where these items of the members go.
    pub fn moves<'a, T: Copy + 'a>(
        &'a self,
        order: &'a [usize],
        items: impl Fn(&Member) -> &[T] + 'a,
    ) -> impl Iterator<Item = (T, T)> {
        (self.moved(order))
            .flat_map(move |(from, to)| items(from).iter().copied().zip(items(to).iter().copied()))
    }

    /// What becomes of the names of one kind.
    pub fn renamings<'a>(
        &'a self,
        order: &'a [usize],
        kind: usize,
    ) -> impl Iterator<Item = (i32, i32)> {
        self.moved(order).map(move |(from, to)| (from.names[kind], to.names[kind]))
    }

    pub fn renamed(&self, order: &[usize], kind: usize, value: i32) -> i32 {
        let mut renamings = self.renamings(order, kind);
        if self.are_sets[kind] {
            renamings.fold(value, |set, (from, to)| set & !(1 << to) | (value >> from & 1) << to)
        } else {
            renamings.find(|&(from, _)| from == value).map_or(value, |(_, to)| to)
        }
    }
}
