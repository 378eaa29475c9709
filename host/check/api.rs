//! The library's interface to `check`: p(n) for one number of any size, or for many numbers below 2^128.

use dashu_int::UBig;
use goldbach_core::reference;

use super::Search;
use crate::job::monitor::{Monitor, Stop, unless_interrupted};
use crate::number;
use crate::platform::error::Error;

use crate::platform::simd::backend::Backend;
use crate::platform::{parallel, random};
use crate::primes::screen;
use crate::verify::phase2::Phase2;

/// The numbers that one thread searches at a time. They take a few milliseconds.
const CHUNK_LEN: usize = 2048;
/// As a self-check, one answer in this many is compared with the reference search.
const REPEAT_ONE_IN: usize = 256;
/// From this many numbers on, it pays to build a table of primes for the small ones.
const MIN_LEN_FOR_TABLE: usize = 100_000;

/// The options of [`check`] and [`check_many`]. Start from `Check::default()`, and set the fields that you need.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Check {
    /// The number of threads. The default is one for each usable core.
    pub threads: Option<usize>,
    /// The largest p to try. The default is no bound.
    pub p_max: Option<u64>,
}

/// The result of a search for the least prime p(n).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum LeastPrime {
    /// p(n). Above 3.3e24, n - p(n) is only known to be a probable prime.
    Found(u64),
    /// n has no partition within [`Check::p_max`].
    Unresolved,
}

impl LeastPrime {
    fn new(p: Option<u64>) -> Self {
        p.map_or(Self::Unresolved, Self::Found)
    }
}

impl Check {
    /// Returns the number of threads and the bound on p.
    fn validate(&self) -> Result<(usize, u64), Error> {
        Backend::chosen()?;
        if self.p_max.is_some_and(|p| p < 2) {
            return Err(Error::Input("--p-max must be at least 2".into()));
        }
        Ok((parallel::threads(self.threads)?, self.p_max.unwrap_or(u64::MAX)))
    }
}

/// Finds p(n) for an even number of up to 100,000 digits. `n` is written as on the command line, such as `"10^500"`.
/// Returns `None` if `monitor` was stopped, which takes effect after the primality tests that are in progress.
///
/// # Errors
///
/// Returns [`Error::Input`] if `n` is not an even number from 4 up, or an option is invalid. Returns [`Error::Fault`]
/// if a self-check fails.
///
/// # Examples
///
/// ```
/// use goldbach_host::{Check, LeastPrime, Monitor, check};
///
/// assert_eq!(check("10^100", &Check::default(), &Monitor::default())?, Some(LeastPrime::Found(797)));
/// # Ok::<(), goldbach_host::Error>(())
/// ```
pub fn check(n: &str, options: &Check, monitor: &Monitor) -> Result<Option<LeastPrime>, Error> {
    let (threads, p_max) = options.validate()?;
    let refuse = |cause: String| Error::Input(format!("cannot check this number: {cause}"));
    let n: UBig = number::parse_big(n).map_err(|cause| refuse(cause.to_string()))?;
    number::require_even(&n).map_err(refuse)?;
    let found = Search { threads, p_max, watcher: &|_| (), monitor }.least_partition(&n);
    Ok(unless_interrupted(found)?
        .map(|found| LeastPrime::new(found.map(|partition| partition.p()))))
}

/// Finds p(n) for each of the even `numbers`. This is several times as fast as calling [`check`] for each. Returns
/// `None` if `monitor` was stopped.
///
/// # Errors
///
/// Fails for the same reasons as [`check`].
///
/// # Examples
///
/// ```
/// use goldbach_host::{Check, LeastPrime, Monitor, check_many};
///
/// let found = check_many(&[98, 1 << 64], &Check::default(), &Monitor::default())?;
/// assert_eq!(found, Some(vec![LeastPrime::Found(19), LeastPrime::Found(59)]));
/// # Ok::<(), goldbach_host::Error>(())
/// ```
pub fn check_many(
    numbers: &[u128],
    options: &Check,
    monitor: &Monitor,
) -> Result<Option<Vec<LeastPrime>>, Error> {
    let (threads, p_max) = options.validate()?;
    if let Some(&n) = numbers.iter().find(|&&n| n < 4 || n % 2 == 1) {
        number::require_even(&n.into())
            .map_err(|cause| Error::Input(format!("cannot check {n}: {cause}")))?;
    }
    screen::check_known_answers()?;
    let table_limit = numbers.iter().copied().max().filter(|_| numbers.len() >= MIN_LEN_FOR_TABLE);
    let phase2 = Phase2::new(table_limit.unwrap_or(0), p_max);
    let search = |chunk: &[u128]| -> Result<Vec<Option<u64>>, Stop> {
        let found = phase2
            .least_primes(chunk, u128::MAX, || monitor.is_stopped())
            .ok_or(Stop::Interrupted)?;

        confirm_sample(chunk, &found, p_max)?;
        monitor.advance(chunk.len() as u128);
        Ok(found)
    };
    monitor.begin(numbers.len() as u128);
    let mut answers: Vec<LeastPrime> = Vec::with_capacity(numbers.len());
    let collect = |found: Vec<Option<u64>>| answers.extend(found.into_iter().map(LeastPrime::new));
    let threads = threads.min(numbers.len().div_ceil(CHUNK_LEN));
    let result = parallel::in_order(threads, numbers.chunks(CHUNK_LEN), search, collect);
    Ok(unless_interrupted(result)?.map(|()| answers))
}

/// Compares a random sample of the answers `found` for `numbers` with the reference search. An answer that would
/// refute the conjecture is always compared.
fn confirm_sample(numbers: &[u128], found: &[Option<u64>], p_max: u64) -> Result<(), Error> {
    let offset = random::generator("check", numbers[0]).usize(..REPEAT_ONE_IN.min(numbers.len()));
    for (index, (&n, &p)) in numbers.iter().zip(found).enumerate() {
        let would_refute = p.is_none() && p_max >= u64::try_from(n / 2).unwrap_or(u64::MAX);
        if (index % REPEAT_ONE_IN == offset || would_refute) && reference::least_p(n, p_max) != p {
            return Err(Error::self_check(format!(
                "the search missed the minimal partition of {n}"
            )));
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_mixed_sizes_gets_the_answers_of_the_reference() {
        let mut rng = fastrand::Rng::with_seed(31);
        let numbers: Vec<u128> =
            (0..5000).map(|_| (rng.u128(..) >> rng.u32(..128) & !1).max(4)).collect();
        for p_max in [None, Some(100)] {
            let found =
                check_many(&numbers, &Check { threads: Some(3), p_max }, &Monitor::default());
            let expected =
                |&n: &u128| LeastPrime::new(reference::least_p(n, p_max.unwrap_or(u64::MAX)));
            assert!(found.unwrap().unwrap().into_iter().eq(numbers.iter().map(expected)));
        }
    }

    #[test]
    fn wrong_answers_fail_the_self_check() {
        assert!(confirm_sample(&[98], &[Some(19)], u64::MAX).is_ok());
        assert!(confirm_sample(&[98], &[Some(31)], u64::MAX).is_err());
        let mut found = vec![Some(19); 256];
        found[100] = None;
        assert!(confirm_sample(&[98; 256], &found, u64::MAX).is_err());
    }

    #[test]
    fn a_stopped_search_gives_no_answer() {
        let monitor = Monitor::default();
        monitor.stop();
        assert_eq!(check("10^3000", &Check::default(), &monitor).unwrap(), None);
        assert_eq!(check_many(&[98], &Check::default(), &monitor).unwrap(), None);
    }
}
