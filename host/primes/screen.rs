//! Primality tests on lists of numbers.
//!
//! The test has two steps. The *screen*, [`retain_screened`], is the strong probable-prime test to base 2, which is
//! fast and removes nearly all composites. [`prove_screened`] removes the remaining ones. Together they give the same
//! answers as [`is_prime`].
//!
//! | numbers | the second step with AVX-512 IFMA | without it |
//! |---|---|---|
//! | below 2^64 | Miller-Rabin to the other [`proving_bases`], in `ifma` | the Lucas test, in `bpsw` |
//! | from there to [`PROOF_BOUND`] | the same | the same bases, in `miller_rabin` |
//! | larger | the Lucas test | the Lucas test |

use std::sync::OnceLock;

use goldbach_core::{PROOF_BOUND, is_prime, proving_bases};

use super::{bpsw, miller_rabin};
use crate::platform::error::Error;
use crate::platform::fail_point::fail_point;
use crate::platform::simd::backend::Backend;

/// The number of scalar tests that are interleaved: for numbers of one word, and for those of two words, which need
/// more registers.
const LANES: usize = 4;
const WIDE_LANES: usize = 2;

/// Keeps exactly the items whose `number` passes [`is_prime`].
pub(crate) fn retain_primes<T: Copy>(items: &mut Vec<T>, number: impl Fn(&T) -> u128) {
    retain_screened(items, &number);
    prove_screened(items, &number);
}

/// Removes most items whose `number` is composite, and none whose number is prime.
pub(crate) fn retain_screened<T: Copy>(items: &mut Vec<T>, number: impl Fn(&T) -> u128) {
    let numbers: Vec<u128> = items.iter().map(number).collect();
    let mut verdicts =
        simd_miller_rabin(&numbers, |_| Some(&[2])).unwrap_or_else(|| scalar_screen(&numbers));
    inject_faults(&numbers, &mut verdicts);
    retain(items, &verdicts);
}

/// Keeps exactly the items whose `number` passes [`is_prime`]. Every number must have passed [`retain_screened`].
pub(crate) fn prove_screened<T: Copy>(items: &mut Vec<T>, number: impl Fn(&T) -> u128) {
    let numbers: Vec<u128> = items.iter().map(number).collect();
    let mut verdicts = simd_miller_rabin(&numbers, |n| Some(&proving_bases(n)?[1..]))
        .unwrap_or_else(|| scalar_proof(&numbers));
    fail_point!("unproved" => verdicts.fill(true));
    inject_faults(&numbers, &mut verdicts);
    retain(items, &verdicts);
}

fn scalar_screen(numbers: &[u128]) -> Vec<bool> {
    interleaved(numbers, bpsw::base_2, miller_rabin::base_2, bpsw::base_2)
}

fn scalar_proof(numbers: &[u128]) -> Vec<bool> {
    // Between 2^64 and `PROOF_BOUND`, Miller-Rabin is known to be a proof, but Baillie-PSW is not.
    interleaved(numbers, bpsw::lucas, |[n]| Some([miller_rabin::other_bases(n)?]), bpsw::lucas)
}

/// Tests `numbers` in groups: with `narrow` those below 2^64, with `medium` those from there to [`PROOF_BOUND`], and
/// with `wide` the others.
fn interleaved<const N: usize>(
    numbers: &[u128],
    narrow: impl Fn([u64; LANES]) -> Option<[bool; LANES]>,
    medium: impl Fn([u128; N]) -> Option<[bool; N]>,
    wide: impl Fn([u128; WIDE_LANES]) -> Option<[bool; WIDE_LANES]>,
) -> Vec<bool> {
    let size = |&n: &u128| (n >= 1 << 64, n >= PROOF_BOUND);
    let mut verdicts = Vec::with_capacity(numbers.len());
    for run in numbers.chunk_by(|a, b| size(a) == size(b)) {
        match size(&run[0]) {
            (false, _) => test_groups(run, |group| narrow(group.map(|n| n as u64)), &mut verdicts),
            (true, false) => test_groups(run, &medium, &mut verdicts),
            (true, true) => test_groups(run, &wide, &mut verdicts),
        }
    }
    verdicts
}

/// Appends the verdict of `test` on each of `numbers`. If `test` gives no answer for a group, [`is_prime`] decides.
fn test_groups<const N: usize>(
    numbers: &[u128],
    test: impl Fn([u128; N]) -> Option<[bool; N]>,
    verdicts: &mut Vec<bool>,
) {
    for chunk in numbers.chunks(N) {
        let group: [u128; N] = std::array::from_fn(|i| chunk[i.min(chunk.len() - 1)]);
        let answers = test(group).unwrap_or_else(|| group.map(is_prime));
        verdicts.extend(&answers[..chunk.len()]);
    }
}

