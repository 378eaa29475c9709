//! Threads share their batches, and the vector form can be chosen. Neither changes a result.

mod common;

use std::collections::BTreeSet;
use std::fs;

use common::{Run, command, number};
use serde_json::Value;

/// The lines of the receipts that `args` write, without the name of the worker.
fn receipts(args: &str, form: &str) -> BTreeSet<String> {
    let folder = tempfile::tempdir().unwrap();
    let mut run = command(&format!("{args} --gpus=0 --json --journal"));
    let result = Run::of(run.arg(folder.path()).env("GOLDBACH_VECTORS", form)).exits(0).json();
    let shares =
        result["workers"].as_array().unwrap().iter().map(|worker| number(&worker["evens"]));
    assert_eq!(shares.sum::<u128>(), number(&result["evens"]));

    let mut paths = fs::read_dir(&folder).unwrap().map(|entry| entry.unwrap().path());
    let path = paths.find(|path| path.extension().is_some_and(|end| end == "receipts")).unwrap();
    let anonymous = |line: &str| {
        let mut line: Value = serde_json::from_str(line).unwrap();
        assert!(line.as_object_mut().unwrap().remove("worker").is_some(), "{line}");
        line.to_string()
    };
    fs::read_to_string(path).unwrap().lines().skip(1).map(anonymous).collect()
}

#[test]
fn one_two_and_seven_threads_write_the_same_receipts() {
    for (range, least_lines) in [
        // A ladder of rules, one batch, many short batches, and a sieve that stands in for `cover`.
        ("3e10", 3),
        ("--start=4e18 4e18+2e10", 1),
        ("--start=2^64-1e9 2^64+1e9 --seg-size=7e7", 15),
        ("--start=1e12 1e12+5e7 --p-max=5000", 8),
    ] {
        let alone = receipts(&format!("{range} --threads=1"), "");
        assert!(alone.len() >= least_lines, "{alone:?}");
        assert_eq!(receipts(&format!("{range} --threads=2"), "portable"), alone);
        assert_eq!(receipts(&format!("{range} --threads=7"), ""), alone);
    }
}

#[test]
fn each_thread_has_a_share_of_a_single_batch() {
    let result = common::run("--start=4e18 4e18+1e11 --gpus=0 --threads=3 --json").exits(0).json();
    let workers = result["workers"].as_array().unwrap();
    assert!(workers.len() == 3 && workers.iter().all(|it| number(&it["evens"]) > 0), "{result}");
}

#[test]
fn the_variable_chooses_the_form_and_one_that_the_cpu_lacks_is_refused() {
    let with = |form: &str, args: &str| Run::of(command(args).env("GOLDBACH_VECTORS", form));
    let mut usable = 0;
    for form in ["avx512", "avx2", "neon", "portable"] {
        let run = with(form, "--start=1e12 1e12+1e8 --gpus=0 --json");
        if run.code == Some(0) {
            assert_eq!(run.json()["workers"][0]["name"], form);
            usable += 1;
        } else {
            run.exits(2).says("this CPU lacks it");
        }
    }
    assert!((1..4).contains(&usable));
    for args in ["1e6", "check 100", "count 100", "comet 100", "self-test"] {
        with("sse9", args).exits(2).says("GOLDBACH_VECTORS=sse9").says("portable");
    }
}
