//! Verifies a range: the top level of the main command, and of [`verify()`].
//!
//! A run validates the job, determines what earlier runs have already finished, starts CPU or GPU workers for the
//! rest, and runs them in the pool. At the end it checks the result against the files that it wrote.
//!
//! | module | purpose |
//! |---|---|
//! | `resume` | reads the journals of earlier runs, and checks the final result against them |
//! | `pool` | hands segments to the workers, and checks and adds up their results |
//! | `phase2` | finds p(n) for the leftovers of Phase 1 |
//! | `checkpoint` | saves finished work to the journal, the receipts and the certificate |
//! | `table` | computes p(n) for every n, for `--output` |
//! | `estimate` | predicts the cost of a run, for `plan`, `audit` and the progress display |
//! | `tests` | compares runs of the CPU workers with the reference code |

mod checkpoint;
pub(crate) mod estimate;
pub(crate) mod phase2;
pub(crate) mod pool;
mod resume;
mod table;
#[cfg(test)]
mod tests;

use goldbach_core::Span;

use std::time::Instant;

use self::checkpoint::Checkpointer;
use self::resume::JournalFolder;
use crate::job::monitor::{Monitor, Stop, unless_interrupted};
use crate::job::outcome::{Outcome, Status};
use crate::job::plan::Plan;
use crate::job::spans::{SpanSet, hull, total_evens};
use crate::job::worker::WorkerSet;
use crate::job::{Job, Method};
use crate::platform::error::Error;
use crate::platform::parallel::cores;
use crate::primes::screen;
use crate::store::certificate::destination::{Destination, Prepared};
use crate::store::heartbeat::Heartbeat;
use crate::store::journal::totals::Totals;
use crate::{cpu, gpu};

/// The progress display uses a cost curve for its estimate of the remaining time only if the run has at least this many
/// even numbers. A shorter run may take less time than computing the curve.
const MIN_EVENS_FOR_CURVE: u128 = 10_000_000_000;

/// Verifies every even number in the range of `job`, and returns when that is done.
///
/// `Ok` does not mean that the range is verified: look at [`Outcome::status`].
///
/// # Errors
///
/// Fails if the job is invalid or does not match its journal, if there is too little memory, if a requested GPU is
/// missing or fails, if a file cannot be read or written, or if a self-check fails. [`Error::kind`] distinguishes
/// these causes. A number without a partition is not an error: see [`Outcome::unresolved`].
pub fn verify(job: &Job) -> Result<Outcome, Error> {
    verify_with(job, &Monitor::default())
}

/// Like [`verify()`], but another thread can follow the progress or stop the run through `monitor`.
///
/// # Errors
///
/// Fails in the same cases as [`verify()`]. Stopping the run is not an error: if work remains, the outcome has the
/// status [`Status::Incomplete`].
pub fn verify_with(job: &Job, monitor: &Monitor) -> Result<Outcome, Error> {
    validate_and_run(job, None, monitor)
}

/// Verifies the range of `job` with [`Method::Sieve`], and passes p(n) for every even n to `each`, in ascending order.
/// A call `each(n, primes)` delivers p(n), p(n + 2), p(n + 4) and so on.
///
/// The values pass their last self-check only at the end, so rely on them only if the outcome is
/// [`Status::Verified`]. To write them to a file instead, set [`Job::output`] and call [`verify()`].
///
/// # Errors
///
/// Fails in the same cases as [`verify()`], and if some p(n) exceeds 65535. No such p(n) is known below 2^128.
///
/// # Examples
///
/// ```
/// use goldbach_host::{Job, Monitor, least_primes};
///
/// let mut all = Vec::new();
/// least_primes(&Job::new(4, 14), &Monitor::default(), |_, primes| all.extend_from_slice(primes))?;
/// assert_eq!(all, [2, 3, 3, 3, 5, 3]);
/// # Ok::<(), goldbach_host::Error>(())
/// ```
pub fn least_primes(
    job: &Job,
    monitor: &Monitor,
    mut each: impl FnMut(u128, &[u16]) + Send,
) -> Result<Outcome, Error> {
    validate_and_run(&Job { has_table_callback: true, ..job.clone() }, Some(&mut each), monitor)
}

fn validate_and_run(
    job: &Job,
    each: Option<table::Callback>,
    monitor: &Monitor,
) -> Result<Outcome, Error> {
    let began = Instant::now();
    let plan = Plan::new(job)?;
    let outcome = run(job, &plan, each, monitor)?;
    Ok(Outcome { elapsed: began.elapsed(), shows_histogram: job.histogram, ..outcome })
}

