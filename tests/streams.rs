//! Outputs that are no files: standard output under its several names, and pipes.
#![cfg(unix)]

mod common;

use std::fs;
use std::process::Command;

use common::{BINARY, Run};
use tempfile::TempDir;

/// Runs `script` in bash, in a new folder, as rank 0 of 1 and with the binary as `$0`.
fn shell(script: &str) -> (Run, TempDir) {
    let (folder, mut bash) = (TempDir::new().unwrap(), Command::new("bash"));
    goldbach_sim::forget_launchers(&mut bash);
    bash.args(["-c", script, BINARY]).envs([("PMI_RANK", "0"), ("PMI_SIZE", "1")]);
    (Run::of(bash.current_dir(&folder)), folder)
}

#[test]
fn a_certificate_on_standard_output_is_whole_under_every_name() {
    for name in ["-", "/dev/stdout", "/dev/fd/1", "c"] {
        for shard in ["", "--shard=auto"] {
            let job = format!("$0 1e7 --gpus=0 {shard} --certificate={name} > c");
            let (run, folder) = shell(&format!("{job} && $0 audit c --json"));
            assert_eq!(run.exits(0).says("verified: ").json()["evens"], "4999999", "{job}");
            assert_eq!(fs::read_dir(&folder).unwrap().count(), 1, "{job}");
        }
    }
}

#[test]
fn a_launchers_shard_can_certify_into_a_pipe() {
    let job = "$0 1e7 --gpus=0 --json --shard=auto --certificate=>(cat >&3) >summary";
    let (run, folder) = shell(&format!("{{ {job}; }} 3>&1 | $0 audit - --json"));
    assert_eq!(run.exits(0).json()["evens"], "4999999");
    assert!(fs::read_to_string(folder.path().join("summary")).unwrap().contains("verified"));
}

#[test]
fn counts_on_standard_output_are_not_mixed_with_the_summary() {
    for name in ["-", "/dev/stdout", "c"] {
        let (run, _) = shell(&format!("$0 comet 10 --output={name} > c && cat c"));
        assert_eq!(run.exits(0).says("counted: ").stdout, "4 1\n6 1\n8 1\n10 2\n");
    }
    let (run, _) = shell("$0 comet 10 --output=/dev/null >/dev/null");
    assert_eq!(run.exits(0).stderr, "");
}

#[test]
fn only_the_reader_of_standard_output_may_leave_in_silence() {
    let job = "set -o pipefail; $0 comet 1e7";
    for name in ["-", "/dev/stdout"] {
        assert_eq!(shell(&format!("{job} --output={name} | head -c 1")).0.exits(141).stderr, "");
    }
    let other = "mkfifo 'standard output'; head -c 1 'standard output' &";
    shell(&format!("{other} {job} --output='standard output'")).0.exits(3).says("Broken pipe");
}