/// Applies the fail points that affect both steps, as a fault in their shared SIMD code would.
#[inline(always)]
fn inject_faults(numbers: &[u128], verdicts: &mut [bool]) {
    let mut accept = |is_chosen: fn(u128) -> bool| {
        verdicts.iter_mut().zip(numbers).for_each(|(verdict, &n)| *verdict |= is_chosen(n));
    };
    fail_point!("wrong-modulus" => accept(|n| n % 512 == 333));
    fail_point!("rare-composite" => accept(|n| (n as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 50 == 5));
}

/// Returns whether numbers near `height` are screened with SIMD instructions, which is several times as fast.
pub(crate) fn uses_simd(height: u128) -> bool {
    simd_miller_rabin(&[height | 1], |_| Some(&[2])).is_some()
}

/// Runs the known-answer tests of the process's SIMD backend and of this module's primality test.
pub(crate) fn check_known_answers() -> Result<(), Error> {
    // Remember a success, so that a process that runs many small jobs tests only once.
    static HAS_PASSED: OnceLock<()> = OnceLock::new();
    if HAS_PASSED.get().is_none() {
        Backend::best().check_known_answers()?;
        if !rejects_known_pseudoprimes() {
            return Err(Error::self_check(
                "its primality test gave wrong answers in a known-answer test",
            ));
        }
        HAS_PASSED.get_or_init(|| ());
    }
    Ok(())
}

/// Runs a known-answer test: [`retain_primes`] must accept four primes of different sizes, and reject four numbers of
/// the same sizes that are strong pseudoprimes to several bases.
fn rejects_known_pseudoprimes() -> bool {
    fail_point!("no-guards" => return true);
    // Composites from OEIS A014233, each with the next prime.
    let pairs: [[u128; 2]; 4] = [
        [3_215_031_751, 3_215_031_767],
        [3_825_123_056_546_413_051, 3_825_123_056_546_413_057],
        [318_665_857_834_031_151_167_461, 318_665_857_834_031_151_167_483],
        [3_317_044_064_679_887_385_961_981, 3_317_044_064_679_887_385_962_123],
    ];
    pairs.into_iter().all(|pair| {
        let mut kept = pair.to_vec();
        retain_primes(&mut kept, |&n| n);
        kept == pair[1..]
    })
}

/// Returns whether this module's tests agree with [`is_prime`] on 5000 odd numbers at each of six sizes. That is enough
/// to detect a fault that affects one tested number in a few hundred.
pub(crate) fn agrees_with_the_core() -> bool {
    [30, 50, 62, 70, 81, 100].into_iter().all(|bits: u32| {
        let odds: Vec<u128> = (1 << bits..).skip(1).step_by(2).take(5000).collect();
        let primes: Vec<u128> = odds.iter().copied().filter(|&n| is_prime(n)).collect();
        let mut proved = odds;
        retain_primes(&mut proved, |&n| n);
        proved == primes
    })
}

/// Keeps the items whose verdict is true. The loop does not branch on a verdict, since that would be mispredicted.
fn retain<T: Copy>(items: &mut Vec<T>, verdicts: &[bool]) {
    let mut kept = 0;
    for (at, &passed) in verdicts.iter().enumerate().take(items.len()) {
        items[kept] = items[at];
        kept += usize::from(passed);
    }
    items.truncate(kept);
}

/// Chooses the Miller-Rabin bases for a list, given its largest number.
type Bases = fn(u128) -> Option<&'static [u64]>;

/// Runs Miller-Rabin on `numbers` with SIMD instructions. Returns `None` if the SIMD code cannot be used on
/// this CPU or for these numbers, or if `bases` gives none.
#[cfg(target_arch = "x86_64")]
fn simd_miller_rabin(numbers: &[u128], bases: Bases) -> Option<Vec<bool>> {
    super::ifma::Ifma::of(Backend::best())?.test(numbers, bases(*numbers.iter().max()?)?)
}

#[cfg(not(target_arch = "x86_64"))]
fn simd_miller_rabin(_: &[u128], _: Bases) -> Option<Vec<bool>> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_keep_what_the_core_calls_prime_at_every_width() {
        assert!(rejects_known_pseudoprimes());
        let odds = |from: u128| (from | 1..from + 4000).step_by(2).collect::<Vec<u128>>();
        let edges = (13..128).map(|bits| 1 << bits).chain([PROOF_BOUND]);
        let mut lists: Vec<Vec<u128>> =
            edges.flat_map(|edge| [edge - 4000, edge - 2000]).map(odds).collect();
        // Add lists of mixed sizes with many factors of 2 in n - 1, and lists that the SIMD code does not accept.
        lists.extend([44, 80].map(|top| {
            (6..top - 6).flat_map(|twos| (1..64).map(move |k| (k << twos) + 1)).collect()
        }));
        lists.extend([odds(43), (0..100).collect(), Vec::new()]);
        for list in lists {
            let primes: Vec<u128> = list.iter().copied().filter(|&n| is_prime(n)).collect();
            let mut screened = list.clone();
            let mut proved = list.clone();
            let mut scalar = list;
            // These two calls take the path of a CPU without IFMA, whatever this CPU has.
            let verdicts = scalar_screen(&scalar);
            retain(&mut scalar, &verdicts);
            let verdicts = scalar_proof(&scalar);
            retain(&mut scalar, &verdicts);
            retain_screened(&mut screened, |&n| n);
            retain_primes(&mut proved, |&n| n);
            assert_eq!((&proved, &scalar), (&primes, &primes));
            assert!(
                primes.iter().all(|p| screened.contains(p)) && screened.len() < primes.len() + 30
            );
        }
    }
}
