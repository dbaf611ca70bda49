//! Finds the repetitions in a sequence of steps, also inside each other.

use std::ops::Range;

use crate::model::Interner;

/// A block can have so many items, each of which may be a repetition itself.
const LONGEST_BLOCK: usize = 256;
/// Fewer steps are as quick to read as the line that would stand for them.
const FEWEST_FOLDED: usize = 4;

#[derive(Debug, PartialEq, Eq)]
pub enum Line {
    Step(usize),
    /// The steps of `block` come `times` more, up to before the step `end`.
    Repeat {
        block: Range<usize>,
        times: usize,
        end: usize,
    },
}

/// Steps that count as one item of a block. Equal items have equal shapes.
struct Item {
    shape: usize,
    steps: Range<usize>,
    lines: Vec<Line>,
}

/// `shapes` has a number for each step from `first` on, which is the same for steps that look alike.
pub fn fold(shapes: &[usize], first: usize) -> Vec<Line> {
    let single =
        |(&shape, step)| Item { shape, steps: step..step + 1, lines: vec![Line::Step(step)] };
    let mut items: Vec<Item> = shapes.iter().zip(first..).map(single).collect();
    let mut repetitions = Interner::default();
    let offset = shapes.iter().max().map_or(0, |most| most + 1);
    // Short blocks go first, so that an inner loop is one item by the time its outer loop is looked for.
    let mut longest = 1;
    while longest <= LONGEST_BLOCK {
        let before = items.len();
        items = fold_once(items, longest, |key| offset + repetitions.insert_full(key).0);
        longest = if items.len() < before { 1 } else { 2 * longest };
    }
    items.into_iter().flat_map(|item| item.lines).collect()
}

fn fold_once(
    items: Vec<Item>,
    longest: usize,
    mut shape_of: impl FnMut((Vec<usize>, usize)) -> usize,
) -> Vec<Item> {
    let mut folded = Vec::new();
    let mut rest = items.into_iter();
    loop {
        let Some((length, times)) = repetition(rest.as_slice(), longest) else {
            let Some(item) = rest.next() else { return folded };
            folded.push(item);
            continue;
        };
        let all = rest.as_slice();
        let block = all[0].steps.start..all[length].steps.start;
        let end = all[length * (times + 1) - 1].steps.end;
        let shape = shape_of((all[..length].iter().map(|item| item.shape).collect(), times));
        let mut lines: Vec<_> = rest.by_ref().take(length).flat_map(|item| item.lines).collect();
        rest.nth(length * times - 1);
        lines.push(Line::Repeat { block: block.clone(), times, end });
        folded.push(Item { shape, steps: block.start..end, lines });
    }
}

/// The length of the shortest block at the start that is worth folding, and how often it comes again.
fn repetition(items: &[Item], longest: usize) -> Option<(usize, usize)> {
    (1..=longest.min(items.len() / 2)).find_map(|length| {
        let pairs = items.iter().zip(&items[length..]);
        let times = pairs.take_while(|(a, b)| a.shape == b.shape).count() / length;
        let steps = items[length].steps.start - items[0].steps.start;
        (times * steps >= FEWEST_FOLDED).then_some((length, times))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    fn unfolded(shapes: &[usize]) -> Vec<usize> {
        let mut steps = Vec::new();
        for line in fold(shapes, 0) {
            match line {
                Line::Step(step) => steps.push(shapes[step]),
                Line::Repeat { block, times, end } => {
                    assert_eq!(block.end, steps.len());
                    steps.extend(steps[block].repeat(times));
                    assert_eq!(end, steps.len());
                }
            }
        }
        steps
    }

    #[test]
    fn nothing_is_lost() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..500 {
            let mut shapes = Vec::new();
            for _ in 0..rng.usize(..6) {
                shapes.extend((0..rng.usize(..4)).map(|_| rng.usize(..3)));
                shapes.extend(shapes[rng.usize(..=shapes.len())..].repeat(rng.usize(..4)));
            }
            assert_eq!(unfolded(&shapes), shapes);
        }
    }

    #[test]
    fn a_loop_around_a_long_loop_takes_a_few_lines() {
        let round = [vec![0], [1, 2].repeat(1000), vec![3]].concat();
        assert_eq!(fold(&round.repeat(50), 0).len(), 6);
    }
}
