//! The `sieve` method on a device: eight planes of the wheel of 30, and `scan` over them.
//!
//! It also stands in for `cover` where a bound on p or short segments leave a wheel no room. Then
//! every prime of the segment is an anchor.

mod shifts;
mod slices;
mod slot;

use std::sync::Arc;

use goldbach_core::{Span, isqrt};

use self::shifts::{LARGEST_P, Shifts};
use self::slot::{Resident, SieveSlot, margin};
use super::driver::{Buffer, Gpu, STREAMS};
use super::report::Readback;
use super::rows::{Sievers, TILE_BITS};
use super::worker::{Slots, Tables};
use crate::job::Method;
use crate::job::guards::Guards;
use crate::job::plan::Plan;
use crate::job::sieving::Sieving;
use crate::platform::error::Error;
use crate::primes::small::small_primes;

/// The evens that a tile of each plane spans.
const TILE_EVENS: u64 = 15 * TILE_BITS as u64;
/// Offsets within a launch stay well below 2^32.
const MOST_EVENS: u64 = 500 * TILE_EVENS;
/// A launch divides by every large prime. At this many evens for each, that is the lesser cost.
const EVENS_PER_LARGE_PRIME: u64 = 16;
/// With the oracle, this many evens keep a multiprocessor busy for some tenths of a second.
const TESTED_EVENS: u64 = 1 << 20;
/// A certificate lists every prime near a piece, so its pieces are short.
const CERTIFIED_EVENS: u64 = 1 << 16;
/// In the time that eight cores take for a leftover, a device sieves this many evens in full, by estimate.
const LEFTOVER_EVENS: f64 = 10_000.0;
/// The oracle costs some fifty times as much as a whole sieve for each even.
const ORACLE_COST: f64 = 50.0;

pub(super) struct SieveTables {
    plan: Plan,
    pub sieving: Sieving,
    sievers: Sievers,
    shifts: Shifts,
}

impl SieveTables {
    pub fn new(plan: &Plan) -> Result<Self, Error> {
        let sieving = sieving(plan);
        let sievers = Sievers::new(sieving.step() as u32, depth(plan))?;
        let shifts = Shifts::new(sieving, plan.has_statistics());
        Ok(Self { plan: plan.clone(), sieving, sievers, shifts })
    }
}

pub(super) fn sieving(plan: &Plan) -> Sieving {
    // One launch tries all its primes, so a small batch leaves more of them to the host.
    let batch = usize::try_from(plan.batch_size - 1).ok().and_then(|last| small_primes().get(last));
    let largest_p = LARGEST_P.min(batch.map_or(u64::MAX, |&p| p.into()));
    let is_tested = u64::from(depth(plan)) < isqrt(plan.span.last());
    plan.sieving(largest_p, if is_tested { LEFTOVER_EVENS / ORACLE_COST } else { LEFTOVER_EVENS })
}

/// How far to sieve. The oracle is dear, but needs no list of primes to be built and then divided into every segment.
fn depth(plan: &Plan) -> u32 {
    let (root, evens) = (isqrt(plan.span.last()), plan.span.evens());
    let segment = evens.min(plan.seg_size.unwrap_or(u64::MAX).into());
    let pays =
        u128::from(root / 256) <= segment && (root < 1 << 24 || u128::from(root) <= evens / 4);
    match u32::try_from(root) {
        Ok(root) if pays => root,
        _ => segment.clamp(1 << 10, TILE_BITS.into()).min(root.into()) as u32,
    }
}

impl Tables for SieveTables {
    fn floors(&self) -> Vec<u128> {
        vec![0]
    }

    fn grain(&self) -> u64 {
        1
    }

    fn launch_size(&self, multiprocessors: u32) -> u64 {
        // A thinned sieve needs that many times the evens to keep a multiprocessor as busy.
        let multiprocessors = u64::from(multiprocessors * self.sieving.thinning);
        let evens = if self.plan.method == Method::Cover && self.plan.certificate {
            CERTIFIED_EVENS
        } else if self.sievers.reach(self.plan.span.last()) {
            // Eight blocks for each multiprocessor.
            (multiprocessors * TILE_EVENS).max(EVENS_PER_LARGE_PRIME * self.sievers.large.count())
        } else {
            multiprocessors * TESTED_EVENS
        };
        // The history and the tail of a segment must not cost it another column of tiles.
        evens.min(MOST_EVENS) - margin(self.sieving) / 2
    }

    fn install(&self, gpu: &Arc<Gpu>, most: u64) -> Result<Box<dyn Slots>, Error> {
        let resident = Resident {
            plan: self.plan.clone(),
            sieving: self.sieving,
            finder: self.sievers.install(gpu)?,
            lists: Buffer::of(gpu, &self.shifts.lists, "the small primes")?,
            digest: self.shifts.digest,
            primes: self.shifts.primes,
        };
        let slots = (0..STREAMS).map(|stream| SieveSlot::new(gpu, stream, &resident, most));
        let slots = slots.collect::<Result<Vec<SieveSlot>, Error>>()?;
        let evens = self.plan.span.evens();
        let last = self.plan.span.slice(evens.saturating_sub(most.into())..evens);
        let trial = last.filter(|_| self.sievers.large.count() > 0);
        Ok(Box::new(SieveSlots { slots, resident, trial, l2_bytes: gpu.device.l2_bytes as u64 }))
    }
}

struct SieveSlots {
    slots: Vec<SieveSlot>,
    resident: Resident,
    /// A segment on which to time the slices, if large primes strike any.
    trial: Option<Span>,
    l2_bytes: u64,
}

impl Slots for SieveSlots {
    fn tune(&mut self, segments: u128) -> Result<(), Error> {
        let Some(span) = self.trial else { return Ok(()) };
        slices::tune(&mut self.slots, &mut self.resident, span, segments, self.l2_bytes)
    }

    fn start(&mut self, slot: usize, span: Span, guards: &mut dyn Guards) -> Result<(), Error> {
        self.slots[slot].start(&self.resident, span, guards)
    }

    fn finish(&mut self, slot: usize, span: Span) -> Result<Readback, Error> {
        self.slots[slot].finish(&self.resident, span)
    }
}