/// Runs the job, and reports any conflict within its journals, or between them and the new result.
///
/// If the journals conflict with each other, no work is done. If a journal records n as unresolved and this run finds
/// a partition of n, that is a conflict too, unless this run has a higher `--p-max`.
fn run(
    job: &Job,
    plan: &Plan,
    each: Option<table::Callback>,
    monitor: &Monitor,
) -> Result<Outcome, Error> {
    let compute = |folder: Option<&JournalFolder>| {
        let verify = |monitor: &Monitor| work(job, plan, folder, monitor);
        if job.has_table() {
            // The table is computed even if the journal leaves no work, in which case no workers are started.
            screen::check_known_answers()?;
            table::compute_beside(verify, job, plan, each, monitor)
        } else {
            verify(monitor)
        }
    };
    let Some(folder) = &job.journal else { return compute(None) };
    let folder = JournalFolder::read(folder, job, plan, monitor)?;
    let (mut unresolved, mut conflicts) = folder.unresolved_and_conflicts(plan.span);
    let mut outcome = Outcome::new(plan);
    if conflicts.is_empty() {
        let set_aside = |error| folder.writer.disk().file.set_aside_after(error);
        outcome = compute(Some(&folder)).map_err(set_aside)?;
        let is_verified = outcome.status() == Status::Verified;
        let is_settled = |n: u128| outcome.unresolved.map_or(is_verified, |first| n < first);
        unresolved.retain(|line| is_settled(line.n) && !line.allows(plan.p_max.into()));
        conflicts.extend(unresolved.iter().map(|line| line.conflict(&folder.path())));
    }
    if let Some(conflict) = conflicts.first() {
        monitor.log(&format!("{conflict}; `report` lists all conflicts"));
        outcome.conflict = true;
        if let Some(line) = unresolved.first() {
            (outcome.unresolved, outcome.p_max) = (Some(line.n), line.p_max);
        }
    }
    Ok(outcome)
}

/// Verifies the part of the plan's span that is not yet finished, and writes the job's files.
fn work(
    job: &Job,
    plan: &Plan,
    folder: Option<&JournalFolder>,
    monitor: &Monitor,
) -> Result<Outcome, Error> {
    let inspect = |path| Destination::inspect(path, plan.span, folder.is_some(), monitor);
    let target = job.certificate.as_deref().map(inspect).transpose()?;
    if target.is_some() && monitor.is_stopped() {
        return Ok(Outcome::new(plan));
    }
    let (done, totals): (SpanSet, Totals) = match folder {
        Some(folder) => folder.done(plan.span, target.as_ref().map(Destination::held), monitor),
        None => Default::default(),
    };
    let todo = done.missing(plan.span);

    // The workers are sized for the remaining work. A job that cannot start should leave no trace, so the workers
    // are created before any file is changed, and reversible steps come before irreversible ones.
    let workers = match todo.iter().copied().reduce(hull) {
        Some(span) => start_workers(job, &Plan { span, ..plan.clone() }, monitor).map(Some),
        None => Ok(None),
    };
    let Some(workers) = unless_interrupted(workers)? else {
        let mut outcome = Outcome { first_unfinished: Some(todo[0].first()), ..Outcome::new(plan) };
        totals.add_to(&mut outcome);
        return Ok(outcome);
    };
    let certificate = match target {
        Some(target) => Some(target.prepare(monitor)?),
        None => None,
    };
    if certificate.is_some() && monitor.is_stopped() {
        let mut outcome = Outcome::new(plan);
        // The run was stopped before the certificate was repaired, so its status must not be "verified". If no work
        // remains, adding the totals would give that status, so they are left out.
        if workers.is_some() {
            totals.add_to(&mut outcome);
        }
        return Ok(outcome);
    }
    // A run with nothing to do still writes a journal if that is needed to record the job's range.
    let output_folder = folder.filter(|folder| workers.is_some() || !folder.has_job_range());
    let receipts = match output_folder {
        Some(folder) => folder.begin(&done, workers.as_ref())?,
        None => None,
    };
    let certificate = match certificate {
        Some(prepared) => Some(Prepared::start(prepared)?),
        None => None,
    };
    let checkpointer =
        Checkpointer::new(output_folder.map(|folder| &folder.writer), receipts, certificate);

    let result = match workers {
        Some(workers) => {
            let spans = match (plan.method, plan.seg_size) {
                (Method::Cover, None) if todo.len() > 1 => without_slivers(&todo, workers.seg_size),
                _ => todo,
            };
            monitor.begin(total_evens(&spans));
            if monitor.is_displayed() && total_evens(&spans) >= MIN_EVENS_FOR_CURVE {
                monitor.set_cost_curve(estimate::cost_curve(plan, &spans));
            }
            let mut heartbeat =
                folder.and_then(|folder| Heartbeat::start(&folder.path(), plan.span));
            checkpointer.with_periodic_saves(
                || heartbeat.iter_mut().for_each(|it| it.beat(monitor.progress().0)),
                || pool::run(plan, &spans, workers, &checkpointer, monitor),
            )
        }
        None => Ok(Outcome::new(plan)),
    };
    // The journal is closed even after a failure, to save the work that was finished before it.
    let result = Error::combine(result, checkpointer.close_journal());
    checkpointer.close(result.and_then(|own| conclude(own, totals, folder, monitor)))
}

