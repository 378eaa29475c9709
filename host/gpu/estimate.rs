//! The estimate of a device's speed that `docs/gpu.md` explains, for `self-test` to print beside the
//! measured one.

use super::devices::Device;
use crate::job::Method;

/// What the simulator counts for each even number, from `cargo bench -- gpu`.
struct Counts {
    lane_instructions: f64,
    passes: f64,
    atomics: f64,
}

/// At the heights at which `self-test` times each method: 4e18, and up to 1e12 or so.
const COVER: Counts = Counts { lane_instructions: 0.69, passes: 0.0078, atomics: 0.0 };
const SIEVE: Counts = Counts { lane_instructions: 20.0, passes: 0.136, atomics: 0.048 };

/// In each clock a multiprocessor runs this many lane-instructions, and makes one pass through
/// shared memory.
const LANES_PER_CLOCK: f64 = 64.0;
/// A guess: the kernels reach half of the tighter of those limits.
const EFFICIENCY: f64 = 0.5;
/// A guess: the L2 cache takes one atomic a clock for this many multiprocessors.
const CLOCKS_PER_ATOMIC: f64 = 4.0;

/// Even numbers in a second.
pub(super) fn rate(device: &Device, method: Method) -> f64 {
    let Counts { lane_instructions, passes, atomics } =
        if method == Method::Cover { COVER } else { SIEVE };
    let clocks = (lane_instructions / LANES_PER_CLOCK).max(passes) / EFFICIENCY
        + CLOCKS_PER_ATOMIC * atomics;
    f64::from(device.multiprocessors) * f64::from(device.kilohertz) * 1e3 / clocks
}
