//! The one controller that divides the time of a race.
//!
//! A profile gives each engine a share. The engine is charged for its time at a price that follows
//! its [`Trend`], and the one that was charged least for its share goes next. So engines get time in
//! proportion to share over price, and no price is so high that one starves.

use std::time::Duration;

use crate::engine::{Trend, Usefulness};

/// A refining engine that is getting somewhere reaches milestones in quick succession. Its price rises
/// by one each time it goes so long without one, up to the second number.
const STALL_SECONDS: f64 = 0.06;
const HIGHEST_PRICE_OF_STALLING: f64 = 16.0;
/// In place of the first, once it has shown that it is busy.
const BUSY_SECONDS: f64 = 0.5;

/// A search that deepens pays 2 if its milestones have taken this long on average. The price grows with
/// the square of that time, since frames that come slowly mostly come ever more slowly.
const MILESTONE_SECONDS: f64 = 0.06;
const HIGHEST_PRICE_OF_DEEPENING: f64 = 64.0;

/// What a search pays at first, if few zones wait.
const LEAST_PRICE_OF_EXPLORING: f64 = 0.2;
/// That many times as much again, for each waiting zone per explored one.
const PRICE_OF_FRONTIER: f64 = 8.0;
/// Likewise for each zone by which the list has lately grown per explored one.
const PRICE_OF_GROWTH: f64 = 6.0;
const HIGHEST_PRICE_OF_EXPLORING: f64 = 16.0;
/// Every search begins with a list that grows.
const LEAST_EXPLORED: usize = 1024;
/// A search whose waiting list is well below its peak and still falls is finishing, and pays this much less.
const COMMITMENT: f64 = 4.0;

/// Most searches that end do so soon, so the price rises by its first value in this time. It stops at so many
/// times that, or a long search with a short list would never get a second core.
const EXPLORING_SECONDS: f64 = 0.4;
const HIGHEST_PRICE_OF_AGE: f64 = 8.0;

/// Walks that find a witness mostly find it at once, so their price rises by one in this time.
const SAMPLING_SECONDS: f64 = 0.01;
const HIGHEST_PRICE_OF_SAMPLING: f64 = 32.0;

/// A method that suits only some models mostly wins soon or never. So whatever its trend, its price grows with
/// the root of its time, in these units.
const TRIAL_SECONDS: f64 = 0.02;
const HIGHEST_PRICE_OF_A_TRIAL: f64 = 6.0;

/// Low enough for a walk to match a search that is finishing.
const PRICE_OF_APPROACHING: f64 = 0.2;
const APPROACHING_SECONDS: f64 = 1.8;

/// For a round of refinement that another engine overtook, on top of what it has cost already.
const PRICE_OF_WASTE: f64 = 3.0;
/// Every engine is charged one turn in advance, so that the largest share starts.
const FIRST_TURN_SECONDS: f64 = 0.005;

/// What one engine is charged.
pub struct Account {
    share: f64,
    is_partial: bool,
    /// Seconds on a core, each at its price.
    charged: f64,
    /// `charged` when the engine's last round of refinement ended.
    round_began: f64,
    /// Seconds on a core in all.
    spent: f64,
    /// `spent` at the last milestone.
    advanced_at: f64,
    /// Whether it has been [`Trend::Busy`] since.
    is_busy: bool,
    price: f64,
    /// Explored and waiting zones at two earlier times, between which the explored grew by a third.
    earlier: [(usize, usize); 2],
}

impl Account {
    pub fn new(share: f64, is_partial: bool) -> Account {
        let (charged, round_began, spent, advanced_at) = (0.0, 0.0, 0.0, 0.0);
        Account {
            share,
            is_partial,
            charged,
            round_began,
            spent,
            advanced_at,
            is_busy: false,
            price: 1.0,
            earlier: [(0, 0); 2],
        }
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
        self.share / self.price
    }

    pub fn spent(&self) -> Duration {
        Duration::from_secs_f64(self.spent)
    }

    pub fn charge(&mut self, turn: Duration) {
        self.charged += turn.as_secs_f64() * self.price;
        self.spent += turn.as_secs_f64();
    }

