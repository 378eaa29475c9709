//! Signals and full disks, which only Unix can stage.

use std::io::Write;
use std::os::fd::OwnedFd;
use std::os::unix::net::UnixStream;
use std::os::unix::process::CommandExt;
use std::process::Command;
use std::time::Duration;
use std::{fs, io, thread};

use libc::{SIGCONT, SIGINT, SIGKILL, SIGSTOP, SIGTERM};
use serde_json::json;

use crate::common::number;
use crate::kills::{SAVE, start};
use crate::scratch::{Process, Scratch, totals, wait_until, worked};

#[test]
fn after_a_hundred_kills_the_receipts_hold_all_that_the_journals_do() {
    const SHARDS: usize = 25;
    let (scratch, mut rng) = (Scratch::new(), fastrand::Rng::with_seed(9));
    let job = "--start=1e12 1e12+1e10 --seg-size=1e6 --threads=1 --journal=j";
    let mut saved = 0;
    for _ in 0..100 / SHARDS {
        // All sleep together until their saves are due, and each is then killed around its own.
        let asleep = |shard: usize| {
            let mut process =
                start(&scratch, &mut scratch.job(&format!("{job} --shard={shard}/{SHARDS}")));
            thread::sleep(Duration::from_micros(rng.u64(2000..8000)));
            process.signal(SIGSTOP);
            process
        };
        let processes: Vec<Process> = (0..SHARDS).map(asleep).collect();
        thread::sleep(SAVE);
        for mut process in processes {
            process.signal(SIGCONT);
            thread::sleep(Duration::from_micros(rng.u64(0..8000)));
            process.signal(SIGKILL);
            process.finish();
        }
        let report = scratch.run("report j --json").json();
        assert_eq!(report["without_receipts"].to_string(), "[]");
        saved = number(&report["evens"]);
    }
    assert!(
        saved > 0 && worked(&scratch.verified(job)) > 0,
        "the kills came too early or too late"
    );
    let audit = scratch.audit("j", 0);
    assert!(audit["evens"] == "5000000001" && audit["without_evidence"] == "0", "{audit}");
}

#[test]
fn sigint_and_sigterm_save_all_that_is_finished() {
    let scratch = Scratch::new();
    let mut saved = 0;
    for signal in [SIGINT, SIGTERM] {
        let mut job = scratch.job("1e14 --records --threads=1 --journal=j --progress");
        let mut process =
            start(&scratch, job.stderr(fs::File::create(scratch.path("log")).unwrap()));
        wait_until(|| scratch.read("log").contains("evens/s"));
        process.signal(signal);
        let result = process.finish().exits(128 + signal).json();
        assert!(worked(&result) > 0);
        saved += worked(&result);
        assert!(result["status"] == "incomplete" && number(&result["evens"]) == saved, "{result}");
        assert_eq!(totals(&scratch.report("j", 1)), totals(&result));
    }
}

/// `command`, for which no file can grow past `bytes`.
fn with_room(mut command: Command, bytes: u64) -> Command {
    let limit = libc::rlimit { rlim_cur: bytes, rlim_max: bytes };
    // SAFETY: `setrlimit` is one system call, so it may run between fork and exec.
    unsafe {
        command.pre_exec(move || match libc::setrlimit(libc::RLIMIT_FSIZE, &limit) {
            0 => Ok(()),
            _ => Err(io::Error::last_os_error()),
        });
    }
    command
}

#[test]
fn a_full_disk_is_exit_3_and_leaves_earlier_progress_intact() {
    let scratch = Scratch::new();
    let earlier = scratch.verified("1e6 --histogram --journal=j");
    // No room for the header, for the last save, and for a save in the middle of a long run.
    for (limit, room) in [("1e14", 0), ("2e6", 500), ("1e14", 500)] {
        let job = scratch.job(&format!("{limit} --histogram --threads=1 --journal=j"));
        let run = Process::start(&mut with_room(job, room)).finish();
        assert_eq!(run.exits(3).says("j/run-").stdout, "");
        let report = scratch.run("report j --json").json();
        assert!(["evens", "primes", "histogram"].iter().all(|key| report[key] == earlier[key]));
    }
    assert_eq!(fs::read_dir(scratch.path("j")).unwrap().count(), scratch.journals("j").len());
    let resumed = scratch.verified("2e6 --histogram --journal=j");
    assert_eq!(totals(&resumed), totals(&scratch.verified("2e6 --histogram")));

    let job = "1e7 --seg-size=1e5 --journal=k --certificate=c";
    Process::start(&mut with_room(scratch.job(job), 3000)).finish().exits(3).says("c: ");
    scratch.verified(job);
    scratch.run("audit c").exits(0);
}

#[test]
fn an_unresolved_number_is_on_disk_before_it_is_printed() {
    // The process can print nothing, because its output is full and nobody reads it.
    let (mut output, _unread) = UnixStream::pair().unwrap();
    output.set_nonblocking(true).unwrap();
    while output.write(&[0; 512]).is_ok() {}
    output.set_nonblocking(false).unwrap();

    let (scratch, output) = (Scratch::new(), OwnedFd::from(output));
    let mut job = scratch.job("1e6 --p-max=522 --journal=j");
    let mut process = start(&scratch, job.stdout(output.try_clone().unwrap()).stderr(output));
    wait_until(|| scratch.read(&scratch.journals("j")[0]).contains("{\"unresolved\":\"503222\""));
    assert!(!process.has_ended());
}

#[test]
fn on_a_full_disk_the_journal_holds_nothing_that_the_receipts_lack() {
    let (scratch, job) = (Scratch::new(), "1e6 --seg-size=1e4 --threads=1 --journal=j");
    scratch.verified("1e5 --journal=j");
    // No room for a header; for that of the receipts alone; and for the journal, but not the receipts.
    for room in [0, 225, 2000] {
        Process::start(&mut with_room(scratch.job(job), room)).finish().exits(3).says("j/run-");
        let report = scratch.run("report j --json").json();
        assert!(report["evens"] == "49999" && report["without_receipts"] == json!([]), "{report}");
        assert_eq!(scratch.journals("j").len(), scratch.receipts("j").len());
    }
    scratch.verified(job);
    assert_eq!(number(&scratch.audit("j", 0)["evens"]), 499_999);
}
