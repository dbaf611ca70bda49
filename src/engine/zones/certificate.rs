//! Writes what a complete search has stored as an invariant: zones that simulate every reachable state,
//! and for liveness those from which no maximal path starts, in the order of their ranks.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::passed::PassedList;
use super::subsumption::Subsumption;
use super::successors::ZoneGraph;
use super::symbolic_state::Key;
use crate::certify::{Covering, Invariant};
use crate::dbm::{Clock, Dbm, PackedZone};
use crate::engine::{Halt, Job};
use crate::evidence::CoverWriter;
use crate::model::{Cancel, Cursor};

/// `None` unless one is asked for.
pub fn certificate(
    job: &Job,
    graph: ZoneGraph,
    reachable: Option<&PassedList>,
    ranked: Option<&[(Key, PackedZone)]>,
) -> Result<Option<Arc<Invariant>>, Halt> {
    let Some(lifter) = job.lifter() else { return Ok(None) };
    let mut writer = ZoneWriter {
        cover: if ranked.is_some() {
            CoverWriter::ranked(lifter)
        } else {
            CoverWriter::new(lifter)
        },
        cursor: graph.problem.cursor(),
        subsumption: Subsumption::new(graph.bounds),
        matrix: Dbm::origin(1),
        written: FxHashMap::default(),
    };
    let mut states = FxHashMap::<Key, u32>::default();
    if let Some(passed) = reachable {
        passed.visit(|key, zones| {
            let numbers = writer.zones(key, zones);
            let state = writer.cover.state(&writer.cursor.machine, numbers);
            states.extend(ranked.map(|_| (key.into(), state)));
            job.poll().map_err(Halt::from)
        })?;
    }
    for (key, zone) in ranked.unwrap_or_default() {
        job.poll()?;
        let zone = writer.zones(key, vec![zone])[0];
        let new = || writer.cover.state(&writer.cursor.machine, Vec::new());
        let state = *states.entry(key.clone()).or_insert_with(new);
        writer.cover.rank(state, zone);
    }
    Ok(Some(writer.cover.finish(Covering::Simulation, &[])))
}

struct ZoneWriter<'a> {
    cover: CoverWriter<'a>,
    cursor: Cursor<'a>,
    subsumption: Subsumption<'a>,
    matrix: Dbm,
    /// Finding a zone's few constraints is slow, and many states have the same zones.
    written: FxHashMap<Vec<Clock>, FxHashMap<PackedZone, u32>>,
}

impl ZoneWriter<'_> {
    /// Moves to a discrete state, and gives the numbers of some of its zones.
    fn zones(&mut self, key: &[u32], zones: Vec<&PackedZone>) -> Vec<u32> {
        self.cursor.go_to(key);
        self.subsumption.set_state(&self.cursor.machine);
        let active = &self.subsumption.clocks;
        let written = self.written.entry(active.clocks().to_vec()).or_default();
        let numbers = zones.into_iter().map(|packed| {
            *written.entry(packed.clone()).or_insert_with_key(|packed| {
                packed.unpack(self.subsumption.dimension(), &mut self.matrix);
                let constraints = self.matrix.constraints().into_iter();
                self.cover.zone(&Vec::from_iter(constraints.map(|c| active.to_clocks(c))))
            })
        });
        numbers.collect()
    }
}
