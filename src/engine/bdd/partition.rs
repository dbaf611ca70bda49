//! Splits sets of states by the locations of the largest processes.
//!
//! Each operation of the library walks its whole operand. With one small set per location, a step
//! touches only the states that can take it.

use crate::circuit::{Action, AigLit, Circuit};
use crate::model::{IdVec, LocationId, Network, ProcessId};
use crate::technique::thresholds::bdd::{FEWEST_LOCATIONS, MOST_PARTS};

/// The location bits of the chosen processes, the first bit of the BDD order lowest.
pub type Key = u32;

pub struct Partition {
    members: Vec<Member>,
    /// The state bit behind each bit of a key.
    pub bits: Vec<usize>,
}

struct Member {
    process: ProcessId,
    /// Its share of a key: `width` bits from `shift` on, most significant first.
    shift: usize,
    width: usize,
    ranks: IdVec<LocationId, u32>,
}

impl Partition {
    pub fn new(network: &Network, circuit: &Circuit) -> Partition {
        let mut candidates: Vec<_> =
            network.processes.ids().zip(network.location_ranks()).collect();
        let size =
            |ranks: &IdVec<LocationId, u32>| ranks.iter().filter(|&&r| r != u32::MAX).count();
        candidates.sort_by_key(|(_, ranks)| std::cmp::Reverse(size(ranks)));
        let mut partition = Partition { members: Vec::new(), bits: Vec::new() };
        let mut parts = 1;
        for (process, ranks) in candidates {
            let bits = circuit.bits_of(network.processes[process].variable);
            parts *= size(&ranks);
            let too_fine =
                parts > MOST_PARTS || partition.bits.len() + bits.len() > Key::BITS as usize;
            if size(&ranks) < FEWEST_LOCATIONS || too_fine {
                break;
            }
            let shift = partition.bits.len();
            let width = bits.len();
            partition.members.push(Member { process, shift, width, ranks });
            partition.bits.extend(bits.rev());
        }
        partition
    }

    pub fn processes(&self) -> impl Iterator<Item = ProcessId> {
        self.members.iter().map(|member| member.process)
    }

    /// The location that an action demands of each chosen process, if any.
    pub fn sources(&self, network: &Network, action: &Action) -> Vec<Option<LocationId>> {
        let sure = action.edges.iter().filter(|(taken, _)| *taken == AigLit::TRUE);
        let sure = sure.map(|&(_, edge)| &network.edges[edge]);
        self.processes().map(|p| sure.clone().find(|e| e.process == p).map(|e| e.source)).collect()
    }

    pub fn locations(&self, key: Key) -> impl Iterator<Item = LocationId> {
        self.members.iter().map(move |member| {
            let bits = (member.shift..member.shift + member.width).map(|bit| key >> bit & 1);
            LocationId(bits.fold(0, |location, bit| location << 1 | bit))
        })
    }

    /// The search sweeps the parts by rising rank, again and again.
    pub fn rank(&self, key: Key) -> u32 {
        self.members.iter().zip(self.locations(key)).map(|(member, at)| member.ranks[at]).sum()
    }
}
