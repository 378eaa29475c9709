//! The search below 2^128, where a number is one or two words.

use goldbach_core::screen;

use super::candidates::primes;

/// Trial division by these drops seven candidates in ten. More would cost more than they save.
const DIVISORS: [u64; 12] = [3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 37, 41];
/// Their product, so that one long division serves them all.
const PRODUCT: u64 = 3 * 5 * 7 * 11 * 13 * 17 * 19 * 23 * 29 * 31 * 37 * 41;
/// The multiplier has room for about this many tests at once.
const BATCH: usize = 3;
/// Below this n the first candidate is prime so often that a batch would be wasted.
const BATCHED: u128 = 1 << 32;

/// The least prime p in `[from, last]` for which n - p has no small factor but itself, and passes
/// Fermat's test. `last` is at most n / 2.
pub(super) fn propose(n: u128, from: u64, last: u64) -> Option<u64> {
    let rest = (n % u128::from(PRODUCT)) as u64;
    let is_candidate = |&p: &u64| {
        let (q, q_rest) = (n - u128::from(p), rest + PRODUCT - p % PRODUCT);
        let is_factor = |divisor: u64| q_rest.is_multiple_of(divisor) && q != divisor.into();
        (q % 2 == 1 || q == 2) && !DIVISORS.into_iter().any(is_factor)
    };
    let mut candidates = primes(from, last).filter(is_candidate);
    if n < BATCHED {
        return candidates.find(|&p| screen([n - u128::from(p)]) == [true]);
    }
    while let Some(first) = candidates.next() {
        let mut batch: [u64; BATCH] = [first; BATCH];
        for p in &mut batch[1..] {
            *p = candidates.next().unwrap_or(first);
        }
        let passed: [bool; BATCH] = screen(batch.map(|p| n - u128::from(p)));
        if let Some(lane) = passed.iter().position(|&passed| passed) {
            return Some(batch[lane]);
        }
    }
    None
}
