//! The XML traces of `verifyta -X`.

use std::io::{self, Write};

use quick_xml::Writer;
use quick_xml::events::{BytesCData, BytesDecl, BytesText, Event};
use sha2::{Digest, Sha256};

use super::{SymbolicState, SymbolicTrace};
use crate::dbm::Clock;
use crate::model::{EdgeId, Id, IdVec, Interner, LocationId, ProcessId};

/// For each process, its edges on the path in the order of their first use.
type UsedEdges = IdVec<ProcessId, Interner<EdgeId>>;

fn empty<W: Write>(out: &mut Writer<W>, name: &str, attributes: &[(&str, &str)]) -> io::Result<()> {
    out.create_element(name).with_attributes(attributes.iter().copied()).write_empty().map(drop)
}

impl SymbolicTrace<'_> {
    pub fn write_xml(&self, out: &mut impl Write) -> io::Result<()> {
        let mut used: UsedEdges = self.network.processes.map(|_| Interner::default());
        for &edge in self.run.moves.iter().flat_map(|step| &step.edges) {
            used[self.network.edges[edge].process].insert(edge);
        }
        let mut out = Writer::new(out);
        out.write_event(Event::Decl(BytesDecl::new("1.0", Some("UTF-8"), None)))?;
        writeln!(out.get_mut())?;
        let root = [("initial_node", "State1"), ("trace_options", "symbolic")];
        out.create_element("trace").with_attributes(root).write_inner_content(|out| {
            out.create_element("system").write_inner_content(|out| self.system(out, &used))?;
            self.nodes(out)?;
            self.zones(out)?;
            let steps = self.run.moves.iter().filter(|step| !step.edges.is_empty());
            for (step, number) in steps.zip(2..) {
                let edges = step.edges.iter().map(|&edge| self.edge_id(edge, &used) + " ");
                let [from, to] = [number - 1, number].map(|number| format!("State{number}"));
                let edges: String = edges.collect();
                empty(out, "transition", &[("from", &from), ("to", &to), ("edges", &edges)])?;
            }
            Ok(())
        })?;
        writeln!(out.get_mut())
    }

    /// The process that declares a clock or a variable, or `sys`, and the name in there.
    fn split<'n>(&self, name: &'n str) -> (&'n str, &'n str) {
        let is_process = |owner: &str| self.network.processes.iter().any(|p| p.name == owner);
        name.split_once('.').filter(|(owner, _)| is_process(owner)).unwrap_or(("sys", name))
    }

    fn id(&self, name: &str) -> String {
        let (owner, name) = self.split(name);
        format!("{owner}.{name}")
    }

    fn clock_name(&self, clock: Clock) -> &str {
        let Some(index) = clock.index().checked_sub(1) else { return "#t(0)" };
        self.network.clocks.get(index).map_or("#time", String::as_str)
    }

    fn location_id(&self, process: ProcessId, location: LocationId) -> String {
        let process = &self.network.processes[process];
        format!("{}.{}", process.name, process.locations[location].name)
    }

    fn edge_id(&self, edge: EdgeId, used: &UsedEdges) -> String {
        let process = self.network.edges[edge].process;
        let number = used[process].get_index_of(&edge).expect("it is on the path") + 1;
        format!("{}.Edge{number}", self.network.processes[process].name)
    }

    fn system<W: Write>(&self, out: &mut Writer<W>, used: &UsedEdges) -> io::Result<()> {
        let clocks = self.clocks.iter().map(|&clock| ("clock", self.clock_name(clock)));
        let variables = self.outline.cells.iter().map(|(cell, _)| ("variable", &*cell.name));
        let declared: Vec<_> =
            clocks.chain(variables).map(|(tag, n)| (tag, self.split(n))).collect();
        let declare = |out: &mut Writer<W>, wanted: &str| {
            let mut own = declared.iter().filter(|(_, (owner, _))| *owner == wanted);
            own.try_for_each(|(tag, (owner, name))| {
                empty(out, tag, &[("name", name), ("id", &format!("{owner}.{name}"))])
            })
        };
        declare(out, "sys")?;
        for (id, process) in self.network.processes.entries() {
            let names = [("id", &*process.name), ("name", &*process.name)];
            out.create_element("process").with_attributes(names).write_inner_content(|out| {
                declare(out, &process.name)?;
                self.locations(out, id)?;
                used[id].iter().try_for_each(|&edge| self.edge(out, edge, used))
            })?;
        }
        Ok(())
    }

    fn locations<W: Write>(&self, out: &mut Writer<W>, process: ProcessId) -> io::Result<()> {
        for location in self.network.processes[process].locations.ids() {
            let node = &self.outline.drawing(process).nodes[location.index()];
            let invariant = node.invariant.as_ref().map(|text| format!("1 && {text}"));
            out.create_element("location")
                .with_attributes([
                    ("id", &*self.location_id(process, location)),
                    ("name", &node.name),
                ])
                .write_inner_content(|out| {
                    BytesCData::escaped(invariant.as_deref().unwrap_or_default())
                        .try_for_each(|part| out.write_event(Event::CData(part)))
                })?;
        }
        Ok(())
    }

    fn edge<W: Write>(&self, out: &mut Writer<W>, id: EdgeId, used: &UsedEdges) -> io::Result<()> {
        let edge = &self.network.edges[id];
        let [from, to] = [edge.source, edge.target].map(|end| self.location_id(edge.process, end));
        let attributes = [("id", &*self.edge_id(id, used)), ("from", &from), ("to", &to)];
        let labels =
            ["guard", "sync", "update"].into_iter().zip(self.outline.labels(self.network, id));
        out.create_element("edge").with_attributes(attributes).write_inner_content(|out| {
            for (tag, text) in labels {
                out.create_element(tag).write_text_content(BytesText::new(&text))?;
            }
            Ok(())
        })?;
        Ok(())
    }

    /// Numbers the different vectors of the states from 1, and calls `write` once for each. They are
    /// told apart by their digests, since together they can be large.
    fn vectors(
        &self,
        vector: impl Fn(&SymbolicState) -> Vec<u8>,
        mut write: impl FnMut(&SymbolicState, usize) -> io::Result<()>,
    ) -> io::Result<Vec<usize>> {
        let (mut known, mut numbers) = (Interner::default(), Vec::new());
        self.for_each_state(|state| {
            let (index, is_new) = known.insert_full(Sha256::digest(vector(&state)));
            numbers.push(index + 1);
            if is_new { write(&state, index + 1) } else { Ok(()) }
        })?;
        Ok(numbers)
    }

    /// With the vectors of locations and of variables, which equal states share.
    fn nodes<W: Write>(&self, out: &mut Writer<W>) -> io::Result<()> {
        let places = self.vectors(
            |state| state.locations.iter().flat_map(|at| at.index().to_ne_bytes()).collect(),
            |state, number| {
                let each = self.network.processes.ids().zip(&state.locations);
                let ids: String = each.map(|(id, &at)| self.location_id(id, at) + " ").collect();
                let attributes = [("id", &*format!("LocVec{number}")), ("locations", &ids)];
                empty(out, "location_vector", &attributes)
            },
        )?;
        let ids: Vec<_> = self.outline.cells.iter().map(|(cell, _)| self.id(&cell.name)).collect();
        let values = self.vectors(
            |state| bytemuck::cast_slice(&state.values).to_vec(),
            |state, number| {
                let vector = out.create_element("variable_vector");
                let vector = vector.with_attribute(("id", &*format!("varvec.{number}")));
                vector.write_inner_content(|out| {
                    ids.iter().zip(&state.values).try_for_each(|(id, value)| {
                        let attributes = [("variable", &**id), ("value", &value.to_string())];
                        empty(out, "variable_state", &attributes)
                    })
                })?;
                Ok(())
            },
        )?;
        for ((place, value), number) in places.iter().zip(values).zip(1..) {
            let attributes = [
                ("id", &*format!("State{number}")),
                ("location_vector", &format!("LocVec{place}")),
                ("dbm_instance", &format!("DBM{number} ")),
                ("variable_vector", &format!("varvec.{value}")),
            ];
            empty(out, "node", &attributes)?;
        }
        Ok(())
    }

    fn zones<W: Write>(&self, out: &mut Writer<W>) -> io::Result<()> {
        let clocks: Vec<_> =
            self.clocks.iter().map(|&c| (c, self.id(self.clock_name(c)))).collect();
        let mut number = 0;
        self.for_each_state(|state| {
            number += 1;
            let zone = out.create_element("dbm_instance");
            zone.with_attribute(("id", &*format!("DBM{number}"))).write_inner_content(|out| {
                for (left, first) in &clocks {
                    for (right, second) in &clocks {
                        let (bound, comp) = match state.zone.get(*left, *right) {
                            bound if !bound.is_finite() => ("inf".into(), "<"),
                            bound if bound.is_strict() => (bound.wide_constant().to_string(), "<"),
                            bound => (bound.wide_constant().to_string(), "<="),
                        };
                        let ends = [("clock1", &**first), ("clock2", second)];
                        empty(
                            out,
                            "clockbound",
                            &[ends, [("bound", &bound), ("comp", comp)]].concat(),
                        )?;
                    }
                }
                Ok(())
            })?;
            Ok(())
        })
    }
}
