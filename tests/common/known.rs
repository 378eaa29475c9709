//! The tables in `tests/fixtures`, which name their sources.

use serde_json::Value;

use super::number;

/// The leading numeric columns of each row.
fn rows<const N: usize>(table: &str) -> Vec<[u128; N]> {
    let lines = table.lines().filter(|line| !line.starts_with('#')).skip(1);
    let row = |line: &str| {
        let mut cells = line.split('\t');
        std::array::from_fn(|_| cells.next().unwrap().parse().unwrap())
    };
    lines.map(row).collect()
}

/// Each record n with its p(n), ascending.
pub fn records() -> Vec<(u128, u64)> {
    rows(include_str!("../fixtures/records.tsv")).into_iter().map(|[n, p]| (n, p as u64)).collect()
}

/// Hard numbers, and whether each is prime.
pub fn primality() -> Vec<(u128, bool)> {
    rows(include_str!("../fixtures/primality.tsv"))
        .into_iter()
        .map(|[n, prime]| (n, prime == 1))
        .collect()
}

/// The exact statistics of a range.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Window {
    pub start: u128,
    pub limit: u128,
    pub evens: u128,
    pub primes: u128,
    pub max_p: u128,
    pub max_n: u128,
    pub sum_p: u128,
    pub over_100: u128,
}

pub fn windows() -> Vec<Window> {
    let window = |[start, limit, evens, primes, max_p, max_n, sum_p, over_100]: [u128; 8]| Window {
        start,
        limit,
        evens,
        primes,
        max_p,
        max_n,
        sum_p,
        over_100,
    };
    rows(include_str!("../fixtures/windows.tsv")).into_iter().map(window).collect()
}

impl Window {
    /// The arguments that select this range.
    pub fn args(&self) -> String {
        format!("--start={} {}", self.start, self.limit)
    }

    /// Reads the result of a run with `--histogram --json`.
    pub fn of(result: &Value) -> Self {
        let p = |entry: &Value| u128::from(entry["p"].as_u64().unwrap());
        let bins = || {
            result["histogram"]
                .as_array()
                .unwrap()
                .iter()
                .map(|bin| (p(bin), number(&bin["count"])))
        };
        Self {
            start: number(&result["start"]),
            limit: number(&result["limit"]),
            evens: number(&result["evens"]),
            primes: number(&result["primes"]),
            max_p: p(&result["max_p"]),
            max_n: number(&result["max_p"]["n"]),
            sum_p: bins().map(|(p, count)| p * count).sum(),
            over_100: bins().filter(|&(p, _)| p > 100).map(|(_, count)| count).sum(),
        }
    }
}

/// A range with all its numbers whose p(n) is above a bound.
pub struct Hunt {
    pub start: u128,
    pub limit: u128,
    pub above: u64,
    pub hard: Vec<(u128, u64)>,
}

pub fn hunts() -> Vec<Hunt> {
    let lines =
        include_str!("../fixtures/hard.tsv").lines().filter(|it| it.starts_with(char::is_numeric));
    let rows: Vec<Vec<u128>> =
        lines.map(|it| it.split('\t').map(|n| n.parse().unwrap()).collect()).collect();
    let hunt = |rows: &[Vec<u128>]| Hunt {
        start: rows[0][0],
        limit: rows[0][1],
        above: rows[0][2] as u64,
        hard: rows.iter().map(|row| (row[3], row[4] as u64)).collect(),
    };
    let hunts: Vec<Hunt> = rows.chunk_by(|a, b| a[..3] == b[..3]).map(hunt).collect();
    assert_eq!(hunts.len(), 5);
    hunts
}
