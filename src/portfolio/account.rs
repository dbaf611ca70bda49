//! What one engine of a race is charged for its time on the cores.

use std::time::Duration;

use crate::engine::{Trend, Usefulness};

/// Each time an engine goes so long without progress, its price rises by one.
const STALL_SECONDS: f64 = 0.5;
/// So that no engine starves.
const HIGHEST_PRICE: f64 = 8.0;
/// A search with a short waiting list may be near its end, and one with a long list cannot be. The
/// price is at first 1 where a zone waits for every nine explored.
const PRICE_OF_FRONTIER: f64 = 8.0;
const HIGHEST_PRICE_OF_EXPLORING: f64 = 6.0;
/// The price with an empty waiting list. Some searches look near their end for ever, so it rises from
/// the first to the second, by [`DOUBT`] for each second of search.
const PRICE_WITHOUT_FRONTIER: (f64, f64) = (0.1, 0.5);
const DOUBT: f64 = 0.1;
/// Walks that find a witness mostly find it soon. Their price doubles in this time.
const WALK_SECONDS: f64 = 2.0;
/// High enough to outweigh a large share, since walks never show that they are stalled.
const HIGHEST_PRICE_OF_WALKING: f64 = 32.0;
/// On top of what the round has cost already.
const PRICE_OF_WASTE: f64 = 3.0;
/// Every engine is charged one turn in advance, so that the largest share starts.
const FIRST_TURN_SECONDS: f64 = 0.005;

pub struct Account {
    share: f64,
    /// Seconds on a core, each at its price.
    charged: f64,
    /// `charged` when the engine's last round of refinement ended.
    round_began: f64,
    /// Seconds on a core in all.
    spent: f64,
    /// Seconds on a core since the last progress.
    stalled: f64,
    /// The price while it does not stall.
    base_price: f64,
}

impl Account {
    pub fn new(share: f64) -> Account {
        Account { share, charged: 0.0, round_began: 0.0, spent: 0.0, stalled: 0.0, base_price: 1.0 }
    }

    pub fn restart(&mut self, share: f64) {
        (self.share, self.charged, self.round_began) = (share, 0.0, 0.0);
    }

    /// The engine with the least goes next.
    pub fn debt(&self) -> f64 {
        (self.charged + FIRST_TURN_SECONDS) / self.share
    }

    /// Engines get time in proportion to this.
    pub fn weight(&self) -> f64 {
        self.share / self.price()
    }

    fn price(&self) -> f64 {
        (self.base_price + self.stalled / STALL_SECONDS).min(HIGHEST_PRICE.max(self.base_price))
    }

    pub fn spent(&self) -> Duration {
        Duration::from_secs_f64(self.spent)
    }

    pub fn charge(&mut self, turn: Duration) {
        self.charged += turn.as_secs_f64() * self.price();
        self.spent += turn.as_secs_f64();
        self.stalled += turn.as_secs_f64();
    }

    pub fn note(&mut self, trend: Trend) {
        self.base_price = match trend {
            Trend::Stalled | Trend::Busy => return,
            Trend::Advancing => 1.0,
            Trend::Sampling => (self.spent / WALK_SECONDS).exp2().min(HIGHEST_PRICE_OF_WALKING),
            Trend::Exploring { explored: ..1024, .. } => 1.0,
            Trend::Exploring { explored, waiting } => {
                price_of_exploring(waiting as f64 / explored as f64, self.spent)
            }
        };
        self.stalled = 0.0;
    }

    pub fn end_round(&mut self, usefulness: Usefulness) {
        if usefulness == Usefulness::Wasted {
            self.charged += PRICE_OF_WASTE * (self.charged - self.round_began);
        }
        self.round_began = self.charged;
    }
}

/// For a search that has had so many `seconds` on a core.
pub fn price_of_exploring(frontier: f64, seconds: f64) -> f64 {
    let (first, last) = PRICE_WITHOUT_FRONTIER;
    let least = (first + DOUBT * seconds).min(last);
    (least + PRICE_OF_FRONTIER * frontier).min(HIGHEST_PRICE_OF_EXPLORING)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The part of a thousand turns of this length that the first of two equal shares gets.
    fn part_of_turns(trend: Trend, turn: Duration) -> f64 {
        let mut accounts = [Account::new(1.0), Account::new(1.0)];
        let mut turns = 0;
        for _ in 0..1000 {
            let next = usize::from(accounts[1].debt() < accounts[0].debt());
            accounts[next].charge(turn);
            accounts[next].note([trend, Trend::Advancing][next]);
            turns += 1 - next;
        }
        turns as f64 / 1000.0
    }

    #[test]
    fn time_moves_to_the_engine_that_gets_somewhere_and_none_starves() {
        let part = |trend| part_of_turns(trend, Duration::from_millis(40));
        assert!((0.1..0.2).contains(&part(Trend::Stalled)));
        assert!((0.49..0.51).contains(&part(Trend::Advancing)));
        assert!((0.6..0.7).contains(&part(Trend::Exploring { explored: 10_000, waiting: 100 })));
        assert!((0.1..0.2).contains(&part(Trend::Exploring { explored: 10_000, waiting: 50_000 })));
    }

    #[test]
    fn a_short_waiting_list_and_a_walk_count_for_less_as_they_go_on() {
        let parts = |trend| [1, 40].map(|turn| part_of_turns(trend, Duration::from_millis(turn)));
        let [early, late] = parts(Trend::Exploring { explored: 10_000, waiting: 0 });
        assert!(early > 0.85 && late < 0.7, "{early} {late}");
        let [early, late] = parts(Trend::Sampling);
        assert!(early > 0.45 && (0.1..0.2).contains(&late), "{early} {late}");
    }
}
