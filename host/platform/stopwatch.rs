//! Measures wall time, or the CPU time of the current thread.

use std::time::{Duration, Instant};

/// The kind of time that a [`Stopwatch`] measures.
#[derive(Clone, Copy)]
pub(crate) enum Clock {
    Wall,
    /// The thread's CPU time. Falls back to wall time on systems other than Linux and macOS.
    ThreadCpu,
}

/// Measures the time since its start. It must be read on the thread that started it.
pub(crate) struct Stopwatch {
    wall_start: Instant,
    /// The thread's CPU time at the start, or `None` if only wall time is measured.
    cpu_start: Option<Duration>,
}

impl Stopwatch {
    pub fn start(clock: Clock) -> Self {
        let cpu_start = match clock {
            Clock::Wall => None,
            Clock::ThreadCpu => thread_cpu_time(),
        };
        Self { wall_start: Instant::now(), cpu_start }
    }

    pub fn elapsed(&self) -> Duration {
        let cpu = self.cpu_start.and_then(|start| thread_cpu_time()?.checked_sub(start));
        best_estimate(self.wall_start.elapsed(), cpu)
    }
}

/// Returns the `cpu` time of an interval unless it is missing, zero or greater than `wall`. Then returns `wall`.
///
/// Some systems advance a thread's CPU time in steps of several milliseconds. A shorter interval then reads either as
/// zero or as a whole step.
fn best_estimate(wall: Duration, cpu: Option<Duration>) -> Duration {
    cpu.filter(|cpu| !cpu.is_zero()).map_or(wall, |cpu| cpu.min(wall))
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
fn thread_cpu_time() -> Option<Duration> {
    let mut time = std::mem::MaybeUninit::<libc::timespec>::uninit();
    // SAFETY: the pointer is valid for writing one `timespec`, which is read only if the call has filled it in.
    let time = unsafe {
        let status = libc::clock_gettime(libc::CLOCK_THREAD_CPUTIME_ID, time.as_mut_ptr());
        (status == 0).then(|| time.assume_init())?
    };
    Some(Duration::new(time.tv_sec.try_into().ok()?, time.tv_nsec.try_into().ok()?))
}

#[cfg(not(any(target_os = "linux", target_os = "macos")))]
fn thread_cpu_time() -> Option<Duration> {
    None
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn wall_time_replaces_a_cpu_time_that_is_missing_or_too_coarse() {
        let ms = Duration::from_millis;
        for (cpu, expected) in [(Some(3), 3), (None, 5), (Some(0), 5), (Some(10), 5)] {
            assert_eq!(best_estimate(ms(5), cpu.map(ms)), ms(expected));
        }
    }

    #[test]
    #[cfg(any(target_os = "linux", target_os = "macos"))]
    fn only_the_wall_clock_counts_the_time_that_a_thread_sleeps() {
        let [wall, thread] = [Clock::Wall, Clock::ThreadCpu].map(Stopwatch::start);
        // Run until the thread's CPU time has advanced, however coarse it is.
        let before = thread_cpu_time().unwrap();
        while thread_cpu_time().unwrap() == before {}
        let sleep = Duration::from_millis(200);
        std::thread::sleep(sleep);
        let running = thread.elapsed();
        assert!(!running.is_zero() && running + sleep / 2 < wall.elapsed(), "{running:?}");
    }
}
