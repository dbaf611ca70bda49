//! A trace for people: repetitions folded, and of each step only what it sets.

use std::io::{self, Write};

use super::folding::{Repeat, fold};
use super::listed;
use crate::input::plain;
use crate::model::{Cancel, Interner, Time};
use crate::outcome::{Change, Changes, Playback, Trace};

/// Stops after a whole line, with an error, once it is cancelled.
pub fn write(trace: &Trace, out: &mut impl Write, cancel: &dyn Cancel) -> io::Result<()> {
    let changes = trace.changes();
    let mut width = "time".len();
    let (mut time, mut known, mut shapes) = (Time::ZERO, Interner::default(), Vec::new());
    for Change { delay, edges, .. } in changes.iter() {
        cancel.poll()?;
        time += delay;
        width = width.max(time.to_string().len());
        shapes.push(known.insert_full(edges).0);
    }
    let (stem, cycle) = shapes.split_at(trace.loop_start.unwrap_or(shapes.len()));
    let mut repeats = fold(stem, 0, cancel)?;
    repeats.extend(fold(cycle, stem.len(), cancel)?);

    let mut line = |text: String| writeln!(out, "{}", plain(text.trim_end()));
    let row = |step: &str, time: &str, text: &str| format!("  {step:>5}  {time:>width$}  {text}");
    let locations = trace.initial.locations.iter().map(|(process, at)| format!("{process}.{at}"));
    line(row("step", "time", ""))?;
    line(row("start", "0", &Vec::from_iter(locations).join(" ")))?;
    let mut playback = Playback::new(changes);
    let mut index = 0;
    while index < changes.len() {
        cancel.poll()?;
        if trace.loop_start == Some(index) {
            line(row("loop", "", ""))?;
        }
        let (number, texts) = if let Some(repeat) = repeats.remove(&index) {
            let before = playback.variables.clone();
            for skipped in index..repeat.end {
                cancel.poll()?;
                playback.advance(changes.step(skipped));
            }
            index = repeat.end;
            ("…".into(), repetition(changes, repeat, &before, &playback.variables))
        } else {
            let change = changes.step(index);
            playback.advance(change);
            index += 1;
            (index.to_string(), step(changes, change))
        };
        line(row(&number, &playback.time.to_string(), &texts[0]))?;
        texts[1..].iter().try_for_each(|text| line(row("", "", text)))?;
    }
    let heads = ["why"].into_iter().chain(std::iter::repeat(""));
    heads.zip(&trace.explanation).try_for_each(|(head, why)| line(format!("  {head:>5}  {why}")))
}

fn step(changes: &Changes, change: Change) -> Vec<String> {
    let mut texts: Vec<_> = change.edges.iter().map(|&id| changes.edge(id).to_string()).collect();
    texts.extend(change.edges.is_empty().then(|| format!("wait {}", change.delay)));
    let (variables, clocks) = (&changes.initial.variables, &changes.initial.clocks);
    let changed = change.variables.iter().map(|&(at, value)| (&variables[at as usize].0, value));
    let settings: Vec<_> = (changed.map(|(name, value)| format!("{name} = {value}")))
        .chain(change.resets.iter().map(|(at, value)| format!("{} = {value}", clocks[*at].0)))
        .collect();
    texts.extend((!settings.is_empty()).then(|| format!("  {}", settings.join(", "))));
    texts
}

fn repetition(changes: &Changes, repeat: Repeat, before: &[i32], after: &[i32]) -> Vec<String> {
    let Repeat { block, times, .. } = repeat;
    let steps = match block.len() {
        1 => format!("step {}", block.end),
        _ => format!("steps {} to {}", block.start + 1, block.end),
    };
    let count = if times == 1 { "once".into() } else { format!("{} times", grouped(times)) };
    let values = changes.initial.variables.iter().zip(before.iter().zip(after));
    let changed = values.filter(|(_, (old, new))| old != new);
    let changed = changed.map(|((name, _), (old, new))| format!("{name} from {old} to {new}"));
    let changed = listed(changed.collect()).map(|list| format!("  {list}"));
    [format!("{steps}, {count} more")].into_iter().chain(changed).collect()
}

/// `10,921`
fn grouped(number: usize) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}
