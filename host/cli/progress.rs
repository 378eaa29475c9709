//! Shows rate and time left on standard error, from a thread of its own.

use std::io::{self, IsTerminal};
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::thread;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::console;
use super::summary::rate;
use crate::job::monitor::Monitor;

const TICK: Duration = Duration::from_millis(200);
const BAR_STEPS: u64 = 1000;

/// Plain lines come ever more slowly, so that a week's log stays short.
const FIRST_LINE: Duration = Duration::from_secs(1);
const SLOWEST_LINES: Duration = Duration::from_secs(60);

/// No rate or time left is shown before the work itself has been watched for this long.
const SHORTEST_SAMPLE: Duration = Duration::from_millis(500);

/// Runs `work` and shows `monitor` meanwhile: as a bar on a terminal, and otherwise as plain
/// lines if they were `asked` for.
pub(super) fn show<T>(monitor: &Monitor, asked: bool, work: impl FnOnce() -> T) -> T {
    watch(monitor, asked, true, work)
}

/// As [`show`], for work that is not measured in even numbers, and so has no rate.
pub(super) fn show_time_left<T>(monitor: &Monitor, asked: bool, work: impl FnOnce() -> T) -> T {
    watch(monitor, asked, false, work)
}

fn watch<T>(monitor: &Monitor, asked: bool, has_rate: bool, work: impl FnOnce() -> T) -> T {
    let terminal = io::stderr().is_terminal();
    if !terminal && !asked {
        return work();
    }
    thread::scope(|scope| {
        let (_running, ended) = mpsc::channel::<()>();
        // Without a thread to spare, the work goes on unwatched.
        let _ = thread::Builder::new().spawn_scoped(scope, move || {
            let gauge = Gauge { monitor, has_rate, began: Instant::now(), origin: None };
            if terminal { bar(gauge, &ended) } else { lines(gauge, &ended) }
        });
        work()
    })
}

fn bar(mut gauge: Gauge, ended: &Receiver<()>) {
    let style = ProgressStyle::with_template("{wide_bar} {msg}")
        .unwrap_or_else(|_| ProgressStyle::default_bar());
    let bar = console::BARS.add(ProgressBar::new(BAR_STEPS).with_style(style));
    while ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout) {
        let (share, text) = gauge.read(Instant::now());
        bar.set_position((share * BAR_STEPS as f64) as u64);
        bar.set_message(text);
    }
    bar.finish_and_clear();
}

fn lines(mut gauge: Gauge, ended: &Receiver<()>) {
    let (began, mut due) = (Instant::now(), FIRST_LINE);
    loop {
        let running = ended.recv_timeout(TICK) == Err(RecvTimeoutError::Timeout);
        let (share, text) = gauge.read(Instant::now());
        if (running && began.elapsed() >= due) || (!running && share > 0.0) {
            console::say(&format!("progress: {text}"));
            due = began.elapsed() + (began.elapsed() / 4).clamp(FIRST_LINE, SLOWEST_LINES);
        }
        if !running {
            return;
        }
    }
}

/// Turns the progress of a monitor into words.
struct Gauge<'a> {
    monitor: &'a Monitor,
    has_rate: bool,
    began: Instant,
    /// When some work was first seen, and how much. The time before went into tables.
    origin: Option<(Instant, f64)>,
}

impl Gauge<'_> {
    /// The share that is done at `now`, and a description.
    fn read(&mut self, now: Instant) -> (f64, String) {
        let (done, total) = self.monitor.progress();
        if done == 0.0 {
            return (0.0, "starting".into());
        }
        let is_over = done >= total;
        let origin = *self.origin.get_or_insert((now, done));
        let (began, before) = if is_over { (self.began, 0.0) } else { origin };
        let (share, percent) = (done / total, format!("{:.1}%", 100.0 * done / total));
        if !is_over && (now - began < SHORTEST_SAMPLE || done <= before) {
            return (share, percent);
        }
        let speed = (done - before) / (now - began).as_secs_f64();
        let left = match (total - done).max(0.0) / speed {
            left if left < 1e10 => HumanDuration(Duration::from_secs_f64(left)).to_string(),
            left => format!("{:.0e} years", left / 31_557_600.0),
        };
        let rate = if self.has_rate { rate(speed) + ", " } else { String::new() };
        (share, format!("{percent}, {rate}{left} left"))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_time_left_waits_for_a_sample_and_leaves_out_the_start_up() {
        let (monitor, began) = (Monitor::default(), Instant::now());
        let mut gauge = Gauge { monitor: &monitor, has_rate: false, began, origin: None };
        monitor.begin(60_000);
        let mut after = |seconds: f64, evens: u128| {
            monitor.advance(evens);
            gauge.read(began + Duration::from_secs_f64(seconds)).1
        };
        assert_eq!(after(5.0, 0), "starting");
        assert_eq!(after(10.0, 1), "0.0%");
        assert_eq!(after(10.2, 2), "0.0%");
        assert_eq!(after(11.0, 98), "0.2%, 10 minutes left");
    }
}
