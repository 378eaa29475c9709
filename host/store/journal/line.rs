//! The three kinds of line.

use goldbach_core::{Bin, Record, Span, Tally};
use serde::{Deserialize, Serialize};

use super::entry::Entry;
use super::options::JobOptions;
use crate::job::json::Decimal;
use crate::job::outcome::Proof;
use crate::job::shard::Shard;
use crate::job::{Method, spans};
use crate::store::format;
use crate::store::sealed::{self, Seal};

pub(crate) const FORMAT: &str = sealed::RANGE_FORMAT;
/// Version 2 adds the hard numbers. A journal without them is written as version 1, for older releases.
pub(super) const VERSION: u64 = 2;

/// Who wrote a file, and for which job.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Header {
    /// Random, so that no two files have the same checksums or the same name.
    pub id: String,
    /// The release of goldbach-host.
    pub program: String,
    /// The whole job's range, not the shard's.
    pub range: Span,
    /// As `I/N`.
    pub shard: Option<String>,
    pub options: JobOptions,
}

#[derive(Serialize, Deserialize)]
struct HeaderLine {
    format: String,
    version: u64,
    id: String,
    program: String,
    start: Decimal,
    limit: Decimal,
    shard: Option<String>,
    #[serde(flatten)]
    options: JobOptions,
    proof: Proof,
}

impl Header {
    pub fn new(range: Span, shard: Option<Shard>, options: JobOptions) -> Self {
        let id = sealed::new_id();
        let shard = shard.map(|shard| shard.to_string());
        Self { id, program: env!("CARGO_PKG_VERSION").into(), range, shard, options }
    }

    pub fn file_name(&self) -> String {
        format::file_name(self.shard.as_deref(), &self.id)
    }

    /// The line with its end, and the seal for the lines under it.
    pub(super) fn render(&self) -> (String, Seal) {
        let Self { id, program, range, shard, options } = self.clone();
        let version: u64 = if options.hard.is_some() { VERSION } else { 1 };
        let (format, proof) = (FORMAT.into(), Proof::up_to(range.last()));
        let (start, limit) = (Decimal(range.first()), Decimal(range.last()));
        Seal::NONE.close(&HeaderLine {
            format,
            version,
            id,
            program,
            start,
            limit,
            shard,
            options,
            proof,
        })
    }

    pub(super) fn parse(text: &str) -> Result<Self, String> {
        let HeaderLine { id, program, start, limit, shard, options, .. } = format::parse(text)?;
        if options.method == Method::Cover
            && (options.records || options.histogram || options.hard.is_some())
        {
            return Err("cover has no records, no histogram and no hard numbers".into());
        }
        Ok(Self { id, program, range: format::span(start, limit)?, shard, options })
    }
}

/// Any line but the header.
pub(super) enum Item {
    Finished(Entry),
    Unresolved(u128),
}

impl Item {
    /// The line under `seal`, with its end.
    pub fn render(&self, seal: Seal, options: &JobOptions) -> String {
        match self {
            Self::Finished(entry) => seal.close(&EntryLine::new(entry, options)).0,
            Self::Unresolved(n) => seal.close(&UnresolvedLine { unresolved: Decimal(*n) }).0,
        }
    }

    pub fn parse(text: &str, header: &Header) -> Result<Self, String> {
        let (item, span) = if text.starts_with("{\"unresolved\"") {
            let UnresolvedLine { unresolved: n } = format::parse(text)?;
            (Item::Unresolved(n.0), format::span(n, n)?)
        } else {
            let entry = format::parse::<EntryLine>(text)?.entry(&header.options)?;
            let span = entry.span;
            (Item::Finished(entry), span)
        };
        let inside = spans::is_within(span, header.range);
        inside.then_some(item).ok_or_else(|| format!("{span} is not within the header's range"))
    }
}

#[derive(Serialize, Deserialize)]
struct UnresolvedLine {
    unresolved: Decimal,
}

/// Records, bins and hard numbers give n as its distance from `start`, which high in the range halves the line.
#[derive(Serialize, Deserialize)]
struct EntryLine {
    start: Decimal,
    end: Decimal,
    evens: Decimal,
    phase2: Decimal,
    #[serde(skip_serializing_if = "Option::is_none")]
    primes: Option<Decimal>,
    /// p and n.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    records: Vec<(u64, Decimal)>,
    /// p, the first n, and the count.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    histogram: Vec<(u64, Decimal, Decimal)>,
    /// p and n.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    hard: Vec<(u64, Decimal)>,
}

impl EntryLine {
    fn new(Entry { span, tally }: &Entry, options: &JobOptions) -> Self {
        // A stray n from a faulty worker wraps, and the reader then refuses the line.
        let offset = |n: u128| Decimal(n.wrapping_sub(span.first()));
        let bin = |(&p, bin): (&u64, &Bin)| (p, offset(bin.first), Decimal(bin.count));
        let pair = |record: Record| (record.p, offset(record.n));
        let records: &[Record] = if options.has_statistics() { tally.records() } else { &[] };
        Self {
            start: Decimal(span.first()),
            end: Decimal(span.last()),
            evens: Decimal(tally.evens),
            phase2: Decimal(tally.phase2),
            primes: options.has_statistics().then_some(Decimal(tally.primes)),
            records: records.iter().copied().map(pair).collect(),
            hard: tally.hard().map(pair).collect(),
            histogram: tally.histogram().iter().map(bin).collect(),
        }
    }

    /// A line must also make sense. That keeps sums over disjoint entries from overflowing.
    fn entry(self, options: &JobOptions) -> Result<Entry, String> {
        let span = format::span(self.start, self.end)?;
        let mut tally = Tally::default();
        (tally.evens, tally.phase2) = (self.evens.0, self.phase2.0);
        tally.primes = self.primes.unwrap_or_default().0;
        let mut counts = self.histogram.iter().map(|&(_, _, Decimal(count))| count);
        let binned = counts.try_fold(0, u128::checked_add);
        let (counts, least_hard) =
            (options.has_statistics(), options.hard_above().unwrap_or(u64::MAX));
        if tally.evens != span.evens()
            || tally.phase2 > tally.evens
            || tally.primes > tally.evens + u128::from(span.first() == 4)
            || (self.primes.is_some(), !self.records.is_empty()) != (counts, counts)
            || self.hard.iter().any(|&(p, _)| p <= least_hard)
            || binned != Some(if options.histogram { tally.evens } else { 0 })
        {
            return Err(format!("the counts do not fit {span}"));
        }
        let member = |Decimal(offset): Decimal| {
            let n = span.first().checked_add(offset).filter(|&n| span.contains(n));
            n.ok_or_else(|| format!("a record or a bin lies outside {span}"))
        };
        for (p, n) in self.records {
            tally.note(Record { n: member(n)?, p });
        }
        for (p, n) in self.hard {
            let hard = Record { n: member(n)?, p };
            tally.add_hard(hard);
            if !counts {
                tally.note(hard);
            }
        }
        for (p, first, Decimal(count)) in self.histogram {
            tally.add_bin(p, Bin { count, first: member(first)? });
        }
        Ok(Entry { span, tally })
    }
}
