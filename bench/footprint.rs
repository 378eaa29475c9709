//! What a run costs before and beside its work: start-up time and memory.

use std::time::Duration;

use crate::Result;
use crate::table::Table;
use crate::table::Target::{self, AtMost};
use crate::trial::{THREADS, Trial, e, race};

pub const COVER_MEGABYTES: Target = AtMost(256.0);

pub fn startup(table: &mut Table) -> Result<()> {
    for (range, start, width, target) in
        [("to 1e6", 4, e(6) - 4, 50.0), ("1e6 below 2^64", (1 << 64) - 2 - e(6), e(6), 1000.0)]
    {
        let methods = ["cover", "sieve"];
        let trial = |method| Trial::range(start, width, THREADS, &format!("--method={method}"));
        for (method, run) in methods.iter().zip(race(9, methods.map(trial), None)?.0) {
            table.row(format!("{method}, {range}"), run.cost.seconds * 1e3, "ms", AtMost(target));
        }
    }
    Ok(())
}

pub fn memory(table: &mut Table) -> Result<()> {
    const VAST: u128 = e(18);
    for (height, start) in
        [("4", 4), ("2^64", 1 << 64), ("1e24", e(24)), ("2^128 - 1e18", u128::MAX - 1 - VAST)]
    {
        let what = format!("cover, first seconds of 1e18 from {height}: memory");
        table.row(what, early_peak(start, VAST, THREADS)?, "MB", COVER_MEGABYTES);
    }
    // Narrower ranges get smaller tables. Equal runs differ by some hundred kilobytes.
    let two = early_peak(4 * e(18), e(15), THREADS)?;
    let growth = early_peak(4 * e(18), e(16), THREADS)? - two;
    table.row(
        "cover, first seconds: memory for 1e16 less that for 1e15",
        growth,
        "MB",
        AtMost(1.0),
    );
    let each = (early_peak(4 * e(18), e(15), 64)? - two) / (64 - THREADS) as f64;
    table.row(
        "cover, first seconds: memory for each further thread, of 64",
        each,
        "MB",
        AtMost(4.0),
    );
    Ok(())
}

/// The peak memory of a `cover` run, up to a moment when it is well into its first batches. They
/// have their memory before the first row is scanned.
fn early_peak(start: u128, width: u128, threads: usize) -> Result<f64> {
    Ok(Trial::stopped(start, width, threads, Duration::from_secs(6)).run()?.cost.megabytes)
}
