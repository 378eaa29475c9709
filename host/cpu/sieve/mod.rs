//! The CPU workers of the `sieve` method: how their sieve is thinned, and how long their segments and
//! pieces are. They also stand in for `cover` under a tight bound on p.

mod planes;
#[cfg(test)]
mod tests;
mod worker;

use goldbach_core::{estimate, isqrt};

use self::planes::LARGEST_P;
use self::worker::SieveWorker;
use crate::job::Method;
use crate::job::guards::Sieving;
use crate::job::monitor::Monitor;
use crate::job::plan::Plan;
use crate::job::worker::{Worker, WorkerSet, balanced_seg_size};
use crate::platform::error::Error;
use crate::platform::memory;
use crate::platform::vector::form::Form;
use crate::primes::tiles::Tiles;

/// Each segment sets up its sieving primes anew. At this many evens for each number of depth,
/// that is a few percent of its time.
const EVENS_PER_DEPTH: u64 = 64;
const LEAST_SEGMENT: u64 = 1 << 27;
/// Past 2^64 the sieve is always partial, and slow enough for short segments.
const TESTED_SEGMENT: u64 = 1 << 24;

/// A piece costs about this many cycles, a tenth of a second, and has about this many open numbers at most.
const PIECE_CYCLES: f64 = 3e8;
const PIECE_OPEN: f64 = 65_536.0;
/// Under `cover`, segments are whole pieces. A range has this many of those, for its threads to share,
/// unless they would be so short that their checks take a tenth of their time.
const LEAST_PIECES: u128 = 1024;
const SHORTEST_PIECE: u128 = 1 << 21;

pub(super) fn workers(
    form: Form,
    plan: &Plan,
    threads: usize,
    monitor: &Monitor,
) -> Result<WorkerSet, Error> {
    let sieving = sieving(plan);
    let fits = |seg_size: u64| {
        let evens = plan.span.evens().min(seg_size.into());
        let busy = plan.span.evens().div_ceil(evens).min(threads as u128);
        let what = format!("{busy} sieves of {evens} even numbers each");
        let bytes = busy * Tiles::footprint(2 * evens, plan.span.last());
        memory::ensure(bytes, &what, "lower --seg-size or --threads, or use --method=cover")
    };
    // Receipts are written by the piece, so under `cover` the pieces must not depend on the threads.
    let piece = piece_evens(plan, sieving);
    let grain = if plan.method == Method::Cover { piece } else { 1 };
    let balanced =
        |ideal: u64| balanced_seg_size(plan.span, ideal, threads).next_multiple_of(grain);

    let mut shortage = None;
    let seg_size = plan.seg_size.unwrap_or_else(|| {
        let mut ideal = match u32::try_from(isqrt(plan.span.last())) {
            Ok(depth) => LEAST_SEGMENT.max(EVENS_PER_DEPTH * u64::from(depth)),
            Err(_) => TESTED_SEGMENT,
        };
        while ideal > TESTED_SEGMENT
            && let Err(cause) = fits(balanced(ideal))
        {
            shortage.get_or_insert(cause);
            ideal /= 2;
        }
        balanced(ideal)
    });
    fits(seg_size)?;
    if let Some(cause) = shortage {
        let instead = format!("segments of {seg_size} even numbers are used, which is far slower");
        monitor.remark(&format!("{instead}: {cause}"));
    }
    let worker =
        |_| Box::new(SieveWorker { form, plan: plan.clone(), sieving, piece }) as Box<dyn Worker>;
    Ok(WorkerSet { workers: (0..threads).map(worker).collect(), seg_size })
}

fn sieving(plan: &Plan) -> Sieving {
    Sieving { tried: plan.p_small.min(LARGEST_P), thinning: 1 }
}

/// A little less than the sieve would take for the plan's range.
pub(super) fn cycles(plan: &Plan) -> f64 {
    let each = match u64::try_from(plan.span.last()) {
        Ok(_) => (estimate::prime_gap(plan.span.last()) / 26.0).powi(3).max(0.7),
        Err(_) => 500.0,
    };
    each * plan.span.evens() as f64
}

/// A power of two, so that the last bits of an estimate hardly ever change it.
fn piece_evens(plan: &Plan, sieving: Sieving) -> u64 {
    let evens = plan.span.evens();
    let by_time = PIECE_CYCLES * evens as f64 / cycles(plan);
    let mut most = by_time.min(PIECE_OPEN / sieving.open_share(plan.span.last())) as u128;
    if plan.method == Method::Cover {
        most = most.min(SHORTEST_PIECE.max(evens / LEAST_PIECES));
    }
    1 << most.ilog2()
}
