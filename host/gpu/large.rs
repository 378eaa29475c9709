//! The sieving primes that are longer than a tile, and the launches of `strike_large`.
//!
//! They strike the planes in global memory, by atomics. So that those meet in the L2 cache, the planes
//! are struck in *slices*, each of which costs a division by each prime.

use std::convert::Infallible;
use std::ops::Range;
use std::sync::Arc;

use goldbach_core::estimate;

use super::abi::{Kernel, KernelJob, LARGE_THREADS, digest_from};
use super::driver::{Buffer, Gpu};
use super::report::ReportBuffer;
use super::work;
use crate::platform::error::Error;
use crate::platform::memory;
use crate::platform::parallel::{cores, in_order};
use crate::primes::tiles::Primes;

/// Blocks for each multiprocessor: as many as any can hold at once.
const BLOCKS: u32 = 8;
/// The bytes of a *column*, which is a word of each plane.
pub(super) const COLUMN_BYTES: u64 = 8 * 4;
/// A prime this many times as long as a slice strikes one slice in 15. An atomic that misses the L2
/// cache is taken to cost as much as 15 divisions, so longer primes take all slices at once.
const SLICED_LENGTHS: u64 = 4;
/// A launch takes whole groups of this many primes, so that few digests need be kept.
const GROUP: usize = 1024;
/// One thread's task when the primes are listed: some milliseconds, against a set-up of a tenth of one.
const STRETCH: u32 = 1 << 25;

/// The least prime of a group, and the digest of all primes before it.
#[derive(Clone, Copy)]
struct Group {
    least: u32,
    digest: u64,
}

/// The primes on the host.
pub(super) struct LargePrimes {
    primes: Vec<u32>,
    /// One more than there are, which stands for the end.
    groups: Vec<Group>,
}

impl LargePrimes {
    /// Lists those above `low` and up to `high`, on all cores.
    pub fn between(low: u32, high: u32) -> Result<Self, Error> {
        let mut primes: Vec<u32> = Vec::new();
        if high > low {
            let count = estimate::primes_up_to(high.into());
            memory::ensure(4 * u128::from(count), "the sieving primes", "use --method=cover")?;
            primes.reserve_exact(count as usize);
            let list = |before: u32| {
                let last = high.min(before.saturating_add(STRETCH));
                let found = Primes::new(u128::from(before) + 1, last.into());
                Ok::<Vec<u32>, Infallible>(found.map(|p| p as u32).collect())
            };
            let starts = (low..high).step_by(STRETCH as usize);
            let threads = cores().min(starts.len());
            let Ok(()) = in_order(threads, starts, list, |some| primes.extend(some));
        }
        Ok(Self::of(primes))
    }

    /// `primes` ascend.
    pub fn of(primes: Vec<u32>) -> Self {
        let (mut groups, mut digest) = (Vec::new(), 0_u64);
        for (index, group) in primes.chunks(GROUP).enumerate() {
            groups.push(Group { least: group[0], digest });
            digest = digest.wrapping_add(digest_from(GROUP * index, group));
        }
        groups.push(Group { least: u32::MAX, digest });
        Self { primes, groups }
    }

    pub fn count(&self) -> u64 {
        self.primes.len() as u64
    }

    pub fn install(&self, gpu: &Arc<Gpu>) -> Result<Strikers, Error> {
        Ok(Strikers {
            primes: Buffer::of(gpu, &self.primes, "the large sieving primes")?,
            count: self.primes.len(),
            groups: self.groups.clone(),
            // The other half of the cache is left to the other stream.
            slice_bytes: gpu.device.l2_bytes as u64 / 2,
        })
    }
}

/// [`LargePrimes`] on a device.
pub(super) struct Strikers {
    primes: Buffer,
    count: usize,
    groups: Vec<Group>,
    /// The most of the planes that is struck at a time.
    pub slice_bytes: u64,
}

/// The numbers that a column spans.
fn column_numbers(job: &KernelJob) -> u64 {
    32 * u64::from(job.step)
}

impl Strikers {
    /// Queues the striking of the planes of `job`.
    pub fn strike(&self, output: &mut ReportBuffer, job: KernelJob) -> Result<(), Error> {
        let slice_words = (self.slice_bytes / COLUMN_BYTES).max(1);
        let longest = SLICED_LENGTHS * column_numbers(&job) * slice_words;
        let all = self.groups.len() - 1;
        let sliced = self.groups[..all].partition_point(|group| u64::from(group.least) < longest);
        self.strike_slices(output, job, 0..sliced, slice_words)?;
        self.strike_slices(output, job, sliced..all, u64::MAX)
    }

    fn strike_slices(
        &self,
        output: &mut ReportBuffer,
        job: KernelJob,
        groups: Range<usize>,
        slice_words: u64,
    ) -> Result<(), Error> {
        let words = u64::from(job.strips * job.words);
        let size = words.div_ceil(words.div_ceil(slice_words));
        for first in (0..words).step_by(size as usize) {
            let origin = job.origin() + u128::from(column_numbers(&job) * first);
            // Only the padding after a segment can lie this high.
            if origin > u64::MAX.into() {
                break;
            }
            let slice = KernelJob {
                bits: job.bits + 4 * first,
                width: column_numbers(&job) * size.min(words - first),
                large: self.primes.address,
                ..job
            };
            self.strike_slice(output, slice.at(origin), groups.clone())?;
        }
        Ok(())
    }

    fn strike_slice(
        &self,
        output: &mut ReportBuffer,
        slice: KernelJob,
        mut groups: Range<usize>,
    ) -> Result<(), Error> {
        while !groups.is_empty() {
            let Group { least, digest: before } = self.groups[groups.start];
            let most =
                output.units_per_launch(GROUP as u64 * work::strike_large(least, slice.width));
            let end = groups.end.min(groups.start.saturating_add(most as usize));
            let primes = (GROUP * groups.start) as u32..(GROUP * end).min(self.count) as u32;
            let resident = BLOCKS * output.gpu.device.multiprocessors;
            let blocks = (primes.len() as u32).div_ceil(LARGE_THREADS).min(resident);
            let read = self.groups[end].digest.wrapping_sub(before);
            output.launch(Kernel::StrikeLarge, [blocks, 1], slice, primes, read)?;
            groups.start = end;
        }
        Ok(())
    }
}
