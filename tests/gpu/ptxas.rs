//! NVIDIA's assembler on the very text that is shipped.

use std::process::Command;

use crate::common::{Run, run, skip};

#[test]
fn ptxas_assembles_the_module_for_turing_to_blackwell_without_spills() {
    let Some(ptxas) = goldbach_sim::cuda_tool("ptxas") else {
        return skip("there is no ptxas in GOLDBACH_CUDA_BIN or PATH");
    };
    let (folder, ptx) = (tempfile::tempdir().unwrap(), run("ptx").exits(0).stdout.clone());
    assert!(ptx.is_ascii(), "some drivers refuse anything else");
    std::fs::write(folder.path().join("module.ptx"), &ptx).unwrap();

    for architecture in [75, 80, 86, 89, 90, 100, 120] {
        let mut command = Command::new(&ptxas);
        command.current_dir(&folder).args(["module.ptx", "--verbose", "--warning-as-error"]);
        let log =
            Run::of(command.arg(format!("--gpu-name=sm_{architecture}"))).exits(0).stderr.clone();
        let clean = log.matches(" 0 bytes stack frame, 0 bytes spill stores, 0 bytes spill loads");
        assert_eq!(clean.count(), ptx.matches(".entry ").count(), "sm_{architecture}: {log}");
    }
}
