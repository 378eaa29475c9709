//! The guards against fail points, in ordinary runs of the binary. `.ci/faults` tries all fail points, many times.
#![cfg(debug_assertions)]

mod common;

use std::fs;
use std::path::Path;

use common::{Run, command};

/// An ordinary run of `args` on the CPU, with `fault` switched on.
fn faulty(fault: &str, args: &str) -> Run {
    Run::of(command(args).env("GOLDBACH_FAULTS", fault).env_remove("GOLDBACH_SEED"))
}

#[test]
fn faults_on_the_main_path_stop_a_run() {
    let hunt = "--gpus=0 --start=1e12 1e12+1e9 --hard=4000";
    let records = "--gpus=0 --start=1e12 1e12+1e9 --records";
    for (fault, args, cause) in [
        ("whole-chunks-settled", hunt, "settled the canary"),
        ("whole-chunks-up-to-record", hunt, "settled the canary"),
        ("whole-chunks-up-to-record", records, "failed a self-check"),
        ("lost-sieve-leftovers", hunt, "are expected"),
        ("tries-too-many-p", hunt, "than the job allows"),
        ("gaps-between-parts", "--gpus=0 --start=4e18 4e18+1e12", "settled and"),
        ("count-omits-last-part", "count 1e9", "was not counted"),
        ("comet-swaps-pieces", "comet 1e6 --output=-", "out of order"),
    ] {
        assert_eq!(faulty(fault, args).exits(3).says(cause).stdout, "", "{fault}");
    }
}

#[test]
fn a_primality_test_that_accepts_one_composite_in_16384_stops_a_run() {
    let mut run = command("--gpus=0 --start=4e18 4e18+1e11");
    run.env("GOLDBACH_FAULTS", "rare-composite").env("GOLDBACH_SEED", "1");
    Run::of(&mut run).exits(3).says("its primality test accepts");
}

#[test]
fn a_failed_known_answer_test_stops_verify_count_comet_and_audit() {
    let folder = tempfile::tempdir().unwrap();
    let run = |fault: &str, args: &str| {
        Run::of(command(args).current_dir(folder.path()).env("GOLDBACH_FAULTS", fault))
    };
    run("", "--gpus=0 1e6 --journal=receipts").exits(0);
    run("", "--gpus=0 1e6 --histogram --journal=finished").exits(0);
    // `--threads=0` without a GPU is an input error. The self-check comes first, so it needs no CPU worker.
    for args in [
        "--gpus=0 1e6",
        "--gpus=0 --threads=0 1e6",
        "--gpus=0 1e6 --histogram --journal=finished --output=table.npy",
        "count 1e6",
        "count 100 --list",
        "comet 1e4",
    ] {
        run("wrong-simd-load", args).exits(3).says("instructions gave wrong answers");
        run("unproved", args).exits(3).says("primality test gave wrong answers");
    }
    run("wrong-simd-load", "audit receipts").exits(3).says("instructions gave wrong answers");
}

#[test]
fn the_seed_that_a_failure_prints_repeats_it() {
    // The run has one piece. The message names a canary at a random place in it.
    let args = "--gpus=0 --start=1e12 1e12+2e7 --hard=4000 --seg-size=2e7";
    let first = faulty("whole-chunks-settled", args);
    let seed =
        first.exits(3).stderr.split_once("GOLDBACH_SEED=").unwrap().1.split(' ').next().unwrap();
    let again = |seed: &str, threads: u32| {
        let mut run = command(&format!("{args} --threads={threads}"));
        Run::of(run.env("GOLDBACH_FAULTS", "whole-chunks-settled").env("GOLDBACH_SEED", seed))
    };
    for threads in [1, 3] {
        assert_eq!(again(seed, threads).stderr, first.stderr);
    }
    let canary = |run: Run| run.stderr.split_once(", although").unwrap().0.to_owned();
    assert_ne!(canary(again("1", 2)), canary(again("2", 2)));
    again("-1", 1).exits(2).says("GOLDBACH_SEED");
}

/// Adds the names of the fail points in the sources under `path` to `names`.
fn find_fail_points(path: &Path, names: &mut Vec<String>) {
    if path.is_dir() {
        return fs::read_dir(path)
            .unwrap()
            .for_each(|entry| find_fail_points(&entry.unwrap().path(), names));
    }
    let text = fs::read_to_string(path).unwrap();
    let code = text.lines().filter_map(|line| line.trim_start().strip_prefix("fail_point!(\""));
    names.extend(code.map(|rest| rest.split('"').next().unwrap().to_owned()));
}

#[test]
fn every_fail_point_is_tried_by_the_script() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let mut names = Vec::new();
    find_fail_points(&root.join("host"), &mut names);
    assert!(names.len() > 40);
    let script = fs::read_to_string(root.join(".ci/faults")).unwrap();
    let words: Vec<&str> = script.split(|c: char| !c.is_ascii_alphanumeric() && c != '-').collect();
    names.retain(|name| !words.contains(&name.as_str()));
    assert_eq!(names, [""; 0]);
}
