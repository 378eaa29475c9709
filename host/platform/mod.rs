//! The lowest layer: access to the hardware and the operating system, and general utilities. Nothing here deals
//! with primes.
//!
//! - Computation: `simd` (SIMD vectors), `bits` (bitmaps), `parallel` (threads), `memory` (allocation and limits).
//! - Files: `durable` (crash-safe writes), `lock` (file locks), `disk` (free space), `stream` (pipes and standard
//!   output), `lines` (reading text), `output_file` (a file that is renamed when it is complete).
//! - Pictures: `font` (the built-in font).
//! - Environment: `launcher` (Slurm and MPI), `shell` (quoting).
//! - Time: `stopwatch` (wall and CPU time), `duration` (times in words).
//! - Errors and self-checks: `error`, `fail_point` (fault injection), `random` (the seed of the self-checks).

pub(crate) mod bits;
pub(crate) mod disk;
pub(crate) mod durable;
pub(crate) mod duration;
pub(crate) mod error;
pub(crate) mod fail_point;
pub(crate) mod font;
pub(crate) mod launcher;
pub(crate) mod lines;
pub(crate) mod lock;
pub(crate) mod memory;
pub(crate) mod output_file;
pub(crate) mod parallel;
pub(crate) mod random;
pub(crate) mod shell;
pub(crate) mod simd;
pub(crate) mod stopwatch;
pub(crate) mod stream;

use std::path::Path;

/// Returns whether `path` has `extension`, ignoring ASCII case, which some file systems and copying tools change.
pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}
