//! A device that never answers.

use std::io::{BufRead, BufReader, Read};
use std::process::{Child, Stdio};
use std::time::{Duration, Instant};
use std::{fs, thread};

use libc::{SIGINT, SIGTERM};

use crate::common::{self, Run, number};
use crate::{command, simulate};

/// A process that does not outlive a failed test.
struct Process(Child);

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill().and_then(|()| self.0.wait());
    }
}

/// The time that a process has been on a CPU, in hundredths of a second.
fn ticks(process: &Child) -> u64 {
    let stat = fs::read_to_string(format!("/proc/{}/stat", process.id())).unwrap();
    let fields = stat.rsplit_once(')').unwrap().1.split_whitespace();
    fields.skip(11).take(2).map(|field| field.parse::<u64>().unwrap()).sum()
}

/// Sends `signals` as soon as the device hangs. Returns how long the process then took to end.
fn abandoned_after(signals: &[i32]) -> Duration {
    let journal = tempfile::tempdir().unwrap();
    let fault = "--fault=0:hang,kernel=scan,from=20";
    let mut job = command([fault], "1e9 --method=sieve --seg-size=1e4 --journal");
    let Process(child) =
        &mut Process(job.arg(journal.path()).stderr(Stdio::piped()).spawn().unwrap());
    let (mut stderr, mut said) = (BufReader::new(child.stderr.take().unwrap()), String::new());
    while !said.contains("fault injected") {
        assert!(stderr.read_line(&mut said).unwrap() > 0, "{said}");
    }

    let (began, before) = (Instant::now(), ticks(child));
    for &signal in signals {
        // SAFETY: no memory is involved, and until the child is reaped its id is its own.
        assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
        thread::sleep(Duration::from_secs(1));
    }
    assert!(ticks(child) - before < 10, "the thread that waits for the device spins");
    while child.try_wait().unwrap().is_none() {
        assert!(began.elapsed() < Duration::from_secs(60), "the signal is ignored");
        thread::sleep(Duration::from_millis(10));
    }
    let took = began.elapsed();
    stderr.read_to_string(&mut said).unwrap();
    let code = child.wait().unwrap().code();
    assert!(code == Some(128 + signals[0]) && said.contains("abandoned"), "{code:?} {said}");
    let report = Run::of(common::command("report --json").arg(journal.path())).exits(1).json();
    assert!(number(&report["evens"]) >= 100_000, "{report}");
    took
}

#[test]
fn signals_end_a_run_whose_gpu_hangs_and_the_journal_keeps_its_work() {
    let once = thread::spawn(|| abandoned_after(&[SIGTERM]));
    let twice = abandoned_after(&[SIGINT, SIGTERM]);
    assert!(twice + Duration::from_secs(1) < once.join().unwrap());
}

#[test]
fn a_known_answer_that_never_comes_ends_the_run_with_the_kernels_name() {
    let cases = [("find_leads64", "1e12 --gpus=-1"), ("oracle128", "self-test")];
    let runs = cases.map(|(kernel, args)| {
        thread::spawn(move || {
            let (options, began) =
                (format!("--devices=2 --fault=1:hang,kernel={kernel}"), Instant::now());
            let run = simulate(&options, args);
            run.exits(3)
                .says(&format!("GPU 1 (simulated sm_75) failed a self-check: the kernel {kernel}"));
            assert!(began.elapsed() < Duration::from_secs(60));
        })
    });
    runs.into_iter().for_each(|run| run.join().unwrap());
}
