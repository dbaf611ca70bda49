//! The steps a second of `walk` on one thread: `cargo bench --bench walk`.

use std::num::NonZeroUsize;
use std::time::Duration;

use tockata::{Model, Options, Verdict};

const DURATION: Duration = Duration::from_secs(3);
/// It holds, so the walks go on until the time is up.
const MUTEX: &str = "A[] not (P(1).critical && P(2).critical)";

fn main() {
    println!("| Model | Processes | Steps a second |\n|---|--:|--:|");
    for processes in [4, 1000] {
        let text =
            include_str!("../models/fischer.xta").replace("N = 4", &format!("N = {processes}"));
        let model = Model::parse("fischer.xta", &text).unwrap();
        let query = model.query(MUTEX).unwrap();
        let mut options = Options::default();
        options.engines = vec!["walk".parse().unwrap()];
        options.threads = NonZeroUsize::new(1);
        options.timeout = Some(DURATION);
        let outcome = model.check(&query, &options);
        assert_eq!(outcome.verdict, Verdict::Unknown);
        let walk = &outcome.engines[0];
        let rate = walk.statistics.steps as f64 / walk.seconds;
        println!("| `fischer.xta` | {processes} | {rate:.0} |");
    }
}
