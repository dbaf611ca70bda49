//! The state and its steps as text, and the words by which a user picks a step.

use crate::{BlockedEdge, EnabledStep, SimulationError, Simulator, TraceEdge};

const WIDTH: usize = 100;
/// After a move, so many lines of each kind are shown unasked.
const FEW_LINES: usize = 5;
const FEW_STEPS: usize = 20;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extent {
    Brief,
    Whole,
}

impl Extent {
    fn cut(self, mut lines: Vec<String>, most: usize) -> Vec<String> {
        if self == Extent::Brief && lines.len() > most + 1 {
            let further = lines.len() - most;
            lines.truncate(most);
            lines.push(format!("  and {further} more lines, which `state` shows"));
        }
        lines
    }
}

/// The position, the locations and the values.
pub fn state(simulator: &Simulator, extent: Extent) -> Vec<String> {
    let (at, last) = (simulator.position(), simulator.last_position());
    let of = if at < last { format!(" of {last}") } else { String::new() };
    let lasso = simulator.loop_start().map(|at| format!("; steps {} to {last} loop", at + 1));
    let mut lines =
        vec![format!("step {at}{of}, time {}{}", simulator.time(), lasso.unwrap_or_default())];
    let state = simulator.state();
    let locations = state.locations.iter().map(|(process, at)| format!("{process}.{at}"));
    let variables = state.variables.iter().map(|(name, value)| format!("{name} = {value}"));
    let clocks = state.clocks.iter().map(|(name, value)| format!("{name} = {value}"));
    for part in [wrapped(locations, ""), wrapped(variables, ","), wrapped(clocks, ",")] {
        lines.extend(extent.cut(part, FEW_LINES));
    }
    lines.extend(simulator.deadline().map(|deadline| format!("  {deadline}")));
    lines
}

fn wrapped(items: impl Iterator<Item = String>, separator: &str) -> Vec<String> {
    let mut lines: Vec<String> = Vec::new();
    for item in items {
        match lines.last_mut() {
            Some(line) if line.len() + item.len() + 2 <= WIDTH => {
                *line += &format!("{separator} {item}")
            }
            _ => lines.push(format!("  {item}")),
        }
    }
    lines
}

/// The enabled steps by number or, in a deadlock, what blocks each edge.
pub fn steps(simulator: &Simulator, extent: Extent) -> Result<Vec<String>, SimulationError> {
    let steps = simulator.enabled()?;
    if steps.is_empty() {
        let head = "deadlock: no step is possible, now or after a delay".to_owned();
        let reasons = simulator.blocked()?.iter().map(blocked).collect();
        return Ok([vec![head], extent.cut(reasons, FEW_STEPS)].concat());
    }
    Ok(extent.cut(numbered(&Vec::from_iter(steps.iter().enumerate())), FEW_STEPS))
}

/// Each step comes with its index among the enabled ones.
pub fn numbered(steps: &[(usize, &EnabledStep)]) -> Vec<String> {
    let windows = Vec::from_iter(steps.iter().map(|(_, step)| step.delays.to_string()));
    let width = windows.iter().map(|window| window.chars().count()).max().unwrap_or(0);
    let plain = Vec::from_iter(steps.iter().map(|(_, step)| edges(&step.edges)));
    let mut counts = rustc_hash::FxHashMap::<&str, usize>::default();
    plain.iter().for_each(|text| *counts.entry(text).or_default() += 1);
    let rows = steps.iter().zip(windows).zip(&plain).map(|(((index, step), window), text)| {
        let labels = step.edges.iter().flat_map(|edge| edge.guard.iter().chain(&edge.update));
        let labels = Vec::from_iter(labels.map(String::as_str)).join("; ");
        let is_ambiguous = counts[&**text] > 1 && !labels.is_empty();
        let labels = if is_ambiguous { format!("  {{{labels}}}") } else { String::new() };
        let failure =
            step.failure.as_ref().map(|why| format!("  FAILS: {why}")).unwrap_or_default();
        format!("{:>3}  after {window:<width$}  {text}{labels}{failure}", index + 1)
    });
    rows.collect()
}

pub fn edges(edges: &[TraceEdge]) -> String {
    Vec::from_iter(edges.iter().map(TraceEdge::to_string)).join(", ")
}

pub fn blocked(BlockedEdge { edge, reason, .. }: &BlockedEdge) -> String {
    format!("  {edge}: {reason}")
}

/// Whether the words come in this order among the names of the edges. Punctuation does not count, so
/// `P(1).Idle -> Busy` and `P 1 Busy` both find `P(1): Idle -> Busy`.
pub fn matches(wanted: &str, edges: &[TraceEdge]) -> bool {
    fn words(text: &str) -> impl Iterator<Item = &str> {
        let is_punctuation = |c: char| !c.is_alphanumeric() && !"_-".contains(c);
        text.split("->")
            .flat_map(move |part| part.split(is_punctuation))
            .filter(|word| !word.is_empty())
    }
    let text = self::edges(edges);
    let mut own = words(&text);
    words(wanted).all(|word| own.any(|other| other == word))
}
