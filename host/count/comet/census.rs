//! Checks the sieve of a window against counts of primes that come from no sieve.

use super::layout::Layout;
use crate::platform::error::Error;
use crate::primes::count::count_primes;

/// The primes that the wheel has no bit for: 2, 3 and 5.
const OFF_WHEEL: u64 = 3;

/// How many primes from 7 up one window must meet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Census {
    /// In all the blocks that it multiplies, which start at 0 and end here.
    blocks: Below,
    /// Below its first number, and below that of the next window.
    start: Below,
    end: Below,
}

#[derive(Clone, Copy, Debug)]
struct Below {
    /// A multiple of 30.
    bound: u64,
    primes: u64,
}

impl Census {
    /// That of window `t`. What the census `before` it has counted is not counted again.
    pub fn new(layout: &Layout, t: u64, before: Option<Self>) -> Self {
        let mut known: Vec<Below> = Vec::from_iter(before.map(|before| before.end));
        let mut below = |bound: u64| {
            if let Some(&found) = known.iter().find(|found| found.bound == bound) {
                return found;
            }
            let counted = Below { bound, primes: count_primes(bound).saturating_sub(OFF_WHEEL) };
            known.push(counted);
            counted
        };
        Self {
            blocks: below(30 * layout.first_byte(t + 1) as u64),
            start: below(layout.first_number(t)),
            end: below(layout.first_number(t + 1)),
        }
    }

    /// The bytes that it takes to count the primes up to `bound`.
    pub fn footprint(bound: u64) -> u64 {
        2 * size_of::<u64>() as u64 * bound.isqrt()
    }

    /// Fails unless the sieve found as many primes, `in_blocks` and `in_window`.
    pub fn check(&self, in_blocks: u64, in_window: u64) -> Result<(), Error> {
        let Self { blocks, start, end } = *self;
        for (found, counted, low, high) in [
            (in_blocks, blocks.primes, 0, blocks.bound),
            (in_window, end.primes - start.primes, start.bound, end.bound),
        ] {
            if found != counted {
                return Err(Error::self_check(format!(
                    "the sieve found {found} primes in [{}, {high}], where there are {counted}",
                    low.max(7)
                )));
            }
        }
        Ok(())
    }
}
