//! The workers that run Phase 1 on the CPU, one per thread.
//!
//! [`cover`] implements the `cover` method, whose threads cooperate on each batch of windows. [`sieve`] implements the
//! `sieve` method, whose threads each sieve their own segments. It also replaces `cover` when the *bound on p*, the
//! largest small prime that Phase 1 may use, is so low (*tight*) that sieving is faster. The hot loops of both are
//! written once, and compiled for each SIMD backend.

mod cover;
mod sieve;

use crate::job::Method;
use crate::job::monitor::{Monitor, Stop};
use crate::job::plan::Plan;
use crate::job::worker::WorkerSet;
use crate::platform::simd::backend::Backend;

/// Builds the tables, and returns `threads` workers that use the SIMD backend of this process.
pub(crate) fn workers(plan: &Plan, threads: usize, monitor: &Monitor) -> Result<WorkerSet, Stop> {
    workers_on(Backend::chosen()?, plan, threads, monitor)
}

/// Like [`workers`], but with the given SIMD backend.
pub(crate) fn workers_on(
    backend: Backend,
    plan: &Plan,
    threads: usize,
    monitor: &Monitor,
) -> Result<WorkerSet, Stop> {
    if plan.method == Method::Cover
        && let Some(workers) = cover::workers(backend, plan, threads, monitor)?
    {
        return Ok(workers);
    }
    Ok(sieve::workers(backend, plan, threads, monitor)?)
}

/// Estimates the CPU cycles for the plan's span, summed over `threads` workers and including their set-up.
pub(crate) fn cycles(plan: &Plan, threads: usize) -> f64 {
    let by_cover = if plan.method == Method::Cover { cover::cycles(plan) } else { None };
    by_cover.unwrap_or_else(|| {
        // Each thread sets up a sieve for its own share of the span.
        let share = u64::try_from(plan.span.evens().div_ceil(threads as u128)).ok();
        sieve::cycles(&Plan { seg_size: plan.seg_size.or(share), ..plan.clone() })
    })
}
