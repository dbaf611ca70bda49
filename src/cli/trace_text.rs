//! A trace for people: repetitions folded, and of each step only what it sets.

use std::ops::Range;

use crate::export::folding::{Line, fold};
use crate::export::listed;
use crate::model::Interner;
use crate::{Trace, TraceEdge, TraceState};

pub fn lines(trace: &Trace) -> Vec<String> {
    let width = trace.steps.iter().map(|step| step.time.len()).fold("time".len(), usize::max);
    let row = |step: &str, time: &str, text: &str| format!("  {step:>5}  {time:>width$}  {text}");
    let locations = trace.initial.locations.iter().map(|(process, at)| format!("{process}.{at}"));
    let mut lines =
        vec![row("step", "time", ""), row("start", "0", &locations.collect::<Vec<_>>().join(" "))];
    let mut known = Interner::default();
    let moves = trace.run.moves.iter();
    let shapes: Vec<_> = moves.map(|step| known.insert_full(&step.edges).0).collect();
    let (stem, cycle) = shapes.split_at(trace.loop_start.unwrap_or(shapes.len()));
    for line in fold(stem, 0).into_iter().chain(fold(cycle, stem.len())) {
        let (number, time, texts) = match line {
            Line::Step(index) => {
                lines.extend((trace.loop_start == Some(index)).then(|| row("loop", "", "")));
                ((index + 1).to_string(), &trace.steps[index].time, step(trace, index))
            }
            Line::Repeat { block, times, end } => {
                ("…".into(), &trace.steps[end - 1].time, repetition(trace, block, times, end))
            }
        };
        lines.push(row(&number, time, &texts[0]));
        lines.extend(texts[1..].iter().map(|text| row("", "", text)));
    }
    let heads = ["why"].into_iter().chain(std::iter::repeat(""));
    lines.extend(heads.zip(&trace.explanation).map(|(head, why)| format!("  {head:>5}  {why}")));
    lines
}

fn step(trace: &Trace, index: usize) -> Vec<String> {
    let step = &trace.steps[index];
    let TraceState { variables, clocks, .. } = &step.state;
    let mut texts: Vec<_> = step.edges.iter().map(edge).collect();
    texts.extend(step.edges.is_empty().then(|| format!("wait {}", step.delay)));
    let changed = trace.before(index).changed_variables(&step.state).map(|at| &variables[at]);
    let set = step.set_clocks.iter().map(|&at| &clocks[at]);
    let settings: Vec<_> = (changed.map(|(name, value)| format!("{name} = {value}")))
        .chain(set.map(|(name, value)| format!("{name} = {value}")))
        .collect();
    texts.extend((!settings.is_empty()).then(|| format!("  {}", settings.join(", "))));
    texts
}

fn edge(TraceEdge { process, source, target, sync, select, .. }: &TraceEdge) -> String {
    let notes: String = sync.iter().chain(select).map(|note| format!("  {note}")).collect();
    format!("{process}: {source} -> {target}{notes}")
}

fn repetition(trace: &Trace, block: Range<usize>, times: usize, end: usize) -> Vec<String> {
    let steps = match block.len() {
        1 => format!("step {}", block.end),
        _ => format!("steps {} to {}", block.start + 1, block.end),
    };
    let count = if times == 1 { "once".into() } else { format!("{} times", grouped(times)) };
    let (before, after) = (trace.before(block.end), trace.before(end));
    let change = |at: usize| {
        let ((name, old), (_, new)) = (&before.variables[at], &after.variables[at]);
        format!("{name} from {old} to {new}")
    };
    let changes = listed(before.changed_variables(after).map(change).collect());
    let changes = changes.map(|changes| format!("  {changes}"));
    [format!("{steps}, {count} more")].into_iter().chain(changes).collect()
}

/// `10,921`
fn grouped(number: usize) -> String {
    match number / 1000 {
        0 => number.to_string(),
        thousands => format!("{},{:03}", grouped(thousands), number % 1000),
    }
}
