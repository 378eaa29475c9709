//! The `audit` command: proves a range again from certificates and receipts.
//!
//! The audit is an independent check, so it is deliberately simple, has no `unsafe`, and shares no search code with the
//! workers. The only arithmetic that it takes from the verifier is `goldbach_core::Span`. The exception is `--replay`,
//! which gives up that independence for speed, and is confined to `replay`. All the other code here is called *the
//! independent code*.
//!
//! A *source* is a file or a stream of receipts or certificate lines. It starts with a header, which states the range
//! of the job that wrote it. Each further *line* makes a claim about one span, and is *true* if that claim holds. A
//! receipt *shows work* if its leftovers would be hard to guess without running Phase 1; `store::receipts::work` has
//! the criteria.
//!
//! An audit reads every line and checks that the lines cover the range. For each line, or for a random sample, it then
//! repeats Phase 1 with the line's anchors, and finds a partition of each leftover. For a receipt, it also compares the
//! count and digest of the leftovers.
//!
//! To review the code, read the lowest layer first:
//!
//! | files | job |
//! |---|---|
//! | `primality`, `sieve`, `scan` | find the leftovers of a window, given its anchors |
//! | `rule`, `window` | derive the anchors of a receipt, and select those of a certificate |
//! | `line`, `prover`, `findings` | find a partition of each leftover, and compare the leftovers with a receipt |
//! | `pipe`, `source`, `survey`, `sample` | read the lines, and choose which ones to prove |
//! | `replay` | recompute receipts with the fast workers instead |
//! | `cost` | estimate how long the audit will take |
//! | `checked`, `fault`, `verdict` | count the true lines, keep the journal, and describe the result |
//! | `job` | the options, and the library's function |
//! | `tests` | compare the audit with the reference implementation in `goldbach_core` |
#![forbid(unsafe_code)]

mod checked;
mod cost;
pub(crate) mod fault;
mod findings;
pub(crate) mod job;
mod line;
mod pipe;
mod primality;
mod prover;
pub(crate) mod replay;
mod rule;
pub(crate) mod sample;
mod scan;
mod sieve;
pub(crate) mod source;
mod survey;
#[cfg(test)]
mod tests;
pub(crate) mod verdict;
mod window;

use std::mem;
use std::path::PathBuf;
use std::sync::Mutex;
use std::time::Instant;

use goldbach_core::Span;

use self::checked::Checked;
use self::cost::Checker;
use self::fault::{Cause, EarlyEnd, Fault};
use self::line::Line;
use self::prover::Prover;
use self::sample::{Sample, SampleBounds, Sampler};
use self::source::Source;
use self::survey::Survey;
use self::verdict::Verdict;
use crate::job::monitor::{Monitor, Stop};
use crate::job::shard::Shard;
use crate::job::spans::{Bounds, SpanSet, hull, total_evens};
use crate::platform::error::{Error, ErrorKind};
use crate::platform::parallel::lock;
use crate::platform::simd::backend::Backend;
use crate::store::audit_journal::AuditJournal;
use crate::store::receipts::collection::Collection;

#[derive(Clone, Debug, Default)]
pub(crate) struct Request {
    /// The range to audit. An omitted start or limit defaults to the lowest start or highest limit in the headers.
    pub bounds: Bounds,
    /// `None` to prove every line.
    pub sample: Option<Sample>,
    /// The number of threads for the independent code.
    pub threads: usize,
    /// Prove only the lines of this shard. All shards must be given the same sources and the same sample.
    pub shard: Option<Shard>,
    /// Record the true lines in this folder, and skip those that it already has.
    pub journal: Option<PathBuf>,
    /// Recompute receipts with these workers instead of the independent code.
    pub replay: Option<replay::Workers>,
    /// The audit fails unless it shows that at most this fraction of the range lacks evidence of work.
    pub max_false_share: Option<f64>,
}

