//! Comparisons with earlier releases, whose builds are named by variables.

use std::env;
use std::ffi::OsString;

use serde_json::json;

use crate::Result;
use crate::paired::both_costs_on_one_core;
use crate::speed::time;
use crate::table::Table;
use crate::table::Target::{AtLeast, AtMost, Shown};
use crate::trial::{THREADS, Trial, e, race, rate};

const FRONTIER: u128 = 4 * e(18);
/// A loss of less than this is within the noise of starting a process.
const TRIFLE: f64 = 0.03;

/// The program that `variable` names, which is a build of `what`.
pub fn build(table: &mut Table, variable: &str, what: &str) -> Option<OsString> {
    let path = env::var_os(variable);
    if path.is_none() {
        table.note(format!("`{variable}` is not set: the comparisons with {what} are skipped."));
    }
    path
}

pub fn release(table: &mut Table) -> Option<OsString> {
    build(table, "GOLDBACH_RELEASE", "765ca88")
}

pub fn cover(table: &mut Table) -> Result<()> {
    let Some(release) = release(table) else { return Ok(()) };
    for (range, start, width, target) in [
        ("1e13 from 4e18", FRONTIER, e(13), 1.1),
        ("to 1e12", 4, e(12) - 4, 0.95),
        ("3e12 from 1e15", e(15), 3 * e(12), 0.95),
        ("2e12 from 1e24", e(24), 2 * e(12), 0.95),
        ("1e12 from 1e36", e(36), e(12), 0.95),
    ] {
        let trial = Trial::range(start, width, THREADS, "");
        let [ours, theirs] = both_costs_on_one_core(trial.clone(), trial.on(&release))?;
        let what = format!("cover, {range}: CPU time of 765ca88 / ours");
        table.row(what, theirs.cpu_seconds / ours.cpu_seconds, "", AtLeast(target));
    }
    Ok(())
}

pub fn narrow(table: &mut Table) -> Result<()> {
    let earlier = [
        (release(table), "765ca88", 5.0),
        (build(table, "GOLDBACH_BASELINE", "068ce08"), "068ce08", 10.0),
    ];
    for (program, name, most) in earlier {
        let Some(program) = program else { continue };
        let mut worst: (f64, String) = (0.0, "none".into());
        for start in [4, e(12), FRONTIER, e(24), e(36)] {
            for width in [6, 8, 9, 10, 11].map(e) {
                let trial = Trial::range(start, width, THREADS, "");
                let ([ours, theirs], _) = race(3, [trial.clone(), trial.on(&program)], None)?;
                let (ours, theirs) = (ours.cost.seconds, theirs.cost.seconds);
                if ours - theirs > TRIFLE && ours / theirs - 1.0 > worst.0 {
                    worst = (ours / theirs - 1.0, format!("{width:e} from {start:e}"));
                }
            }
        }
        let what = format!(
            "cover, widths of 1e6 to 1e11: worst loss of over 30 ms against {name} ({})",
            worst.1
        );
        table.row(what, 100.0 * worst.0, "%", AtMost(most));
    }
    Ok(())
}

/// `--hard`, and the full sieve, against the release's full sieve.
pub fn hard(table: &mut Table) -> Result<()> {
    let Some(release) = release(table) else { return Ok(()) };
    let sieve = |start: u128, width: u128| Trial::range(start, width, THREADS, "--method=sieve");
    for (range, start, width, target) in
        [("4e11 from 4e18", FRONTIER, 4 * e(11), 2.5), ("2e9 from 1e22", e(22), 2 * e(9), 4.0)]
    {
        let hunt = Trial::range(start, width, THREADS, "--hard=9000").expect("/hard", json!([]));
        // Beside each other, only the shorter run would share the caches all the time.
        let ([ours, theirs], _) = race(1, [hunt, sieve(start, width).on(&release)], None)?;
        let what = format!("`--hard=9000`, {range}");
        table.row(&what, rate(width, &ours) / 1e9, "G evens/s", Shown);
        let (speed, memory) = (time(&theirs, &ours), ours.cost.megabytes / theirs.cost.megabytes);
        table.row(format!("{what}: time of 765ca88's `sieve` / ours"), speed, "", AtLeast(target));
        table.row(format!("{what}: memory / that of 765ca88's `sieve`"), memory, "", AtMost(1.0));
    }
    for (range, start, width) in [
        ("4e10 from 1e12", e(12), 4 * e(10)),
        ("2e10 from 4e18", FRONTIER, 2 * e(10)),
        ("5e8 from 1e22", e(22), 5 * e(8)),
    ] {
        let [ours, theirs] =
            both_costs_on_one_core(sieve(start, width), sieve(start, width).on(&release))?;
        let what = format!("sieve, {range}: CPU time of 765ca88 / ours");
        table.row(what, theirs.cpu_seconds / ours.cpu_seconds, "", AtLeast(1.0));
    }
    Ok(())
}
