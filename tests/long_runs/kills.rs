//! Runs that are killed, or that meet.

use std::process::Command;
use std::thread;
use std::time::{Duration, Instant};

use crate::common::number;
use crate::scratch::{Process, Scratch, totals, wait_until, worked};

/// A little more than the time between two saves.
pub const SAVE: Duration = Duration::from_millis(2100);

/// Starts `job` on the journal `j`, and returns when its work is about to begin.
pub fn start(scratch: &Scratch, job: &mut Command) -> Process {
    let before = scratch.journals("j");
    let mut process = Process::start(job);
    wait_until(|| scratch.journals("j") != before || process.has_ended());
    process
}

/// Kills `job` again and again, and then lets it finish.
fn survives_kills(scratch: &Scratch, job: &str, extra: &str) {
    let began = Instant::now();
    let unbroken = scratch.verified(job);
    let (whole, mut rng) = (began.elapsed(), fastrand::Rng::with_seed(4));
    let job = format!("{job} {extra} --journal=j");
    for round in 0..6 {
        let workers =
            format!("--threads={} --seg-size={}", rng.u8(1..5), rng.u32(1 << 23..1 << 27));
        let mut process = start(scratch, &mut scratch.job(&format!("{job} {workers}")));
        thread::sleep(whole.mul_f64(0.05 + rng.f64() / 10.0));
        if round % 2 == 0 {
            // Asleep until its save is due, it is killed around that save on a machine of any speed.
            process.pause(SAVE);
            thread::sleep(Duration::from_micros(rng.u64(0..20_000)));
        }
        if round == 0 {
            wait_until(|| scratch.read(&scratch.journals("j")[0]).contains("\"evens\""));
        }
        process.kill();
        process.finish();
    }
    let report = scratch.run("report j --json").json();
    let resumed = scratch.verified(&job);
    assert_eq!(totals(&resumed), totals(&unbroken));
    assert_eq!(totals(&scratch.report("j", 0)), totals(&unbroken));
    assert_eq!(number(&report["evens"]) + worked(&resumed), number(&unbroken["evens"]));
}

#[test]
fn kills_at_random_moments_leave_the_totals_exact() {
    survives_kills(&Scratch::new(), "4e9 --records --histogram --p-small=500", "");
}

#[test]
fn kills_at_random_moments_leave_the_certificate_whole() {
    let scratch = Scratch::new();
    // The small table makes it slow enough to be killed, and quick enough to audit.
    survives_kills(&scratch, "1e9 --method=cover --p-small=1e5", "--certificate=c");
    assert_eq!(scratch.run("audit c --json").exits(0).json()["evens"], "499999999");
}

#[test]
fn two_processes_at_once_count_nothing_twice() {
    let (scratch, job) = (Scratch::new(), "3e8 --records --histogram");
    let twins = [1, 2].map(|n| format!("{job} --journal=j --threads={n} --seg-size={n}000003"));
    let twins = twins.map(|args| Process::start(&mut scratch.job(&args)));
    let expected = totals(&scratch.verified(job));
    for twin in twins {
        assert_eq!(totals(&twin.finish().exits(0).json()), expected);
    }
    assert_eq!(totals(&scratch.report("j", 0)), expected);
}
