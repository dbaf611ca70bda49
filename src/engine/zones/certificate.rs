//! Writes what a complete search has stored as an invariant: zones that simulate every reachable state,
//! and for liveness those from which no maximal path starts, in the order of their ranks.

use std::ops::ControlFlow;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::image::Successor;
use super::passed::PassedList;
use super::subsumption::Subsumption;
use super::successors::{Steps, Successors, ZoneGraph};
use super::symbolic_state::Key;
use super::symmetry::Permutation;
use crate::certify::{Covering, Invariant, check_premises};
use crate::dbm::{Clock, Dbm, PackedZone};
use crate::engine::{Halt, Job};
use crate::evidence::CoverWriter;
use crate::model::{Cancel, Cursor, Goal, Network};
use crate::reduce::Symmetry;

/// Whether the checker confirms the symmetry, if a certificate is asked for. It was found in the reduced network,
/// and the model as it was read may have less.
pub fn can_state(job: &Job, symmetry: &Symmetry) -> bool {
    let Some(lifter) = job.lifter() else { return true };
    let cover = CoverWriter::new(lifter).with_symmetry(symmetry).cover(Covering::Simulation, &[]);
    let checked = check_premises(&cover, lifter.original, &job.original.goal, job);
    checked
        .inspect_err(|why| tracing::info!(?why, "a certificate cannot state the symmetry"))
        .is_ok()
}

/// `None` unless one is asked for.
pub fn certificate(
    job: &Job,
    graph: ZoneGraph,
    reachable: Option<&PassedList>,
    ranked: Option<&[(Key, PackedZone)]>,
) -> Result<Option<Arc<Invariant>>, Halt> {
    let Some(lifter) = job.lifter() else { return Ok(None) };
    let mut cover =
        if ranked.is_some() { CoverWriter::ranked(lifter) } else { CoverWriter::new(lifter) };
    if let Some(symmetry) = graph.symmetry {
        cover = cover.with_symmetry(symmetry);
    }
    let mut writer = ZoneWriter {
        cover,
        cursor: graph.problem.cursor(),
        subsumption: Subsumption::new(graph.bounds),
        matrix: Dbm::origin(1),
        written: FxHashMap::default(),
        successors: graph.symmetry.map(|_| Successors::new(graph, job)),
    };
    let mut states = FxHashMap::<Key, u32>::default();
    if let Some(passed) = reachable {
        writer.hint_start(&graph.problem.network)?;
        passed.visit(|key, zones| {
            let numbers = writer.zones(key, zones);
            let state = writer.cover.state(&writer.cursor.machine, numbers);
            states.extend(ranked.map(|_| (key.into(), state)));
            job.poll().map_err(Halt::from)
        })?;
    }
    // As in the search for a path, which then lets time pass on its own.
    if matches!(&graph.problem.goal, Goal::MaximalPath { throughout, .. } if throughout.is_timed())
    {
        writer.successors = writer.successors.map(Successors::without_delays);
    }
    if reachable.is_none() {
        writer.hint_start(&graph.problem.network)?;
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
    /// Under symmetry, the steps are taken again to see which permutations they need.
    successors: Option<Successors<'a>>,
}

/// That of the successor's permutation, if it moves anything.
fn number(cover: &mut CoverWriter, successor: &Successor) -> Option<u32> {
    let Permutation(orders) = successor.permutation?;
    orders.iter().any(|order| !order.is_sorted()).then(|| cover.permutation(orders))
}

impl ZoneWriter<'_> {
    fn hint_start(&mut self, network: &Network) -> Result<(), Halt> {
        let Some(successors) = &mut self.successors else { return Ok(()) };
        let mut hints = Vec::new();
        for locations in network.initial_locations() {
            successors
                .start(&locations, |initial| hints.extend(number(&mut self.cover, &initial)))?;
        }
        self.cover.hint(hints);
        Ok(())
    }

    fn hint(&mut self, key: &[u32], zone: &PackedZone) {
        let Some(successors) = &mut self.successors else { return };
        let mut hints = Vec::new();
        successors.load_packed(key, zone);
        successors.for_each(Steps::All, |successor| {
            hints.extend(number(&mut self.cover, &successor));
            ControlFlow::Continue(())
        });
        self.cover.hint(hints);
    }

    /// Moves to a discrete state, and gives the numbers of some of its zones.
    fn zones(&mut self, key: &[u32], zones: Vec<&PackedZone>) -> Vec<u32> {
        zones.iter().for_each(|zone| self.hint(key, zone));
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
