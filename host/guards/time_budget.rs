//! Limits a guard to a fixed fraction of a worker's time, on any machine and for numbers of any size.
//!
//! Credit accrues as time passes, and each check spends some. Setting `GOLDBACH_SEED` repeats the checks of an earlier
//! run. Such a repeat has no time limit, so that it makes every check that the earlier run had time for.

use std::time::Duration;

use crate::platform::random;
use crate::platform::stopwatch::{Clock, Stopwatch};

pub(super) struct TimeBudget {
    /// The fraction of the elapsed time that the guard may use.
    fraction: f64,
    clock: Clock,
    /// The seconds that could be spent at the last update. The value is negative after an expensive check.
    credit: f64,
    since_update: Stopwatch,
}

impl TimeBudget {
    /// Returns a budget of `fraction` of the time that elapses on `clock`. The first check is always allowed.
    pub fn new(fraction: f64, clock: Clock) -> Self {
        Self { fraction, clock, credit: 0.0, since_update: Stopwatch::start(clock) }
    }

    /// Returns the seconds that may be spent now, or `None` if earlier checks have overspent the budget.
    pub fn credit(&mut self) -> Option<f64> {
        if random::is_repeat() {
            return Some(f64::MAX);
        }
        self.credit += self.fraction * self.since_update.elapsed().as_secs_f64();
        self.since_update = Stopwatch::start(self.clock);
        (self.credit >= 0.0).then_some(self.credit)
    }

    /// Deducts `time` from the credit. Any credit that remains is discarded, so that checks stay evenly spread.
    pub fn spend(&mut self, time: Duration) {
        self.credit = (self.credit - time.as_secs_f64()).min(0.0);
    }
}
