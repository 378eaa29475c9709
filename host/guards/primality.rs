//! Tests the workers' primality test on numbers that are known to be composite.
//!
//! Proving every anchor prime a second time would be too slow. Yet a primality test that accepts one composite in
//! thousands corrupts too few anchors for the canaries to detect. A product of two numbers is composite by
//! construction, so it needs no second test. Checking tens of thousands of them costs only the few milliseconds that
//! the test itself takes.
//!
//! Only the screen is tested here, because a composite reaches the second step of the test only if the screen has
//! accepted it. The second step has its own known-answer test, on pseudoprimes.

use fastrand::Rng;
use goldbach_core::screen;

use crate::primes::screen::retain_screened;

/// The number of composites that are tested together.
pub(super) const BATCH_LEN: usize = 1024;

/// The number of low bits of a cofactor that count upwards. The higher bits are random.
const COUNTER_BITS: u32 = 18;

/// A sequence of composites `factor` * cofactor, with one odd `factor`.
///
/// The low bits of the cofactors take each odd value in turn, so the composites cycle through all odd residues modulo
/// 2^[`COUNTER_BITS`]. A fault that depends on those bits is therefore met as early as possible. The higher bits are
/// random, so that any other fault affects the composites independently of each other. In an arithmetic progression,
/// the affected numbers could lie in clusters, which a sample misses more often.
pub(super) struct Composites {
    factor: u128,
    /// The low bits of the most recent cofactor.
    counter: u32,
    /// The high bits of a cofactor are `max_high` minus a random number below `high_choices`.
    max_high: u128,
    high_choices: u32,
    rng: Rng,
}

impl Composites {
    /// Returns a sequence of numbers a little below max(`height`, 2^32), so that they have about as many bits as the
    /// numbers that the workers test.
    pub fn near(height: u128, rng: &mut Rng) -> Self {
        let factor = rng.u128(1 << 7..1 << 8) | 1;
        let high_bound = (height.max(1 << 32) / factor) >> COUNTER_BITS;
        let high_choices = u32::try_from(high_bound / 16).unwrap_or(u32::MAX);
        let max_high = high_bound - 1 - rng.u128(..high_bound / 16);
        Self { factor, counter: rng.u32(..) | 1, max_high, high_choices, rng: rng.fork() }
    }

    /// Returns the next [`BATCH_LEN`] composites.
    pub fn next_batch(&mut self) -> Vec<u128> {
        let next = |_| {
            self.counter = self.counter.wrapping_add(2) % (1 << COUNTER_BITS);
            let high = self.max_high - u128::from(self.rng.u32(..self.high_choices));
            self.factor * (high << COUNTER_BITS | u128::from(self.counter))
        };
        (0..BATCH_LEN).map(next).collect()
    }

    /// Tests the next [`BATCH_LEN`] composites. Fails if the screen accepts one that the core's screen rejects.
    pub fn test_batch(&mut self) -> Result<(), String> {
        let mut screened = self.next_batch();
        retain_screened(&mut screened, |&n| n);
        // A correct screen accepts pseudoprimes, so ignore those that the core's screen accepts too.
        screened.retain(|&n| screen([n]) == [false]);
        match screened.first() {
            Some(n) => Err(format!(
                "its primality test accepts {n}, which is a multiple of {}",
                self.factor
            )),
            None => Ok(()),
        }
    }
}
