//! The outside check: `cuda/cases.cu`, compiled by nvcc and simulated, against the same compiled natively.

use std::fs::{self, File};
use std::io::Write;
use std::path::Path;
use std::process::Command;

use goldbach_sim::{Device, Shape, cuda_tool};

const SOURCE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/tests/cuda/cases.cu");
/// As many as the shared arrays of the cases have words.
const THREADS: usize = 64;

fn output_of(command: &mut Command) -> String {
    let output = command.output().unwrap_or_else(|error| panic!("{command:?}: {error}"));
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

/// All triples of edge values, then random ones of mixed sizes.
fn inputs() -> Vec<[u64; 3]> {
    let around = [15, 31, 32, 63].into_iter().flat_map(|bit| [(1 << bit) - 1, 1 << bit]);
    let edges: Vec<u64> = around.chain([0, 1, 31, 32, 33, 63, 64, 255, 256, !1, !0]).collect();
    let count = edges.len();
    let triple = |i: usize| [i / count / count, i / count % count, i % count].map(|at| edges[at]);
    let mut rng = fastrand::Rng::with_seed(1);
    let mut value = move || match rng.u8(..4) {
        0 => rng.u64(..70),
        1 => rng.u64(..) >> rng.u32(..64),
        _ => rng.u64(..),
    };
    let random = std::iter::repeat_with(|| [value(), value(), value()]);
    (0..count.pow(3)).map(triple).chain(random).take(160 * THREADS).collect()
}

#[test]
fn compiled_functions_give_the_same_values_as_natively() {
    let Some(nvcc) = cuda_tool("nvcc") else {
        assert!(std::env::var_os("CI").is_none(), "CI skips nothing, but nvcc is missing");
        // Not `eprintln!`, which the test harness would swallow.
        return writeln!(std::io::stderr(), "SKIPPED: no nvcc; see .ci/cuda-tools").unwrap();
    };
    let file = |name: &str| Path::new(env!("CARGO_TARGET_TMPDIR")).join(name);
    let inputs = inputs();
    let bytes: Vec<u8> = inputs.as_flattened().iter().flat_map(|n| n.to_le_bytes()).collect();
    fs::write(file("cases.in"), &bytes).unwrap();
    output_of(
        Command::new("c++").args(["-w", "-fwrapv", "-xc++", SOURCE, "-o"]).arg(file("cases")),
    );
    let native =
        output_of(Command::new(file("cases")).stdin(File::open(file("cases.in")).unwrap()));
    output_of(
        Command::new(nvcc).args(["-w", "-arch=sm_75", "-ptx", SOURCE, "-o"]).arg(file("cases.ptx")),
    );

    let mut device = Device::new(1);
    let module = device.load(&fs::read_to_string(file("cases.ptx")).unwrap());
    let module = module.unwrap_or_else(|stop| panic!("{stop}"));
    assert!(module.kernels.len() > 50 && module.kernels.len() == native.lines().count());
    let (source, shape) =
        (device.upload(&bytes), Shape::new((inputs.len() / THREADS) as u32, THREADS as u32));
    for line in native.lines() {
        let (name, expected) = line.split_once(' ').unwrap();
        let results = device.allocate(8 * inputs.len());
        let arguments: [&[u8]; 2] = [&source.to_le_bytes(), &results.to_le_bytes()];
        device
            .launch(&module.kernels[name], shape, &arguments)
            .unwrap_or_else(|stop| panic!("{stop}"));
        let results = device.read(results, 8 * inputs.len()).unwrap();
        let mut expected = expected.split(' ').map(|hex| u64::from_str_radix(hex, 16).unwrap());
        for (input, &result) in inputs.iter().zip(results.as_chunks().0) {
            assert_eq!(Some(u64::from_le_bytes(result)), expected.next(), "{name} of {input:#x?}");
        }
    }
}
