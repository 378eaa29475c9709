//! What `ptxas` makes of the kernels, executed and compared with the simulator, buffer by buffer.

use std::collections::BTreeSet;

use crate::common::{Run, run, skip};
use crate::{command, trace};

/// Four windows of `cover`.
const FRONTIER: &str = "--start=4e18 4e18+6e6 --gpus=1";

fn has_tools() -> bool {
    let has_both = ["ptxas", "nvdisasm"].iter().all(|name| goldbach_sim::cuda_tool(name).is_some());
    if !has_both {
        skip("ptxas and nvdisasm are not both in GOLDBACH_CUDA_BIN or PATH");
    }
    has_both
}

fn every_kernel_agrees_on(architecture: u32) {
    if !has_tools() {
        return;
    }
    let mut all = BTreeSet::new();
    for (args, kernel, least_launches) in [
        ("self-test --seconds=0", "oracle128", 3),
        (FRONTIER, "find_leads64", 4),
        ("--start=2^64-3e6 2^64+3e6 --gpus=1", "find_leads128", 4),
        ("--start=1e24 1e24+6e6 --gpus=1", "find_leads128", 4),
        // The planes are 16 times as large as a slice.
        ("--start=1e12 1e12+2e6 --gpus=1 --histogram", "strike_large", 16),
        ("--start=1e12 1e12+6e6 --gpus=1 --hard=9000", "strike_large", 8),
    ] {
        let options =
            format!("--machine-code=compare --arch={architecture} --seed={architecture} --l2=8K");
        let (run, events) = trace(&options, args);
        run.exits(0);
        let launches = events.iter().filter(|event| event["event"] == "machine_code");
        let kernels: Vec<String> =
            launches.map(|it| it["kernel"].as_str().unwrap().into()).collect();
        assert!(kernels.iter().filter(|&name| name == kernel).count() >= least_launches, "{args}");
        assert_eq!(kernels.len(), events.iter().filter(|event| event["event"] == "launch").count());
        all.extend(kernels);
    }
    assert_eq!(all.len(), run("ptx").exits(0).stdout.matches(".entry ").count());
}

#[test]
fn every_kernel_agrees_on_sm_75() {
    every_kernel_agrees_on(75);
}

#[test]
fn every_kernel_agrees_on_sm_86() {
    every_kernel_agrees_on(86);
}

#[test]
fn every_kernel_agrees_on_sm_120() {
    every_kernel_agrees_on(120);
}

/// The `find_leads` of release 765ca88, whose two loops shared a head. The simulator finds no fault in it.
#[test]
fn loops_that_share_a_head_fail_as_machine_code_only() {
    if !has_tools() {
        return;
    }
    let own_head =
        "setp.eq.u32 %go, %runs, 0;\nsetp.lt.and.u32 %go, %next, %best, %go;\n@%go bra load_word;";
    let released = |options: &str| {
        let replace = ["--replace", own_head, "bra next_word;", "--max-instructions=30000000"];
        Run::of(&mut command(options.split_whitespace().chain(replace), FRONTIER))
    };
    released("").exits(0);
    for architecture in [75, 86, 120] {
        let run = released(&format!("--machine-code=compare --arch={architecture}"));
        run.exits(3).says(&format!("sm_{architecture} machine code of find_leads64"));
    }
}

#[test]
fn a_buffer_that_differs_is_noticed() {
    if !has_tools() {
        return;
    }
    // The slots of a list of positions come from an atomic, so no two schedules give the same ones.
    let old = "st.shared.u16 [%at], %position;\nadd.u32 %slot, %slot, 1;";
    let new = format!("{old} mad.wide.u32 %digest, %slot, %position, %digest;");
    let run = Run::of(&mut command(["--machine-code=compare", "--replace", old, &new], FRONTIER));
    run.exits(3).says("machine code of cover: word 2 of a buffer").says("in the simulator");
}

#[test]
fn the_receipts_of_the_machine_code_alone_pass_the_audit() {
    if !has_tools() {
        return;
    }
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().display();
    // On so wide a range, some lists of anchors outgrow their heads.
    let args = format!("--start=4e18 4e18+4e9 --gpus=1 --journal={path}");
    let (verified, events) = trace("--machine-code=alone --arch=120", &args);
    verified.exits(0);
    assert!(events.iter().all(|event| event["event"] != "launch"));
    run(&format!("audit {path}")).exits(0);
}

#[test]
fn the_interpreter_imports_nothing_from_the_simulator() {
    let folder = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/sim/src/sass");
    for file in std::fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path()) {
        let text = std::fs::read_to_string(&file).unwrap();
        assert!(!text.contains("crate::") && !text.contains("super::super"), "{}", file.display());
    }
}