/// Returns `gaps`, the spans that remain to be done, split so that none ends in a needlessly short segment.
///
/// If the last segment of a gap would have fewer than `seg_size` / 2 evens, the gap is split so that its last two
/// segments are about equal. The receipt of a very short segment would have too few leftovers to be evidence of work.
fn without_slivers(gaps: &[Span], seg_size: u64) -> Vec<Span> {
    let seg_size = u128::from(seg_size);
    let mut spans: Vec<Span> = Vec::new();
    for gap in gaps {
        let remainder = gap.evens() % seg_size;
        let has_sliver = gap.evens() > seg_size && (1..seg_size / 2).contains(&remainder);
        let cut = if has_sliver { gap.evens() - seg_size.midpoint(remainder) } else { 0 };
        spans.extend([gap.slice(0..cut), gap.slice(cut..u128::MAX)].into_iter().flatten());
    }
    spans
}

/// Returns the spans that a run of `job` would have to do, given its journal. Changes no file.
pub(crate) fn missing(job: &Job, plan: &Plan, monitor: &Monitor) -> Result<Vec<Span>, Error> {
    let Some(folder) = &job.journal else { return Ok(vec![plan.span]) };
    let folder = JournalFolder::read(folder, job, plan, monitor)?;
    if let Some(conflict) = folder.unresolved_and_conflicts(plan.span).1.first() {
        monitor
            .log(&format!("{conflict}; no run will continue there until the conflict is resolved"));
    }
    Ok(folder.done(plan.span, None, monitor).0.missing(plan.span))
}

/// Adds the `totals` of earlier runs to the `outcome` of this run, and makes the final self-checks.
fn conclude(
    mut outcome: Outcome,
    totals: Totals,
    folder: Option<&JournalFolder>,
    monitor: &Monitor,
) -> Result<Outcome, Error> {
    if let Some(folder) = folder {
        let own = outcome.tally.clone();
        totals.add_to(&mut outcome);
        folder.confirm(&outcome, &own)?;
    }
    if outcome.status() == Status::Incomplete && !monitor.is_stopped() {
        return Err(Error::self_check("the finished numbers do not add up to the range"));
    }
    Ok(outcome)
}

/// Creates the GPU workers, followed by the CPU workers. If there are both, the GPUs determine the segment size.
pub(crate) fn start_workers(job: &Job, plan: &Plan, monitor: &Monitor) -> Result<WorkerSet, Stop> {
    // Test the CPU even if there are no CPU workers: it builds the GPUs' tables and runs Phase 2.
    screen::check_known_answers()?;
    let finishers = pool::finisher_count(job.threads.unwrap_or(0));
    let host_rate = || finishers as f64 * phase2::measure_rate(plan.span.last());
    match (gpu::workers(job.gpus, plan, host_rate, monitor)?, job.threads) {
        (Some(gpus), None | Some(0)) => Ok(gpus),
        (Some(mut gpus), Some(threads)) => {
            let plan = Plan { seg_size: Some(gpus.seg_size), ..plan.clone() };
            gpus.workers.extend(cpu::workers(&plan, threads, monitor)?.workers);
            Ok(gpus)
        }
        (None, Some(0)) => {
            Err(Error::Input("--threads=0 requires a GPU, but none is in use".into()).into())
        }
        (None, threads) => cpu::workers(plan, threads.unwrap_or_else(cores), monitor),
    }
}
