//! Chooses how much of the planes `strike_large` takes at a time, by timing a few sizes on the device.
//!
//! Larger slices mean fewer divisions. But each 1% of atomics that miss the L2 cache adds, by estimate,
//! a sixth to the time, and how much of its cache a device gives to one kernel is not documented.

use std::sync::Arc;
use std::time::{Duration, Instant};

use crate::gpu::abi::Job;
use crate::gpu::driver::{Buffer, Gpu, STREAMS};
use crate::gpu::large::COLUMN_BYTES;
use crate::gpu::report::ReportBuffer;
use crate::gpu::rows::Finder;
use crate::platform::error::Error;

/// The sizes that are tried, in eighths of the L2 cache.
const EIGHTHS: [u64; 4] = [1, 2, 4, 6];
/// The trials cost as much as ten segments, which is then a twentieth of the run at most.
const LEAST_SEGMENTS: u128 = 200;

/// Sets the slice of `finder` for a run of `segments`, whose planes are like those of `job`.
pub(super) fn tune(
    gpu: &Arc<Gpu>,
    finder: &mut Finder,
    job: Job,
    segments: u128,
) -> Result<(), Error> {
    let sizes = EIGHTHS.map(|eighths| gpu.device.l2_bytes as u64 * eighths / 8);
    let bytes = COLUMN_BYTES * u64::from(job.strips * job.words);
    if segments < LEAST_SEGMENTS || bytes <= sizes[0] {
        return Ok(());
    }
    // Both streams work at once, as they will in the run.
    let mut streams: Vec<(Buffer, ReportBuffer)> = Vec::new();
    for stream in 0..STREAMS {
        let planes = Buffer::new(gpu, bytes as usize, "the sieve of a segment")?;
        streams.push((planes, ReportBuffer::new(gpu, stream, 0)?));
    }
    finder.large.slice_bytes = fastest(&sizes, |size| {
        finder.large.slice_bytes = size;
        let began = Instant::now();
        for (planes, output) in &mut streams {
            let job = output.begin(Job { bits: planes.address, ..job })?;
            finder.sieve(output, job)?;
            output.end(0)?;
        }
        for (_, output) in &mut streams {
            output.report()?;
        }
        Ok(began.elapsed())
    })?;
    Ok(())
}

/// The one of `sizes` that takes the least `time`. The first trial only wakes the device up.
fn fastest(
    sizes: &[u64],
    mut time: impl FnMut(u64) -> Result<Duration, Error>,
) -> Result<u64, Error> {
    time(sizes[0])?;
    let mut best = (Duration::MAX, sizes[0]);
    for &size in sizes {
        best = best.min((time(size)?, size));
    }
    Ok(best.1)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quickest_size_wins_even_if_a_cold_device_meets_it_first() {
        for quickest in [10, 20, 30] {
            let mut cold = 1000;
            let time = |size: u64| {
                Ok(Duration::from_secs(size.abs_diff(quickest) + std::mem::take(&mut cold)))
            };
            assert_eq!(fastest(&[10, 20, 30], time).unwrap(), quickest);
        }
    }
}
