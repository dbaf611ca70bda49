//! Runs to and from their stored form.

use rustc_hash::FxHashMap;

use super::format::{SavedEdge, SavedRun, SavedStep};
use super::lookup::Names;
use super::{Checked, Rejection, Unconfirmed};
use crate::model::{EdgeId, LocationId, Move, Network, ProcessId, Run, Time};

/// Within these, no sum of times in a replay can overflow.
const FINEST_GRID: i128 = 1 << 24;
const LONGEST_DELAY: i128 = 1 << 40;

fn parallel_edges(
    network: &Network,
) -> FxHashMap<(ProcessId, LocationId, LocationId), Vec<EdgeId>> {
    let mut parallel = FxHashMap::<_, Vec<_>>::default();
    for (id, edge) in network.edges.entries() {
        parallel.entry((edge.process, edge.source, edge.target)).or_default().push(id);
    }
    parallel
}

impl SavedRun {
    pub fn new(network: &Network, run: &Run) -> SavedRun {
        let parallel = parallel_edges(network);
        let save = |&id: &EdgeId| {
            let edge = &network.edges[id];
            let process = &network.processes[network.edges[id].process];
            SavedEdge {
                process: process.name.clone(),
                source: process.locations[edge.source].name.clone(),
                target: process.locations[edge.target].name.clone(),
                number: parallel[&(edge.process, edge.source, edge.target)]
                    .partition_point(|&e| e < id),
            }
        };
        let Run { initial, moves, ending } = run.tidied();
        let initial = network.processes.iter().zip(initial);
        let step = |Move { delay, edges }| SavedStep {
            delay: delay.to_string(),
            edges: edges.iter().map(save).collect(),
        };
        SavedRun {
            initial: initial
                .map(|(p, at)| (p.name.clone(), p.locations[at].name.clone()))
                .collect(),
            steps: moves.into_iter().map(step).collect(),
            end: ending,
        }
    }

    pub fn run_in(&self, network: &Network) -> Checked<Run> {
        let names = Names::of(network);
        let parallel = parallel_edges(network);
        let initial = self.initial.iter().map(|(process, at)| names.location(process, at));
        let mut initial = initial.collect::<Result<Vec<_>, _>>()?;
        initial.sort_unstable();
        let find = |SavedEdge { process, source, target, number }: &SavedEdge| {
            let ((id, from), (_, to)) =
                (names.location(process, source)?, names.location(process, target)?);
            let edge = parallel.get(&(id, from, to)).and_then(|edges| edges.get(*number));
            edge.copied().ok_or_else(|| {
                Rejection(format!("the model has no such edge {process}: {source} -> {target}"))
            })
        };
        let mut grid = 1;
        let mut moves = Vec::new();
        for (SavedStep { delay, edges }, number) in self.steps.iter().zip(1..) {
            let at_step = |why: &str| format!("step {number}: {why}");
            let delay = time(delay).ok_or_else(|| Rejection(at_step("the delay is no time")))?;
            if *delay.denom() > FINEST_GRID || delay.to_integer() > LONGEST_DELAY {
                return Err(Unconfirmed::Open(at_step("the delay is too long or too fine")));
            }
            grid *= (delay * grid).denom();
            if grid > FINEST_GRID {
                return Err(Unconfirmed::Open(at_step("the delays need too fine a grid")));
            }
            let edges = edges.iter().map(find).collect::<Result<_, _>>();
            let edges = edges.map_err(|Rejection(why)| Rejection(at_step(&why)))?;
            moves.push(Move { delay, edges });
        }
        Ok(Run {
            initial: initial.into_iter().map(|(_, at)| at).collect(),
            moves,
            ending: self.end,
        })
    }
}

fn time(text: &str) -> Option<Time> {
    let (numerator, denominator) = text.split_once('/').unwrap_or((text, "1"));
    let denominator = denominator.parse().ok().filter(|&denominator| denominator > 0)?;
    let numerator = numerator.parse().ok().filter(|&numerator| numerator >= 0)?;
    Some(Time::new(numerator, denominator))
}
