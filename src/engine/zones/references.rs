//! How the variables of a state refer to the members of one orbit, by names and by sets of names.
//!
//! It describes each member in a way that does not depend on where the members stand, so that sorting
//! by the descriptions gives few states of each orbit, and it renames the members once they are sorted.

use rustc_hash::{FxHashMap, FxHashSet};

use crate::model::{Evaluator, LiveRange, Machine, Network, Role, VarId};
use crate::reduce::{Holders, Orbit};

/// Members that look alike are told apart by those they refer to, up to this many references away.
const REFINEMENTS: usize = 2;

/// One kind of name.
struct Naming {
    are_sets: bool,
    /// For each member.
    names: Vec<i32>,
    member_called: FxHashMap<i32, usize>,
}

impl Naming {
    /// Visits the members that the value refers to. Returns what is left of it without them.
    #[inline]
    fn split(&self, value: i32, mut visit: impl FnMut(usize)) -> i32 {
        if !self.are_sets {
            return self.member_called.get(&value).map_or(value, |&member| {
                visit(member);
                i32::MAX
            });
        }
        let mut rest = value;
        for (member, bit) in self.names.iter().enumerate().filter(|&(_, bit)| value >> bit & 1 == 1)
        {
            visit(member);
            rest &= !(1 << bit);
        }
        rest
    }

    fn renamed(&self, value: i32, places: &[usize]) -> i32 {
        let mut name = None;
        let mut bits = 0;
        let rest = self.split(value, |member| match self.are_sets {
            true => bits |= 1 << self.names[places[member]],
            false => name = Some(self.names[places[member]]),
        });
        name.unwrap_or(rest | bits)
    }
}

#[derive(Clone, Copy)]
struct Holder<'a> {
    variable: VarId,
    kind: usize,
    live_range: Option<&'a LiveRange>,
}

impl Holder<'_> {
    /// A dead variable has its initial value, which only looks like a name.
    fn is_dead(&self, machine: &Machine) -> bool {
        self.live_range.is_some_and(|range| !range.is_live(|process| machine.location(process)))
    }
}

/// A variable of one member that refers to another, or that both index.
struct Link {
    from: usize,
    /// Tells the variable from the member's others.
    label: i32,
    to: usize,
}

pub struct References<'a> {
    network: &'a Network,
    orbit: &'a Orbit,
    namings: Vec<Naming>,
    holders: Vec<Holder<'a>>,
    /// The holders that belong to no member.
    shared: Vec<Holder<'a>>,
    /// For each member, then each of its variables.
    owned: Vec<Vec<Option<Holder<'a>>>>,
    /// Those of the matrices.
    cells: Vec<(VarId, Link)>,
    /// The variables that a permutation can take out of their ranges.
    narrow: Vec<VarId>,
    /// For each member: its variables, how shared holders of each kind refer to it, and its colour.
    descriptions: Vec<i32>,
    width: usize,
    links: Vec<Link>,
    colours: Vec<i32>,
    /// The place that each member goes to.
    places: Vec<usize>,
}

impl<'a> References<'a> {
    pub fn new(network: &'a Network, orbit: &'a Orbit) -> Self {
        let members = &orbit.members;
        let live_ranges = &network.live_ranges.variables;
        let mut namings = Vec::new();
        let mut holders = Vec::new();
        for (kind, &Holders { ref variables, are_sets }) in orbit.holders.iter().enumerate() {
            let names: Vec<_> = members.iter().map(|member| member.names[kind]).collect();
            let member_called = names.iter().copied().zip(0..).collect();
            namings.push(Naming { are_sets, names, member_called });
            holders.extend(variables.iter().map(|&variable| {
                let entry = live_ranges.binary_search_by_key(&variable, |range| range.variable);
                Holder { variable, kind, live_range: entry.ok().map(|entry| &live_ranges[entry]) }
            }));
        }
        let holder_of: FxHashMap<_, _> = holders.iter().map(|&h| (h.variable, h)).collect();
        let owned = members.iter().map(|member| {
            member.variables.iter().map(|variable| holder_of.get(variable).copied()).collect()
        });
        let mut cells = Vec::new();
        for (number, matrix) in orbit.matrices.iter().enumerate() {
            for (from, row) in matrix.iter().enumerate() {
                let others = row.iter().enumerate().filter(|&(to, _)| to != from);
                cells.extend(
                    others.map(|(to, &id)| (id, Link { from, label: !(number as i32), to })),
                );
            }
        }
        let owned_variables = members.iter().flat_map(|m| &m.variables);
        let of_members: FxHashSet<_> =
            owned_variables.chain(cells.iter().map(|(id, _)| id)).collect();
        let shared = holders.iter().filter(|holder| !of_members.contains(&holder.variable));
        let mut narrow: Vec<_> = holders.iter().map(|holder| holder.variable).collect();
        for position in 0..members[0].variables.len() {
            let alike = members.iter().map(|member| member.variables[position]);
            let first = &network.variables[members[0].variables[position]];
            if first.role == Role::Data
                && alike.clone().any(|other| network.variables[other].range() != first.range())
            {
                narrow.extend(alike);
            }
        }
        narrow.extend(cells.iter().map(|&(id, _)| id));
        let shared = shared.copied().collect();
        // A name depends on where the members stand.
        cells.retain(|(id, _)| !holder_of.contains_key(id));
        References {
            network,
            cells,
            orbit,
            shared,
            owned: owned.collect(),
            narrow,
            descriptions: Vec::new(),
            width: members[0].variables.len() + namings.len() + 1,
            links: Vec::new(),
            colours: Vec::new(),
            places: vec![0; members.len()],
            namings,
            holders,
        }
    }

