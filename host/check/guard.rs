//! Decides, by other code than the search's, whether what it proposes is the answer.

use std::ops::RangeInclusive;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use dashu_int::UBig;
use goldbach_core::{is_prime, reference};

use super::bpsw;
use crate::platform::error::Error;
use crate::primes::count::count_primes;

/// Below 2^128 the core's reference repeats the first search of a process, and then one in this many.
/// It takes up to twice as long as the search.
const REPEAT_ONE_IN: u32 = 256;

/// Two primes that have passed their tests. Only this module can make or change one.
#[derive(Debug, PartialEq, Eq)]
pub(crate) struct Partition {
    p: u64,
    q: UBig,
}

impl Partition {
    pub fn p(&self) -> u64 {
        self.p
    }

    pub fn q(&self) -> &UBig {
        &self.q
    }
}

/// Why the search has passed over a prime p.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Excuse {
    /// This number divides n - p.
    Factor(u32),
    /// n - p has failed Fermat's test.
    Screened,
}

/// The partition of `n` with `p`, which is at most `p_max`. `None` if n - p is one of the rare
/// composites that pass the screen.
pub(super) fn confirm(
    n: &UBig,
    p: u64,
    p_max: u64,
    threads: usize,
) -> Result<Option<Partition>, Error> {
    let q: UBig = n - p;
    if p > p_max || p == 2 || !is_prime(p.into()) {
        return Err(no_partition(p));
    }
    if bpsw::is_probable_prime(&q, threads) {
        return Ok(Some(Partition { p, q }));
    }
    pseudoprime(p, &q)
}

/// As [`confirm`] below 2^128, where `p` is at most `last`.
pub(super) fn confirm_narrow(n: u128, p: u64, last: u64) -> Result<Option<Partition>, Error> {
    if p > last || !is_prime(p.into()) {
        return Err(no_partition(p));
    }
    let q: u128 = n - u128::from(p);
    if is_prime(q) {
        return Ok(Some(Partition { p, q: q.into() }));
    }
    pseudoprime(p, &q.into())
}

/// The composite `q` is no fault of the search if it really passes Fermat's test.
fn pseudoprime(p: u64, q: &UBig) -> Result<Option<Partition>, Error> {
    if q % 2u8 == 1 && bpsw::power_of_two(q, q) == UBig::from(2u8) {
        return Ok(None);
    }
    Err(no_partition(p))
}

fn no_partition(p: u64) -> Error {
    Error::self_check(format!("the search proposed p = {p}, which gives no partition"))
}

/// Fails unless `range` has as many excuses as primes, and each factor among them does divide.
pub(super) fn check_excuses(
    n: &UBig,
    range: RangeInclusive<u64>,
    excuses: &[(u64, Excuse)],
) -> Result<(), Error> {
    let mut excused: Vec<u64> = Vec::with_capacity(excuses.len());
    for &(p, excuse) in excuses.iter().filter(|(p, _)| range.contains(p)) {
        let holds: bool = match excuse {
            Excuse::Factor(r) => r > 1 && n % u64::from(r) == p % u64::from(r),
            Excuse::Screened => true,
        };
        if !holds {
            return Err(Error::self_check(format!("the search left out p = {p} for no reason")));
        }
        excused.push(p);
    }
    excused.sort_unstable();
    excused.dedup();
    let primes: u64 = count_primes(*range.end()).saturating_sub(count_primes(range.start() - 1));
    if excused.len() as u64 != primes {
        let (tried, end) = (excused.len(), range.end());
        let cause = format!("the search tried {tried} of the {primes} primes p up to {end}");
        return Err(Error::self_check(cause));
    }
    Ok(())
}

/// Compares some answers with the core's reference. One that would refute the conjecture is always
/// among them.
pub(super) fn sample_narrow(n: u128, p_max: u64, found: Option<&Partition>) -> Result<(), Error> {
    static SEARCHES: AtomicU32 = AtomicU32::new(0);
    let is_due: bool = SEARCHES.fetch_add(1, Relaxed).is_multiple_of(REPEAT_ONE_IN);
    let would_refute: bool = found.is_none() && u128::from(p_max) >= n / 2;
    if (is_due || would_refute) && reference::least_p(n, p_max) != found.map(Partition::p) {
        return Err(Error::self_check(format!("the search has missed the least partition of {n}")));
    }
    Ok(())
}
