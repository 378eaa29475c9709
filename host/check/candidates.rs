//! The primes p for which n - p has no small factor.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use dashu_int::UBig;
use dashu_int::ops::BitTest;
use goldbach_core::estimate;

use crate::platform::parallel;
use crate::primes::small::small_primes;
use crate::primes::tiles::Primes;

/// Threads claim sieving primes in stretches of this many numbers.
const STRETCH: u64 = 1 << 20;

/// The primes in `[low, high]`, ascending. Those below 2^16 come without setting up a sieve.
pub(super) fn primes(low: u64, high: u64) -> impl Iterator<Item = u64> {
    let listed = small_primes();
    let listed = listed[listed.partition_point(|&p| u64::from(p) < low)..].iter();
    let sieved = std::iter::successors(Some(low.max(1 << 16)), |from| from.checked_add(STRETCH))
        .take_while(move |&from| from <= high)
        .flat_map(move |from| {
            Primes::new(from.into(), from.saturating_add(STRETCH - 1).min(high).into())
        });
    listed.map(|&p| u64::from(p)).take_while(move |&p| p <= high).chain(sieved.map(|p| p as u64))
}

/// How far to sieve. A sieving prime costs in proportion to the bits of n and a test to their cube,
/// and the number of tests grows with the bits too. At this depth the sieve takes as long as a few
/// tests, and going deeper would save less than it costs.
pub(super) fn depth(n: &UBig) -> u32 {
    let bits = n.bit_len() as u128;
    u32::try_from(bits.pow(3) / 100_000 + 4 * bits).unwrap_or(u32::MAX)
}

/// About how many survivors of the sieve there are for each prime n - p, by Mertens' theorem.
pub(super) fn per_prime(n: &UBig, depth: u32) -> f64 {
    const E_TO_GAMMA: f64 = 1.781;
    n.bit_len() as f64 * std::f64::consts::LN_2 / (E_TO_GAMMA * estimate::prime_gap(depth.into()))
}

/// The primes p in `window`, ascending, each with a prime up to `depth` that divides n - p, if there
/// is one. `report` is given the share that is done.
pub(super) fn sieve(
    n: &UBig,
    window: RangeInclusive<u64>,
    depth: u32,
    threads: usize,
    report: impl Fn(f64) + Sync,
) -> Vec<(u64, Option<u32>)> {
    let (low, high) = (*window.start(), *window.end());
    // A place holds a factor, or 0.
    let struck: Vec<AtomicU32> = window.map(|_| AtomicU32::new(0)).collect();
    // Place i stands for top - i, which r divides when i = top mod r.
    let top = n - low;
    let stretches = u64::from(depth) / STRETCH + 1;
    parallel::for_each(threads, stretches as usize, |index| {
        report(index as f64 / stretches as f64);
        let from = index as u64 * STRETCH;
        let divisors: Vec<u64> = primes(from, (from + STRETCH - 1).min(depth.into())).collect();
        // Two divisors below 2^32 share one pass over the long number.
        for pair in divisors.chunks(2) {
            let rest: u64 = &top % pair.iter().product::<u64>();
            for &r in pair {
                let multiples = struck.iter().skip((rest % r) as usize).step_by(r as usize);
                multiples.for_each(|place| place.store(r as u32, Relaxed));
            }
        }
    });
    let factor = |p: u64| Some(struck[(p - low) as usize].load(Relaxed)).filter(|&r| r != 0);
    primes(low, high).map(|p| (p, factor(p))).collect()
}
