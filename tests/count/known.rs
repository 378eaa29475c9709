//! The rows of `tests/fixtures/counts.tsv`, which names their sources.

use std::ops::RangeBounds;

use goldbach_host::{Comet, Monitor, comet_with, count};
use serde_json::json;

use crate::common::run;

/// start, limit, sum, weighted, least, least_n, most, most_n.
type Row = [u128; 8];

fn rows(limits: impl RangeBounds<u128>) -> Vec<Row> {
    let lines =
        include_str!("../fixtures/counts.tsv").lines().filter(|line| !line.starts_with('#'));
    let cells = |line: &str| line.split('\t').map(|cell| cell.parse().unwrap()).collect::<Vec<_>>();
    let all = lines.skip(1).map(|line| Row::try_from(cells(line)).unwrap());
    let rows: Vec<Row> = all.filter(|row| limits.contains(&row[1])).collect();
    assert!(!rows.is_empty());
    rows
}

fn comet_gives(row: Row) {
    let mut weighted = 0u64;
    let summary = comet_with(&Comet::new(row[0], row[1]), &Monitor::default(), |first, counts| {
        for (n, count) in (first as u64..).step_by(2).zip(counts) {
            weighted = weighted.wrapping_add(n.wrapping_mul(*count));
        }
    });
    let summary = summary.unwrap().unwrap();
    let (least, most) = (summary.least, summary.most);
    let found =
        [summary.sum, weighted.into(), least.count.into(), least.n, most.count.into(), most.n];
    assert_eq!(found, row[2..]);
}

fn count_gives([.., least, least_n, most, most_n]: Row) {
    assert_eq!(u128::from(count(least_n).unwrap()), least);
    if most_n != least_n {
        assert_eq!(u128::from(count(most_n).unwrap()), most);
    }
}

#[test]
fn comet_gives_the_known_rows() {
    rows(..=1 << 30).into_iter().for_each(comet_gives);
}

#[test]
fn count_gives_the_known_extremes() {
    rows(..=1 << 32).into_iter().for_each(count_gives);
}

#[test]
#[ignore = "takes a minute"]
fn comet_gives_the_known_rows_up_to_1e10() {
    rows((1 << 30) + 1..1 << 36).into_iter().for_each(comet_gives);
}

#[test]
#[ignore = "takes several minutes"]
fn count_gives_the_known_extremes_up_to_2_to_the_40() {
    rows((1 << 32) + 1..).into_iter().for_each(count_gives);
}

#[test]
fn the_summary_has_the_documented_keys() {
    let mut summary = run("comet 101 --start=1 --json").exits(0).json();
    assert!(summary.as_object_mut().unwrap().remove("seconds").unwrap().is_f64());
    let expected = json!({
        "status": "counted", "start": "4", "limit": "100", "evens": "49", "sum": "188",
        "least": {"n": "4", "count": "1"}, "most": {"n": "90", "count": "9"},
    });
    assert_eq!(summary, expected);
    let words = run("comet 1e6 --progress");
    assert!(words.exits(0).says("progress: 100.0%").stdout.contains("15,594 at n = 990,990"));
}

#[test]
fn the_records_are_those_of_the_oeis() {
    let lines = include_str!("../fixtures/count-records.txt").lines();
    let published: Vec<&str> = lines.filter(|line| !line.starts_with('#')).collect();
    let summary = run("comet --start=6 1e6 --records --json").exits(0).json();
    let records = summary["records"].as_array().unwrap();
    assert_eq!(
        records[..48].iter().map(|it| it["n"].as_str().unwrap()).collect::<Vec<_>>(),
        published
    );
    assert_eq!(records[records.len() - 1], json!({"n": "990990", "count": "15594"}));
    assert!(run("comet 100 --records").exits(0).stdout.ends_with("   84  8\n   90  9\n"));
}
