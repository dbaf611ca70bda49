//! Finds the repetitions in a sequence of steps, also inside each other.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::model::{Cancel, Cancelled, Interner};

/// A block can have so many items, each of which may be a repetition itself.
const LONGEST_BLOCK: usize = 256;
/// Fewer steps are as quick to read as the line that would stand for them.
const FEWEST_FOLDED: usize = 4;

/// The steps of `block` come `times` more, up to before the step `end`.
pub struct Repeat {
    pub block: Range<usize>,
    pub times: usize,
    pub end: usize,
}

/// Steps that count as one item of a block. Equal items have equal shapes.
#[derive(Clone, Copy)]
struct Item {
    shape: usize,
    first_step: usize,
}

/// Each repetition by the first step that it stands for; some lie in what another one stands for.
/// `shapes` has a number for each step from `first` on, which is the same for steps that look alike.
pub fn fold(
    shapes: &[usize],
    first: usize,
    cancel: &dyn Cancel,
) -> Result<FxHashMap<usize, Repeat>, Cancelled> {
    let single = |(&shape, first_step)| Item { shape, first_step };
    let mut items: Vec<Item> = shapes.iter().zip(first..).map(single).collect();
    let (mut repeats, mut known) = (FxHashMap::default(), Interner::default());
    let offset = shapes.iter().max().map_or(0, |most| most + 1);
    // Short blocks go first, so that an inner loop is one item by the time its outer loop is looked for.
    let mut longest = 1;
    while longest <= LONGEST_BLOCK {
        let (mut read, mut kept) = (0, 0);
        while let rest @ &[mut item, ..] = &items[read..] {
            if kept % 1024 == 0 {
                cancel.poll()?;
            }
            let mut taken = 1;
            if let Some((length, times)) = repetition(rest, longest) {
                taken = length * (times + 1);
                let block = item.first_step..rest[length].first_step;
                let end = rest.get(taken).map_or(first + shapes.len(), |next| next.first_step);
                repeats.insert(block.end, Repeat { block, times, end });
                let parts = Vec::from_iter(rest[..length].iter().map(|item| item.shape));
                item.shape = offset + known.insert_full((parts, times)).0;
            }
            items[kept] = item;
            (read, kept) = (read + taken, kept + 1);
        }
        longest = if kept < items.len() { 1 } else { 2 * longest };
        items.truncate(kept);
    }
    Ok(repeats)
}

/// The length of the shortest block at the start that is worth folding, and how often it comes again.
fn repetition(items: &[Item], longest: usize) -> Option<(usize, usize)> {
    (1..=longest.min(items.len() / 2)).find_map(|length| {
        let pairs = items.iter().zip(&items[length..]);
        let times = pairs.take_while(|(a, b)| a.shape == b.shape).count() / length;
        let steps = items[length].first_step - items[0].first_step;
        (times * steps >= FEWEST_FOLDED).then_some((length, times))
    })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::NeverCancel;

    /// What the lines stand for, and how many they are.
    fn unfolded(shapes: &[usize]) -> (Vec<usize>, usize) {
        let mut repeats = fold(shapes, 0, &NeverCancel).unwrap();
        let (mut steps, mut lines) = (Vec::new(), 0);
        while steps.len() < shapes.len() {
            match repeats.remove(&steps.len()) {
                None => steps.push(shapes[steps.len()]),
                Some(Repeat { block, times, end }) => {
                    steps.extend(steps[block].repeat(times));
                    assert_eq!(end, steps.len());
                }
            }
            lines += 1;
        }
        (steps, lines)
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
            assert_eq!(unfolded(&shapes).0, shapes);
        }
    }

    #[test]
    fn a_loop_around_a_long_loop_takes_a_few_lines() {
        let round = [vec![0], [1, 2].repeat(1000), vec![3]].concat();
        assert_eq!(unfolded(&round.repeat(50)).1, 6);
    }
}
