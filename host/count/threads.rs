//! Runs the tasks of a counting job on several threads, and stops early on an error or an interruption.

use std::sync::Mutex;

use crate::job::monitor::{Monitor, Stop};
use crate::platform::error::Error;
use crate::platform::parallel::{self, lock};
use crate::primes::screen;

/// A number of threads, and the monitor that can stop them.
///
/// The monitor is checked before each task, so a long task must also call [`check_stop`](Self::check_stop) itself.
#[derive(Clone, Copy)]
pub(super) struct Threads<'a> {
    pub count: usize,
    pub monitor: &'a Monitor,
}

impl<'a> Threads<'a> {
    /// Uses the `requested` number of threads, or one for each usable core by default. Fails if the CPU does not pass
    /// the known-answer tests.
    pub fn new(requested: Option<usize>, monitor: &'a Monitor) -> Result<Self, Error> {
        let count = parallel::threads(requested)?;
        screen::check_known_answers()?;
        Ok(Self { count, monitor })
    }

    /// Fails if the monitor has been stopped.
    pub fn check_stop(self) -> Result<(), Stop> {
        self.monitor.check()
    }

    /// Runs `work` on all `tasks` in parallel, and passes the results to `collect` in the order of the tasks.
    pub fn map<T, R: Send>(
        self,
        tasks: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<R, Stop> + Sync,
        mut collect: impl FnMut(R) + Send,
    ) -> Result<(), Stop> {
        self.try_map(tasks, work, |done: R| {
            collect(done);
            Ok(())
        })
    }

    /// Works like [`map`](Self::map), except that `collect` may fail. Its first error stops the work.
    pub fn try_map<T, R: Send>(
        self,
        tasks: impl Iterator<Item = T> + Send,
        work: impl Fn(T) -> Result<R, Stop> + Sync,
        mut collect: impl FnMut(R) -> Result<(), Error> + Send,
    ) -> Result<(), Stop> {
        // `in_order` returns only the error of the earliest task. Errors are collected here instead, so
        // that an interruption or a full disk in an earlier task cannot hide a failed self-check in a later
        // one.
        let failure: Mutex<Option<Error>> = Mutex::default();
        let fail = |error: Error| Error::keep(&mut lock(&failure), error);
        let has_failed = || lock(&failure).is_some();
        let work = |task: T| match self
            .check_stop()
            .and_then(|()| if has_failed() { Err(Stop::Interrupted) } else { work(task) })
        {
            Ok(done) => Ok(done),
            Err(Stop::Interrupted) => Err(Stop::Interrupted),
            Err(Stop::Failed(error)) => {
                fail(error);
                Err(Stop::Interrupted)
            }
        };
        let count = self.count.min(tasks.size_hint().1.unwrap_or(usize::MAX));
        let result = parallel::in_order(count, tasks, work, |done: R| {
            if !has_failed() {
                collect(done).unwrap_or_else(fail);
            }
        });
        lock(&failure).take().map_or(result, |error| Err(error.into()))
    }

    /// Runs `side_task` and `work`, and returns both results. They run in parallel if `is_long` is set and
    /// there is more than one thread.
    pub fn join<A: Send, W>(
        self,
        side_task: impl Fn() -> A + Sync,
        work: impl FnOnce() -> W,
        is_long: bool,
    ) -> (A, W) {
        if is_long && self.count > 1 {
            parallel::while_running(side_task, work)
        } else {
            (side_task(), work())
        }
    }

    /// Runs `build`, an uninterruptible set-up step for numbers up to `max_n`. If the step may be slow, it
    /// gets a thread of its own, so that an interruption need not wait for it.
    pub fn set_up<T: Send + 'static>(
        self,
        max_n: u64,
        build: impl Fn() -> T + Send + Sync + 'static,
    ) -> Result<T, Stop> {
        /// For numbers below this, any set-up takes only milliseconds.
        const MIN_SLOW_N: u64 = 1 << 32;
        if max_n < MIN_SLOW_N { Ok(build()) } else { self.monitor.wait_for(build) }
    }

    /// Runs `work` on all `tasks` in parallel.
    pub fn for_each<T>(
        self,
        tasks: impl Iterator<Item = T> + Send,
        work: impl Fn(T) + Sync,
    ) -> Result<(), Stop> {
        let work = |task| {
            work(task);
            Ok(())
        };
        self.map(tasks, work, drop)
    }
}

#[cfg(test)]
mod tests {
    use std::sync::Barrier;

    use super::*;
    use crate::platform::error::ErrorKind;

    #[test]
    fn earlier_stop_or_error_does_not_hide_a_failed_self_check() {
        let earlier: [fn() -> Stop; 2] =
            [|| Stop::Interrupted, || Error::Fault("disk full".into()).into()];
        for stop in earlier {
            let both_started = Barrier::new(2);
            let work = |task: usize| -> Result<(), Stop> {
                both_started.wait();
                Err(if task == 0 { stop() } else { Error::self_check("wrong").into() })
            };
            let result = Threads { count: 2, monitor: &Monitor::default() }.map(0..2, work, drop);
            assert!(
                matches!(result, Err(Stop::Failed(error)) if error.kind() == ErrorKind::SelfCheck)
            );
        }
    }
}
