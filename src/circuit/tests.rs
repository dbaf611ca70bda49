use super::*;
use crate::model::interval::tests::{OPS, random_interval, random_member};

#[test]
fn every_operation_on_words_agrees_with_the_interpreter() {
    let mut rng = fastrand::Rng::with_seed(1);
    for _ in 0..3000 {
        let op = OPS[rng.usize(..OPS.len())];
        let mut graph = Graph::default();
        let mut assignment = Assignment::default();
        let mut operand = || {
            let range = random_interval(&mut rng);
            let value = random_member(&mut rng, range);
            let word = Word::from_bits(range, |position| {
                let input = graph.input();
                assignment.set(input, value >> position & 1 == 1);
                input
            });
            (word, value)
        };
        let ((a, x), (b, y)) = (operand(), operand());
        let result = graph.apply(op, &a, &b).value(|lit| assignment.value(&graph, lit));
        assert_eq!(result, op.apply(x, y), "{x} {op:?} {y}");
    }
}
