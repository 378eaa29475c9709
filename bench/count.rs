//! `count` against primesieve and release 765ca88, and `comet` against SciPy and against its own bounds.

use std::process::Command;

use serde_json::json;

use crate::Result;
use crate::speed::time;
use crate::table::Table;
use crate::table::Target::{AtLeast, AtMost, Shown};
use crate::trial::{THREADS, Trial, e, race};

/// The sum of g(n) up to 1e8, which SciPy must find too.
const SUM_TO_1E8: u64 = 8_804_091_976_100;

pub fn single(table: &mut Table) -> Result<()> {
    let trial = |n: &str, count: &str| {
        Trial::ours(&format!("count {n} --threads={THREADS}")).expect("/count", json!(count))
    };
    // OEIS A065577, A006307 and A116979.
    let (small, large) = (trial("1e11", "149091160"), trial("1e12", "1243722370"));
    let rival = Trial::primesieve(table, 2, e(11));
    let ([ours, tenfold], rival) = race(3, [small.clone(), large], rival)?;
    table.row("`count 1e11`", ours.cost.seconds, "s", Shown);
    let ratio = rival.map(|rival| time(&ours, &rival));
    table.row("`count 1e11`: our time / primesieve's to 1e11", ratio, "", AtMost(0.4));
    table.row("`count 1e12`: time / that of 1e11", time(&tenfold, &ours), "", AtMost(12.0));
    table.row("`count 1e12`: memory", tenfold.cost.megabytes, "MB", AtMost(100.0));

    let release = std::env::var_os("GOLDBACH_RELEASE");
    if release.is_none() {
        table.note("GOLDBACH_RELEASE names no build of 765ca88: its rows are skipped.".into());
    }
    for (n, trial, target) in [
        ("1e11", small, 3.5),
        ("2^38", trial("2^38", "283277225"), 3.5),
        ("31#", trial("31#", "1043468386"), 1.0),
    ] {
        let mut faster: Option<f64> = None;
        if let Some(release) = &release {
            let ([ours, theirs], _) = race(3, [trial.clone(), trial.on(release)], None)?;
            faster = Some(time(&theirs, &ours));
        }
        table.row(format!("`count {n}`: 765ca88's time / ours"), faster, "", AtLeast(target));
    }
    Ok(())
}

pub fn comet(table: &mut Table) -> Result<()> {
    let trial = |args: &str| {
        Trial::ours(&format!("comet {args} --threads={THREADS}"))
            .expect("/status", json!("counted"))
    };
    let to_1e8 = |options: &str| {
        trial(&format!("1e8 {options}")).expect("/sum", json!(SUM_TO_1E8.to_string()))
    };
    let folder = tempfile::tempdir()?;
    let plot = trial("1e6").arg("--plot").arg(folder.path().join("comet.png"));
    let ([plot], _) = race(5, [plot.expect("/sum", json!("1671879783"))], None)?;
    table.row("`comet 1e6 --plot`", plot.cost.seconds * 1e3, "ms", AtMost(1000.0));

    let ([ours, lean], scipy) = race(3, [to_1e8(""), to_1e8("--memory=100M")], scipy(table))?;
    table.row("`comet 1e8`", ours.cost.seconds, "s", Shown);
    table.row("`comet 1e8`: memory", ours.cost.megabytes, "MB", Shown);
    let faster = scipy.as_ref().map(|scipy| time(scipy, &ours));
    table.row("`comet 1e8`: SciPy's time / ours", faster, "", AtLeast(10.0));
    let smaller = scipy.map(|scipy| scipy.cost.megabytes / ours.cost.megabytes);
    table.row("`comet 1e8`: SciPy's memory / ours", smaller, "", AtLeast(4.0));
    table.row("`comet 1e8 --memory=100M`: memory", lean.cost.megabytes, "MB", AtMost(100.0));
    table.row("`comet 1e8 --memory=100M`: time / that by default", time(&lean, &ours), "", Shown);

    let ([tenfold, ours], _) = race(5, [trial("1e9"), to_1e8("")], None)?;
    table.row("`comet 1e9`: time / that of 1e8", time(&tenfold, &ours), "", AtMost(14.0));
    table.row("`comet 1e9`: memory", tenfold.cost.megabytes, "MB", AtMost(4000.0));
    Ok(())
}

fn scipy(table: &mut Table) -> Option<Trial> {
    let import = Command::new("python3").args(["-c", "import scipy.fft"]).output();
    if !import.is_ok_and(|import| import.status.success()) {
        table.note("`python3` has no SciPy: the rows that need it are skipped.".into());
        return None;
    }
    let python = Trial::outside(table, "python3", "-c")?.arg(include_str!("count_scipy.py"));
    Some(python.arg(e(8).to_string()).arg(THREADS.to_string()).expect("", json!(SUM_TO_1E8)))
}