    /// As of the last call of [`References::describe_members`].
    pub fn description(&self, member: usize) -> &[i32] {
        &self.descriptions[member * self.width..][..self.width]
    }

    pub fn describe_members(&mut self, machine: &Machine) {
        self.descriptions.clear();
        self.links.clear();
        for (from, member) in self.orbit.members.iter().enumerate() {
            for (position, &variable) in member.variables.iter().enumerate() {
                let value = machine.get(variable);
                self.descriptions.push(match self.owned[from][position] {
                    None => value,
                    Some(holder) if holder.is_dead(machine) => i32::MIN,
                    Some(holder) => self.namings[holder.kind].split(value, |to| {
                        self.links.push(Link { from, label: position as i32, to })
                    }),
                });
            }
            self.descriptions.resize((from + 1) * self.width, -1);
        }
        for &(cell, Link { from, label, to }) in &self.cells {
            self.links.push(Link { from, label: mix(label, machine.get(cell)), to });
        }
        let first_kind = self.orbit.members[0].variables.len();
        for (position, holder) in self.shared.iter().enumerate().rev() {
            if holder.is_dead(machine) {
                continue;
            }
            let naming = &self.namings[holder.kind];
            naming.split(machine.get(holder.variable), |member| {
                // The first holder of a name is enough to tell its member from all others.
                let entry = &mut self.descriptions[member * self.width + first_kind + holder.kind];
                *entry =
                    if naming.are_sets { mix(*entry, position as i32) } else { position as i32 };
            });
        }
        if !self.links.is_empty() {
            (0..REFINEMENTS).for_each(|_| self.refine_colours());
        }
    }

    /// One round of colour refinement. Sums do not depend on the order of the links.
    fn refine_colours(&mut self) {
        let hash = |description: &[i32]| description.iter().copied().fold(0, mix);
        self.colours.clear();
        self.colours.extend(self.descriptions.chunks(self.width).map(hash));
        for &Link { from, label, to } in &self.links {
            let link = (label << 2) + 2 * i32::from(from == to);
            for (member, other, end) in [(from, to, link), (to, from, link + 1)] {
                let colour = &mut self.descriptions[(member + 1) * self.width - 1];
                *colour = colour.wrapping_add(mix(self.colours[other], end));
            }
        }
    }

    /// `order` has the member that goes to each place.
    pub fn rename(&mut self, order: &[usize], machine: &mut Machine) {
        order.iter().enumerate().for_each(|(place, &member)| self.places[member] = place);
        for &Holder { variable, kind, .. } in &self.holders {
            machine.set(variable, self.namings[kind].renamed(machine.get(variable), &self.places));
        }
    }

    /// Undoes what a permutation did to dead values. Only those can have left their ranges.
    pub fn forget_dead_values(&self, machine: &mut Machine) {
        let variables = &self.network.variables;
        for holder in &self.holders {
            if holder.is_dead(machine) {
                machine.set(holder.variable, variables[holder.variable].initial);
            }
        }
        for &variable in &self.narrow {
            if !variables[variable].range().contains(machine.get(variable)) {
                machine.set(variable, variables[variable].initial);
            }
        }
    }
}

fn mix(hash: i32, value: i32) -> i32 {
    let product = (hash.rotate_left(5) ^ value).wrapping_add(1).wrapping_mul(0x2545_F491);
    product ^ (product >> 15)
}
