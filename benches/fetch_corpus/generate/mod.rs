//! The `generator` column: a family and its arguments.
//!
//! The networks are the classic ones, with the names, constants and order of declarations that
//! they have among TChecker's examples, so that results can be compared.

mod arbiter_tree;
mod election;
mod mutex;
mod network;
mod protocols;
mod scheduling;

use std::ops::RangeInclusive;

use anyhow::{Context, Result, bail};

use scheduling::Task;

/// A generated model. Reading the cell makes it, so a cell that is accepted cannot fail later.
#[derive(Debug, PartialEq)]
pub struct Generator {
    text: String,
}

const SIZES: RangeInclusive<u32> = 2..=1000;
const TIMES: RangeInclusive<u32> = 0..=1_000_000;

impl Generator {
    pub fn parse(cell: &str) -> Result<Generator> {
        let text = generate(cell).with_context(|| format!("the generator {cell:?}"))?;
        Ok(Generator { text })
    }

    pub fn text(&self) -> &str {
        &self.text
    }
}

fn generate(cell: &str) -> Result<String> {
    let size = |word: &str| number(word, SIZES);
    let network = match cell.split_whitespace().collect::<Vec<_>>()[..] {
        ["arbiter-tree", height] => return Ok(arbiter_tree::arbiter_tree(number(height, 1..=10)?)),
        ["corsso", n] => protocols::corsso(size(n)?),
        ["critical-region", n] => mutex::critical_region(size(n)?),
        ["csmacd", n] => protocols::csmacd(size(n)?),
        ["dining-philosophers", n] => mutex::dining_philosophers(size(n)?),
        ["fddi", n] => protocols::fddi(size(n)?),
        ["fire-alarm", n] => protocols::fire_alarm(size(n)?),
        ["fischer", n] => mutex::fischer(size(n)?),
        ["gps-mc", n] => scheduling::gps_mc(size(n)?),
        ["job-shop", machines, deadline, ref jobs @ ..] if !jobs.is_empty() => {
            let machines = size(machines)?;
            let jobs: Vec<_> =
                jobs.iter().map(|word| job(word, machines)).collect::<Result<_>>()?;
            scheduling::job_shop(machines, number(deadline, TIMES)?, &jobs)
        }
        ["leader-election", n] => election::ring(size(n)?, election::Reads::Shared),
        ["leader-election-async", n] => election::ring(size(n)?, election::Reads::Synchronised),
        ["parallel-c", n] => mutex::parallel_c(size(n)?),
        ["train-gate", n] => mutex::train_gate(size(n)?),
        _ => bail!("no such family, or the wrong number of arguments"),
    };
    Ok(network.to_string())
}

/// Reads `MACHINE:DURATION,MACHINE:DURATION`.
fn job(word: &str, machines: u32) -> Result<Vec<Task>> {
    let task = |text: &str| {
        let (machine, duration) =
            text.split_once(':').with_context(|| format!("{text:?} is not MACHINE:DURATION"))?;
        Ok(Task { machine: number(machine, 1..=machines)?, duration: number(duration, TIMES)? })
    };
    word.split(',').map(task).collect()
}

fn number(word: &str, range: RangeInclusive<u32>) -> Result<u32> {
    let number = word.parse().ok().filter(|number| range.contains(number));
    number.with_context(|| format!("{word:?} is not from {} to {}", range.start(), range.end()))
}

/// The neighbour before `i` in a ring numbered from 1 to `n`.
fn before(i: u32, n: u32) -> u32 {
    if i == 1 { n } else { i - 1 }
}
