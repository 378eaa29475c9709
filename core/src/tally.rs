//! What a run has found, in a form that merges in any order.

use alloc::collections::BTreeMap;
use alloc::vec::Vec;

/// An even number and p(n), the least prime p with n - p prime.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Record {
    /// The even number.
    pub n: u128,
    /// p(n).
    pub p: u64,
}

/// The even numbers that share one p(n).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Bin {
    /// How many there are.
    pub count: u128,
    /// The smallest.
    pub first: u128,
}

/// Totals over a set of even numbers. [`merge`](Self::merge) is associative and commutative, so
/// a result does not depend on how the set was cut or on which part finished first.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// Even numbers shown to be a sum of two primes.
    pub evens: u128,
    /// How many of those needed Phase 2.
    pub phase2: u128,
    /// How many n have n - 1 prime, plus one for the prime 2 if 4 is in the set.
    pub primes: u128,
    /// Ascending in both n and p.
    records: Vec<Record>,
    histogram: BTreeMap<u64, Bin>,
    /// p(n) by n.
    hard: BTreeMap<u128, u64>,
}

impl Tally {
    /// Each noted n whose p(n) exceeds that of all smaller noted numbers, ascending.
    pub fn records(&self) -> &[Record] {
        &self.records
    }

    /// The largest p(n), at its first n.
    pub fn max_p(&self) -> Option<Record> {
        self.records.last().copied()
    }

    /// The bins by p, ascending.
    pub fn histogram(&self) -> &BTreeMap<u64, Bin> {
        &self.histogram
    }

    /// The hard numbers, ascending: those whose p(n) exceeds a bound that the job has set.
    pub fn hard(&self) -> impl ExactSizeIterator<Item = Record> + '_ {
        self.hard.iter().map(|(&n, &p)| Record { n, p })
    }

    /// p(`n`), if `n` is among the hard numbers.
    pub fn hard_p(&self, n: u128) -> Option<u64> {
        self.hard.get(&n).copied()
    }

    /// Drops the hard numbers whose p(n) does not exceed `bound`.
    pub fn raise_hard(&mut self, bound: u64) {
        self.hard.retain(|_, p| *p > bound);
    }

    /// Adds `record` to the hard numbers.
    pub fn add_hard(&mut self, record: Record) {
        self.hard.insert(record.n, record.p);
    }

    /// Offers `record` to the records. Numbers may come in any order, and more than once.
    pub fn note(&mut self, record: Record) {
        let at = self.records.partition_point(|known| known.n <= record.n);
        if at == 0 || self.records[at - 1].p < record.p {
            let from = self.records[..at].partition_point(|known| known.n < record.n);
            let beaten = self.records[at..].partition_point(|known| known.p <= record.p);
            self.records.splice(from..at + beaten, [record]);
        }
    }

    /// Adds numbers with p(n) = `p` to the histogram.
    pub fn add_bin(&mut self, p: u64, bin: Bin) {
        let known = self.histogram.entry(p).or_insert(Bin { count: 0, first: bin.first });
        known.count += bin.count;
        known.first = known.first.min(bin.first);
    }

    /// Adds the totals of a set that shares no number with this one.
    pub fn merge(&mut self, other: &Self) {
        self.evens += other.evens;
        self.phase2 += other.phase2;
        self.primes += other.primes;
        other.records.iter().for_each(|&record| self.note(record));
        other.histogram.iter().for_each(|(&p, &bin)| self.add_bin(p, bin));
        self.hard.extend(&other.hard);
    }
}