/// Checks that the lines of `sources` cover the range, and proves all of them or a sample. Reads each source once, from
/// start to end. If `monitor` is stopped, the verdict says how much was proved until then.
pub(crate) fn audit_sources(
    sources: Vec<Source>,
    request: &Request,
    monitor: &Monitor,
) -> Result<Verdict, Error> {
    let began = Instant::now();
    let jobs = sources.iter().map(|source| source.range).reduce(hull);
    let jobs = jobs.ok_or_else(|| Error::Input("there is nothing to audit".into()))?;
    // Test only the SIMD backend, because the audit has its own primality test.
    Backend::best().check_known_answers()?;
    let journal = match &request.journal {
        Some(folder) => {
            Some(AuditJournal::open(folder, request.shard, request.replay.is_some(), monitor)?)
        }
        None => None,
    };
    let checked = Mutex::new(Checked { journal, ..Checked::default() });
    let mut audit = Audit {
        request,
        monitor,
        files: sources.iter().map(|source| source.name.clone()).collect(),
        survey: Survey::new(request.bounds.widest()?, jobs),
        checked: &checked,
        prover: Prover::new(request.threads, &checked, monitor),
        sampler: request.sample.map(Sampler::new),
        gaps: Vec::new(),
    };
    let result = match audit.run(sources) {
        Err(EarlyEnd::Rejected(fault)) => Ok(Some(fault)),
        // Ignore an error after a stop: the signal that stopped the monitor may also have closed a pipe.
        Err(EarlyEnd::Stopped(Stop::Failed(error)))
            if !monitor.is_stopped() || error.kind() == ErrorKind::SelfCheck =>
        {
            Err(error)
        }
        _ => Ok(None),
    };
    let journal = lock(&checked).journal.take();
    let fault = match journal {
        Some(journal) => journal.close(result, monitor)?,
        None => result?,
    };
    let mut verdict = audit.verdict(fault, began)?;
    if monitor.is_stopped() {
        verdict.interrupt();
    }
    Ok(verdict.require_complete())
}

/// The state of an audit in progress.
struct Audit<'a> {
    request: &'a Request,
    monitor: &'a Monitor,
    files: Vec<String>,
    survey: Survey,
    checked: &'a Mutex<Checked>,
    prover: Prover<'a>,
    sampler: Option<Sampler>,
    gaps: Vec<Span>,
}

