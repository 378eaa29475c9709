//! Counts or lists the partitions of a single even number n.
//!
//! Counting fixes a modulus M, a product of small primes. The few partitions in which a prime divides M are counted
//! separately. In all others, both p and n - p are coprime to M. Each residue class c modulo M that allows this is
//! sieved as one *row*: a bitmap in which bit k stands for p = c + M k. A sieving prime clears the bit of p if it is a
//! proper factor of p or of n - p, so the remaining bits are the partitions. The rows are grouped into *parts*, which
//! are what threads and shards divide among themselves and what a journal records.
//!
//! Rows do not yield the partitions in order of p, so listing uses another method: it sieves p upwards and
//! n - p downwards, and ANDs the two bitmaps.
//!
//! | file | purpose |
//! |---|---|
//! | `split` | chooses M, and assigns the partitions to rows and parts |
//! | `rows` | counts the partitions of one part |
//! | `guard`, `recount` | check the counts with independent code |
//! | `run` | distributes the parts over threads and shards, and resumes from a journal |
//! | `list`, `mirror` | list the partitions in ascending order of p |

mod guard;
mod list;
mod mirror;
mod recount;
mod rows;
mod run;
mod split;
#[cfg(test)]
mod tests;

use std::ops::ControlFlow;

use self::run::Run;
use self::split::Split;
use super::threads::Threads;
use crate::job::monitor::{Monitor, Stop, unless_interrupted};
use crate::job::shard::Shard;
use crate::platform::error::Error;
use crate::store::counts::parts::CountJournal;

/// The largest n that is accepted. Counting its partitions would take one core several years.
const MAX_N: u64 = 10u64.pow(18);

/// Returns g(n), the number of ways to write `n` = p + q with primes p <= q. Uses all cores.
///
/// # Errors
///
/// Returns [`Error::Input`] if `n` is not an even number from 4 to 10^18, or if the count would take more
/// than a year or need more memory than is available. Returns [`Error::Fault`] if a self-check fails.
///
/// # Examples
///
/// ```
/// assert_eq!(goldbach_host::count(100)?, 6);
/// # Ok::<(), goldbach_host::Error>(())
/// ```
pub fn count(n: u128) -> Result<u64, Error> {
    count_with(n, None, &Monitor::default())
        .map(|count| count.expect("the monitor is never stopped"))
}

/// Works like [`count`], on the given number of `threads` (by default, one for each usable core). Returns
/// `None` if `monitor` was stopped.
///
/// # Errors
///
/// Fails for the same reasons as [`count`], and with [`Error::Input`] if the number of threads is 0 or too large.
pub fn count_with(
    n: u128,
    threads: Option<usize>,
    monitor: &Monitor,
) -> Result<Option<u64>, Error> {
    count_shard(n, threads, None, None, monitor)
}

/// Works like [`count_with`], but counts only the partitions of `shard`, if one is given. Parts that are
/// already in `journal` are not counted again.
pub(crate) fn count_shard(
    n: u128,
    threads: Option<usize>,
    shard: Option<Shard>,
    mut journal: Option<&mut CountJournal>,
    monitor: &Monitor,
) -> Result<Option<u64>, Error> {
    let n = validate(n)?;
    let threads = Threads::new(threads, monitor)?;
    let split = match journal.as_ref().and_then(|journal| journal.division(n)) {
        None => Split::new(n),
        Some((division, path)) => Split::from_division(division).ok_or_else(|| {
            let path = path.display();
            Error::Input(format!(
                "{path} splits the work for {n} into parts that this release cannot count; \
                 use another --journal folder"
            ))
        })?,
    };
    let counted = Run { split, threads, shard, shows_progress: true }.count(journal.as_deref_mut());
    // After a failed self-check, set the journal aside. Most rows are not recounted, so the parts that were saved
    // earlier may be wrong as well.
    unless_interrupted(counted).map_err(|error| match journal {
        Some(journal) => journal.set_aside_after(error),
        None => error,
    })
}

/// Computes g(`n`) as a check on another job, without changing that job's progress display.
pub(super) fn count_quietly(n: u64, threads: Threads) -> Result<u64, Stop> {
    Run { split: Split::new(n), threads, shard: None, shows_progress: false }.count(None)
}

/// Estimates the seconds that one core takes to compute g(`n`).
pub(super) fn seconds(n: u64) -> f64 {
    run::seconds(Split::new(n))
}

/// Calls `each(p, q)` for every partition `n` = p + q with primes p <= q, in ascending order of p, until
/// `each` returns `Break`. Returns the number of calls, or `None` if `monitor` was stopped.
///
/// # Errors
///
/// Returns [`Error::Input`] if `n` is not an even number from 4 to 10^18, and [`Error::Fault`] if a
/// self-check fails.
///
/// # Examples
///
/// ```
/// use std::ops::ControlFlow;
///
/// let mut found = Vec::new();
/// goldbach_host::partitions(10, &Default::default(), |p, q| {
///     found.push((p, q));
///     ControlFlow::Continue(())
/// })?;
/// assert_eq!(found, [(3, 7), (5, 5)]);
/// # Ok::<(), goldbach_host::Error>(())
/// ```
pub fn partitions(
    n: u128,
    monitor: &Monitor,
    each: impl FnMut(u128, u128) -> ControlFlow<()>,
) -> Result<Option<u64>, Error> {
    unless_interrupted(list::list(validate(n)?, Threads::new(Some(1), monitor)?, each))
}

/// Converts `n` to 64 bits, or explains why its partitions cannot be counted.
fn validate(n: u128) -> Result<u64, Error> {
    let cause = match u64::try_from(n) {
        Ok(..4) => "it is below 4, the least sum of two primes",
        _ if n % 2 == 1 => "it is odd, and the conjecture is about even numbers",
        Ok(n @ ..=MAX_N) => return Ok(n),
        _ => "it is above 10^18, where counting takes many years",
    };
    Err(Error::Input(cause.into()))
}