    pub fn note(&mut self, trend: Trend, is_converging: bool) {
        match trend {
            Trend::Stalled => {}
            Trend::Busy => self.is_busy = true,
            _ => (self.advanced_at, self.is_busy) = (self.spent, false),
        }
        self.price = match trend {
            Trend::Stalled | Trend::Busy | Trend::Advancing => {
                let patience = if self.is_busy { BUSY_SECONDS } else { STALL_SECONDS };
                let stalled = (self.spent - self.advanced_at) / patience;
                (1.0 + stalled).min(HIGHEST_PRICE_OF_STALLING)
            }
            Trend::Deepening { milestones } => {
                let pace = self.spent / (1 + milestones) as f64 / MILESTONE_SECONDS;
                (1.0 + pace * pace).min(HIGHEST_PRICE_OF_DEEPENING)
            }
            Trend::Approaching if self.spent < APPROACHING_SECONDS => PRICE_OF_APPROACHING,
            Trend::Sampling | Trend::Approaching => {
                (1.0 + self.spent / SAMPLING_SECONDS).min(HIGHEST_PRICE_OF_SAMPLING)
            }
            Trend::Exploring { explored: ..LEAST_EXPLORED, .. } => 1.0,
            Trend::Exploring { explored, waiting } => {
                let age = (1.0 + self.spent / EXPLORING_SECONDS).min(HIGHEST_PRICE_OF_AGE);
                let frontier = 1.0 + PRICE_OF_FRONTIER * waiting as f64 / explored as f64;
                let growth = self.growth(explored, waiting);
                let price =
                    LEAST_PRICE_OF_EXPLORING * age * frontier * (1.0 + PRICE_OF_GROWTH * growth);
                let discount = if is_converging && growth == 0.0 { COMMITMENT } else { 1.0 };
                price.min(HIGHEST_PRICE_OF_EXPLORING) / discount
            }
        };
        if self.is_partial {
            self.price *= (1.0 + self.spent / TRIAL_SECONDS).sqrt().min(HIGHEST_PRICE_OF_A_TRIAL);
        }
    }

    /// Waiting zones gained for each one explored: lately, or over the whole search if that is less.
    fn growth(&mut self, explored: usize, waiting: usize) -> f64 {
        if explored > self.earlier[1].0 / 3 * 4 {
            self.earlier = [self.earlier[1], (explored, waiting)];
        }
        let since = |(explored_then, waiting_then): (usize, usize)| {
            waiting.saturating_sub(waiting_then) as f64
                / explored.saturating_sub(explored_then).max(1) as f64
        };
        since(self.earlier[0]).min(since((0, 0)))
    }

    pub fn end_round(&mut self, usefulness: Usefulness) {
        if usefulness == Usefulness::Wasted {
            self.charged += PRICE_OF_WASTE * (self.charged - self.round_began);
        }
        self.round_began = self.charged;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The part of a thousand turns of so many milliseconds that the first of two equal shares gets,
    /// if the second keeps advancing. `trend` is given the number of the first one's turn.
    fn part(milliseconds: u64, is_converging: bool, trend: impl Fn(usize) -> Trend) -> f64 {
        let mut accounts = [Account::new(1.0, false), Account::new(1.0, false)];
        let mut turns = 0;
        for _ in 0..1000 {
            let next = usize::from(accounts[1].debt() < accounts[0].debt());
            accounts[next].charge(Duration::from_millis(milliseconds));
            turns += 1 - next;
            accounts[next].note([trend(turns), Trend::Advancing][next], is_converging);
        }
        turns as f64 / 1000.0
    }

    fn growing_by(growth: usize) -> impl Fn(usize) -> Trend {
        move |turn| Trend::Exploring { explored: 2000 * turn, waiting: 5000 + growth * turn }
    }

    #[test]
    fn time_moves_to_the_engine_that_gets_somewhere_and_none_starves() {
        assert!((0.05..0.1).contains(&part(40, false, |_| Trend::Stalled)));
        assert!(part(1, false, |_| Trend::Busy) > 1.2 * part(1, false, |_| Trend::Stalled));
        assert!((0.49..0.51).contains(&part(40, false, |_| Trend::Advancing)));
        assert!((0.03..0.1).contains(&part(1, false, growing_by(4000))));
        assert!((0.65..0.8).contains(&part(1, false, growing_by(0))));
        assert!(part(10, false, |turn| Trend::Deepening { milestones: turn }) > 0.45);
        assert!((0.02..0.15).contains(&part(10, false, |_| Trend::Deepening { milestones: 1 })));
    }

    #[test]
    fn a_partial_method_gets_less_the_longer_it_has_run() {
        let mut account = Account::new(1.0, true);
        let weights = [0, 60, 60_000].map(|milliseconds| {
            account.charge(Duration::from_millis(milliseconds));
            account.note(Trend::Advancing, false);
            (1.0 / account.weight()).round()
        });
        assert_eq!(weights, [1.0, 2.0, HIGHEST_PRICE_OF_A_TRIAL]);
    }

    #[test]
    fn the_race_commits_to_a_search_that_is_finishing() {
        assert!(part(1, true, growing_by(0)) > part(1, false, growing_by(0)) + 0.1);
    }

    #[test]
    fn a_short_waiting_list_and_a_walk_count_for_less_as_they_go_on() {
        assert!(part(40, false, growing_by(0)) < part(1, false, growing_by(0)) - 0.05);
        assert!(part(1, false, |_| Trend::Sampling) > 0.1);
        assert!(part(1, false, |_| Trend::Approaching) > 0.8);
        assert!(part(40, false, |_| Trend::Approaching) < 0.25);
        assert!((0.025..0.05).contains(&part(40, false, |_| Trend::Sampling)));
    }
}