impl Audit<'_> {
    /// Reads all sources, checks that their lines cover the range, and proves the selected lines.
    fn run(&mut self, sources: Vec<Source>) -> Result<(), EarlyEnd> {
        self.read(sources)?;
        let mut lines = self.receipts()?;
        self.prover.finish()?;
        if let Some(sampler) = &mut self.sampler {
            lines.into_iter().for_each(|line| sampler.offer(line, self.survey.wanted));
            lines = sampler.take();
            self.warn_of_a_weak_sample()?;
        }
        if let Some(shard) = self.request.shard {
            let own = shard.item_range(lines.len() as u64);
            lines = lines.drain(own.start as usize..own.end as usize).collect();
        }
        lines.retain(|line| !lock(self.checked).resume(line));
        self.prove(lines)
    }

    /// Reads all sources. Certificates can be too large to keep, so their lines are proved, or offered to the sample,
    /// as they are read.
    fn read(&mut self, sources: Vec<Source>) -> Result<(), EarlyEnd> {
        let Self { request, monitor, survey, checked, prover, sampler, .. } = self;
        let wanted = survey.wanted;
        let certified: SpanSet = (sources.iter().filter(|source| source.is_certificate))
            .filter_map(|source| source.range.overlap(wanted))
            .collect();
        if sampler.is_none() {
            let todo: Vec<Span> = match &lock(checked).journal {
                Some(journal) => {
                    certified.iter().flat_map(|it| journal.earlier_spans.missing(it)).collect()
                }
                None => certified.iter().collect(),
            };
            let shards = request.shard.map_or(1, Shard::count);
            cost::announce(
                &todo,
                1.0 / shards as f64,
                Checker::Independent(request.threads),
                monitor,
            )?;
            monitor.begin(total_evens(&todo) / u128::from(shards));
        }
        let mut index: u64 = 0;
        let mut take = |line: Line| {
            let is_own = request.shard.is_none_or(|shard| shard.is_dealt(index));
            index += 1;
            if let Some(sampler) = sampler {
                sampler.offer(line, wanted);
            } else if is_own && !lock(checked).resume(&line) {
                prover.add(line)?;
            }
            Ok(())
        };
        let mut sources = sources.into_iter().enumerate();
        sources.try_for_each(|(file, source)| survey.read(file, source, monitor, &mut take))
    }

    /// Returns the distinct receipts in ascending order. Fails if two of them disagree, or if the lines leave a gap.
    fn receipts(&mut self) -> Result<Vec<Line>, EarlyEnd> {
        let survey = &mut self.survey;
        // Count duplicate receipts only once.
        let receipts_read = survey.receipts.len();
        let receipts = Collection::new(mem::take(&mut survey.receipts));
        survey.lines -= (receipts_read - receipts.iter().count()) as u64;
        if let Some([(_, other), (_, location)]) = receipts.disagreements().next() {
            let cause = format!(
                "{}, line {}, has other leftovers for its span and rule",
                self.files[other.file], other.line
            );
            return Err(Cause::Mismatch(cause).at(*location).into());
        }
        self.gaps = survey.covered.missing(self.request.bounds.or(survey.jobs)?);
        if let Some(&span) = self.gaps.first() {
            return Err(Fault { cause: Cause::Gap { span }, location: None }.into());
        }
        let line = |&(receipt, location): &_| Line::from_receipt(receipt, location, survey.wanted);
        Ok(receipts.iter().map(line).collect())
    }

    /// Logs how long it will take to prove `lines`, and proves them.
    fn prove(&mut self, lines: Vec<Line>) -> Result<(), EarlyEnd> {
        let Self { request, monitor, checked, prover, .. } = self;
        if lines.is_empty() {
            return Ok(());
        }
        if let Some(journal) = &mut lock(checked).journal {
            journal.start()?;
        }
        let evens = lines.iter().map(|line| line.span.evens()).fold(0, u128::saturating_add);
        let (groups, others) =
            if request.replay.is_some() { replay::group(lines) } else { (Vec::new(), lines) };
        let largest = groups.iter().max_by_key(|group| group.lines.len());
        if let Some((workers, largest)) = request.replay.zip(largest) {
            let spans = union(groups.iter().flat_map(|group| &group.lines));
            cost::announce(&spans, 1.0, Checker::Replay(&largest.job(workers)), monitor)?;
        }
        if request.replay.is_some() && !others.is_empty() {
            monitor.log(&format!(
                "the fast workers cannot replay {} of the lines, so the independent code checks those",
                others.len()
            ));
        }
        cost::announce(&union(others.iter()), 1.0, Checker::Independent(request.threads), monitor)?;
        monitor.begin(evens);
        if let Some(workers) = request.replay {
            replay::replay(&groups, workers, checked, monitor)?;
        }
        others.into_iter().try_for_each(|line| prover.add(line))?;
        prover.finish()
    }

    /// Warns if the sample is too small to meet `max_false_share`. The bound depends only on which lines were drawn, so
    /// this is known before any of them is proved.
    fn warn_of_a_weak_sample(&self) -> Result<(), Error> {
        let range = self.request.bounds.or(self.survey.jobs)?;
        if let Some((max, bounds)) = self.request.max_false_share.zip(self.bounds(range))
            && bounds.false_share > max
        {
            self.monitor.log(&format!(
                "even if all its lines are correct, this sample gives a bound of {:.4}, so --max-false-share will fail",
                bounds.false_share
            ));
        }
        Ok(())
    }

    fn evens_without_work(&self, range: Span) -> u128 {
        total_evens(&self.survey.with_work.missing(range))
    }

    /// Returns the bounds that hold if all selected lines are true. An audit without a sample has bounds only if
    /// `max_false_share` is set.
    fn bounds(&self, range: Span) -> Option<SampleBounds> {
        let without_work = self.evens_without_work(range);
        match &self.sampler {
            Some(sampler) => Some(sampler.bounds(range, without_work)),
            None => self.request.max_false_share.map(|_| SampleBounds {
                lines: self.survey.lines,
                draws: self.survey.lines,
                false_evidence: 0.0,
                false_share: without_work as f64 / range.evens() as f64,
            }),
        }
    }

    fn verdict(self, fault: Option<Fault>, began: Instant) -> Result<Verdict, Error> {
        let Self { request, survey, .. } = &self;
        let range = request.bounds.or(survey.jobs)?;
        let checked = mem::take(&mut *lock(self.checked));
        let without_evidence =
            survey.covered.iter().flat_map(|span| survey.with_evidence.missing(span));
        Ok(Verdict {
            range,
            lines: survey.lines,
            checked: checked.lines,
            resumed_lines: checked.resumed_lines,
            replayed_lines: checked.replayed_lines,
            is_replay: request.replay.is_some(),
            shard: request.shard,
            proved: checked.proved,
            leftovers: checked.leftovers,
            without_evidence: without_evidence.map(Span::evens).sum(),
            without_work: self.evens_without_work(range),
            has_receipts: survey.has_receipts,
            seed: request.sample.map(|sample| sample.seed),
            shown: self.bounds(range).filter(|_| fault.is_none() && request.shard.is_none()),
            max_false_share: request.max_false_share,
            files: self.files,
            gaps: self.gaps,
            fault,
            is_interrupted: false,
            seconds: began.elapsed().as_secs_f64(),
        })
    }
}

/// Returns the numbers that `lines` cover, as ascending spans.
fn union<'a>(lines: impl Iterator<Item = &'a Line>) -> Vec<Span> {
    lines.map(|line| line.span).collect::<SpanSet>().iter().collect()
}
