//! The Miller-Rabin test for numbers from 2^64 to [`PROOF_BOUND`], on CPUs that `ifma` does not support.
//!
//! These numbers have at most 82 bits, so two words leave 46 bits to spare. The intermediate values therefore need not
//! be reduced below n. That removes every comparison from the inner loop, and makes the multiplication by a small base
//! an ordinary product. As in `bpsw`, several tests are interleaved to keep the CPU's multiplier busy.

use std::array::from_fn;
use std::hint::select_unpredictable;

use goldbach_core::{Montgomery, PROOF_BOUND, proving_bases};

use super::interleave::{TopBits, all_some, finish_strong_test};

/// The number of tests that are interleaved.
pub(super) const LANES: usize = 4;
/// Every base is below this bound.
const BASE_BOUND: u64 = 64;
// The argument of `square` is below 2 n * `BASE_BOUND`, and must be below 2^95.
static_assertions::const_assert!(2 * PROOF_BOUND * (BASE_BOUND as u128) < 1 << 95);

/// Returns whether each number is a strong probable prime to base 2, or `None` if some number is even or outside the
/// range of this module.
pub(super) fn base_2(numbers: [u128; LANES]) -> Option<[bool; LANES]> {
    Some(strong_tests(&all_some(numbers.map(Candidate::new))?, [2; LANES]))
}

/// Returns whether `n` is prime, given that it is a strong probable prime to base 2. Returns `None` if `n` is even or
/// outside the range of this module.
pub(super) fn other_bases(n: u128) -> Option<bool> {
    let candidates = [Candidate::new(n)?; LANES];
    Some(proving_bases(n)?[1..].chunks(LANES).all(|bases| {
        strong_tests(&candidates, from_fn(|i| bases[i.min(bases.len() - 1)])) == [true; LANES]
    }))
}

/// A number n to be tested, with the constants for arithmetic modulo n.
#[derive(Clone, Copy)]
struct Candidate {
    ring: Montgomery<u128>,
    /// The inverse of n modulo 2^64, which [`square`] needs.
    inverse: u64,
}

impl Candidate {
    /// Returns `None` if `n` is even or outside the range of this module.
    fn new(n: u128) -> Option<Self> {
        let ring = Montgomery::new(n).filter(|_| (1 << 64..PROOF_BOUND).contains(&n))?;
        Some(Self { ring, inverse: inverse(n as u64) })
    }
}

/// Returns whether each of `candidates` is a strong probable prime to the corresponding base.
#[inline(always)]
fn strong_tests(candidates: &[Candidate; LANES], bases: [u64; LANES]) -> [bool; LANES] {
    assert!(bases.iter().all(|&base| base < BASE_BOUND));
    let numbers = candidates.map(|candidate| candidate.ring.modulus());
    // Write n - 1 = odd * 2^twos, and compute base^odd from the top bit of `odd` down.
    let twos = numbers.map(|n| (n - 1).trailing_zeros());
    let odd: [u128; LANES] = from_fn(|i| numbers[i] >> twos[i]);
    let mut powers = candidates.map(|candidate| candidate.ring.one());
    let mut exponents = TopBits::new(odd);
    for _ in 0..exponents.count {
        for i in 0..LANES {
            let factor = select_unpredictable(exponents.next(i), bases[i], 1);
            powers[i] = square(powers[i], numbers[i], candidates[i].inverse) * u128::from(factor);
        }
    }
    from_fn(|i| finish_strong_test(&candidates[i].ring, powers[i] % numbers[i], twos[i]))
}

/// Returns a number between 0 and 2 n that is congruent to x^2 / 2^128 modulo n. This is Montgomery's reduction, one
/// word at a time, without its final comparison. `inverse` is that of n modulo 2^64, and x must be below 2^95.
#[inline(always)]
fn square(x: u128, n: u128, inverse: u64) -> u128 {
    let product = |a: u64, b: u64| u128::from(a) * u128::from(b);
    let (low, high) = (x as u64, (x >> 64) as u64);
    // Given t = `rest` * 2^64 + `word`, returns (t - m n) / 2^64 for the m < 2^64 that makes the division exact.
    let reduce = |word: u64, rest: i128| {
        let m = word.wrapping_mul(inverse);
        rest - ((product(m, n as u64) >> 64) + product(m, (n >> 64) as u64)) as i128
    };
    let low_squared = product(low, low);
    let rest = (low_squared >> 64) + product(low, 2 * high) + (u128::from(high * high) << 64);
    let once = reduce(low_squared as u64, rest as i128);
    // The second result is above -n, and at most x^2 / 2^128 < 2^62 < n.
    (reduce(once as u64, once >> 64) + n as i128) as u128
}

/// Returns the inverse of an odd `n` modulo 2^64. The first guess has five correct bits, and each of Newton's steps
/// doubles that.
fn inverse(n: u64) -> u64 {
    (0..4).fold(n.wrapping_mul(3) ^ 2, |x, _| x.wrapping_mul(2_u64.wrapping_sub(n.wrapping_mul(x))))
}

#[cfg(test)]
mod tests {
    use goldbach_core::is_prime;

    use super::*;

    #[test]
    fn a_square_is_that_of_the_core_up_to_the_largest_argument() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let n =
                [1 << 64, PROOF_BOUND - 2, rng.u128(1 << 64..PROOF_BOUND - 1)][rng.usize(..3)] | 1;
            let Candidate { ring, inverse } = Candidate::new(n).unwrap();
            for x in [0, n, 1 << 64, u64::MAX.into(), (1 << 95) - 1, rng.u128(..1 << 95)] {
                let found = square(x, n, inverse);
                assert!(found < 2 * n && found % n == ring.mul(x % n, x % n), "{x}^2 mod {n}");
            }
        }
    }

    #[test]
    fn each_step_finds_the_primes_at_both_ends_of_the_range() {
        // 2^64 + 1 is a strong pseudoprime to base 2, like every composite Fermat number.
        for from in [(1 << 64) + 3, PROOF_BOUND - 4000] {
            for n in (from..from + 4000).step_by(2) {
                // The other lanes have a prime of another length.
                let mut numbers = [(1 << 70) + 25; LANES];
                let mut expected = [true; LANES];
                let lane = (n / 2) as usize % LANES;
                (numbers[lane], expected[lane]) = (n, is_prime(n));
                assert_eq!((base_2(numbers), other_bases(n)), (Some(expected), Some(is_prime(n))));
            }
        }
        for n in [u64::MAX.into(), 1 << 70, PROOF_BOUND] {
            assert_eq!((base_2([n; LANES]), other_bases(n)), (None, None));
        }
    }

    #[test]
    fn the_last_base_is_needed_and_used() {
        // OEIS A014233: the least strong pseudoprime to the first twelve primes.
        let n = 318_665_857_834_031_151_167_461;
        for &base in proving_bases(n).unwrap() {
            assert_eq!(
                strong_tests(&[Candidate::new(n).unwrap(); LANES], [base; LANES]),
                [base != 41; LANES]
            );
        }
        assert_eq!((base_2([n; LANES]), other_bases(n)), (Some([true; LANES]), Some(false)));
    }
}
