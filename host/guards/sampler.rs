//! Decides how many canaries, tails, probes and known composites each piece gets, and chooses them.
//!
//! The number of canaries under a rule depends on the size of the batch of windows. The other checks are limited to a
//! small fraction of the worker's time.

use std::sync::{Arc, Mutex};

use goldbach_core::Span;
use goldbach_core::cover::Rule;

use super::canaries::CanarySource;
use super::primality::{BATCH_LEN, Composites};
use super::tail::Tail;
use super::time_budget::TimeBudget;
use super::{PieceChecks, SieveChecks, probes};
use crate::job::Method;
use crate::job::guards::{AnchorHint, Canary, SieveRequest};
use crate::job::outcome::WorkerKind;
use crate::job::plan::Plan;
use crate::job::sieve_params::SieveParams;
use crate::platform::error::Error;
use crate::platform::fail_point::fail_point;
use crate::platform::parallel::lock;
use crate::platform::random;
use crate::platform::stopwatch::{Clock, Stopwatch};
use crate::primes::screen;

/// The usual number of evens per canary. At this rate a range of 1e12 numbers has a canary at each end, and one for
/// each of the 261 rows that the table of primes has with the modulus 2310.
const EVENS_PER_CANARY: f64 = 1.9e9;
/// The maximum number of canaries in a batch of windows: enough for two in each row, and those at the ends.
const MAX_CANARIES: f64 = 530.0;
/// The minimum number of canaries in a batch of windows. After a worker's first batch, a very short batch gets fewer:
/// on average one for every [`MIN_EVENS_PER_CANARY`] evens.
const MIN_CANARIES: f64 = 16.0;
const MIN_EVENS_PER_CANARY: f64 = 65_536.0;

/// The fractions of a worker's time that tails, probes and known composites may take.
const TAIL_TIME_FRACTION: f64 = 0.005;
const PROBE_TIME_FRACTION: f64 = 0.004;
const COMPOSITE_TIME_FRACTION: f64 = 0.002;

/// The maximum number of batches of known composites, both at the start of a run and for one piece. A primality test
/// that accepts one composite in 16,384 passes this many batches with a probability of e^-5.
const COMPOSITE_BATCHES: u128 = 5 * 16_384 / BATCH_LEN as u128;

/// One [`CanarySource`] for each rule of a run, shared by all its workers.
#[derive(Default)]
pub(crate) struct CanarySources(Mutex<Vec<Arc<CanarySource>>>);

/// Chooses the random checks for one worker's pieces.
pub(crate) struct Sampler<'a> {
    plan: &'a Plan,
    sources: &'a CanarySources,
    kind: WorkerKind,
    /// The clock that measures the worker's time and the time of its checks.
    clock: Clock,
    /// Whether this worker has yet to draw canaries under a rule.
    is_first: bool,
    tails: TimeBudget,
    probes: TimeBudget,
    composites: TimeBudget,
    /// The most recent measurement of the seconds that it takes to compute one probe's expected value.
    probe_seconds: f64,
}

impl<'a> Sampler<'a> {
    pub fn new(plan: &'a Plan, sources: &'a CanarySources, kind: WorkerKind) -> Self {
        // A CPU worker does no work while it is suspended or waits for a core, so that time must not add to its
        // budget for checks. A GPU works while its host thread sleeps, so a GPU worker uses wall time.
        let clock = if kind == WorkerKind::Cpu { Clock::ThreadCpu } else { Clock::Wall };
        Self {
            plan,
            sources,
            kind,
            clock,
            is_first: true,
            tails: TimeBudget::new(TAIL_TIME_FRACTION, clock),
            probes: TimeBudget::new(PROBE_TIME_FRACTION, clock),
            composites: TimeBudget::new(COMPOSITE_TIME_FRACTION, clock),
            probe_seconds: 1.0,
        }
    }

    /// Chooses up to `max` canaries for a batch of windows. Returns the checks for the pool to keep, and the canaries
    /// for the worker.
    pub fn for_rule(
        &mut self,
        span: Span,
        rule: &Rule,
        max: usize,
        hints: &[AnchorHint],
    ) -> Result<(PieceChecks, Vec<Canary>), Error> {
        let evens = span.evens() as f64;
        let usual = (evens / EVENS_PER_CANARY)
            .clamp((evens / MIN_EVENS_PER_CANARY).min(MIN_CANARIES), MAX_CANARIES);
        // Setting `GOLDBACH_SEED` repeats the checks of an earlier run. Which piece a worker got first in that run
        // depended on timing, so the repeat treats every piece as a first piece.
        let is_first = std::mem::take(&mut self.is_first) || random::is_repeat();
        let wanted = if is_first { usual.max(MIN_CANARIES) } else { usual };
        let mut rng = random::generator("canaries", span);
        // Round `wanted` up with a probability equal to its fractional part, and down otherwise.
        let mut count = ((wanted + rng.f64()) as usize).min(max);
        fail_point!("no-guards" => count = 0);

        // Each batch continues the cycle through the rows where the previous batch stopped. The two canaries at the
        // ends of a batch are not part of the cycle.
        let batch = (span.first() / 2 / span.evens()) as u32 as usize;
        let rows_per_batch = (usual as usize).min(max).saturating_sub(2).max(1);
        let cycle_start =
            usize::from(random::generator("rows", ()).u16(..)) + batch * rows_per_batch;

        let source = self.source(rule);
        let drawn = source.draw(span, count, cycle_start, hints, &mut rng)?;
        let canaries = drawn.canaries();
        Ok((PieceChecks::Rule(source, drawn), canaries))
    }

    /// Returns the shared source of canaries for `rule`, creating it on first use.
    fn source(&self, rule: &Rule) -> Arc<CanarySource> {
        let mut sources = lock(&self.sources.0);
        if let Some(source) = sources.iter().find(|source| source.rule() == *rule) {
            return Arc::clone(source);
        }
        let source = Arc::new(CanarySource::new(*rule, self.plan.span.last()));
        sources.push(Arc::clone(&source));
        source
    }

    /// Chooses the canary of a window without a rule. Returns the check for the pool to keep, and the canary.
    pub fn for_near(&self, span: Span) -> (PieceChecks, u128) {
        let canary = span.first() + 2 * random::generator("near", span).u128(..span.evens());
        (PieceChecks::Near(canary), canary)
    }

    /// Chooses the tails and probes of a sieved piece. Returns the checks for the pool to keep, and the request for
    /// the worker.
    pub fn for_sieve(
        &mut self,
        span: Span,
        sieving: SieveParams,
        max_probes: usize,
    ) -> (PieceChecks, SieveRequest) {
        let mut checks = SieveChecks { sieving, probes: Vec::new(), tail: None, inner_tail: None };
        let mut request =
            SieveRequest { extended_span: span, inner_tail: None, probes: Vec::new() };
        fail_point!("no-guards" => return (PieceChecks::Sieve(Box::new(checks)), request));

        if self.tails.credit().is_some() {
            let stopwatch = Stopwatch::start(self.clock);
            checks.tail = Tail::after(span, sieving, self.plan);
            if self.kind == WorkerKind::Cpu {
                checks.inner_tail = Tail::inside(span, sieving, self.plan);
            }
            // Running Phase 1 on a tail and checking it take about as long as computing its expected results.
            self.tails.spend(2 * stopwatch.elapsed());
        }

        let affordable = self.probes.credit().unwrap_or(0.0) / self.probe_seconds;
        let count = (affordable as usize).clamp(1, max_probes);
        let stopwatch = Stopwatch::start(self.clock);
        checks.probes = probes::draw(span, sieving, count);
        let time = stopwatch.elapsed();
        self.probes.spend(time);
        self.probe_seconds = time.as_secs_f64() / count as f64;

        request.extended_span = checks.tail.as_ref().map_or(span, |tail| tail.extended_span);
        request.inner_tail = checks.inner_tail.as_ref().map(Tail::span);
        request.probes = checks.probes.iter().map(|probe| probe.first).collect();
        (PieceChecks::Sieve(Box::new(checks)), request)
    }

    /// Tests the SIMD primality test on known composites at the start of a run of `evens` numbers. A run that takes
    /// less than about a tenth of a second gets proportionally fewer composites.
    pub fn test_first_composites(&self, evens: u128) -> Result<(), String> {
        fail_point!("no-guards" => return Ok(()));
        let height = self.plan.span.last();
        let evens_per_batch: u128 =
            if self.plan.method == Method::Cover { 1 << 26 } else { 1 << 21 };
        let slowdown: u128 = if screen::uses_simd(height) { 1 } else { 8 };
        let mut composites =
            Composites::near(height, &mut random::generator("first composites", ()));
        (0..COMPOSITE_BATCHES.min(evens / evens_per_batch / slowdown))
            .try_for_each(|_| composites.test_batch())
    }

    /// Tests the SIMD primality test on as many known composites near `span` as the time budget allows.
    pub fn test_composites(&mut self, span: Span) -> Result<(), String> {
        fail_point!("no-guards" => return Ok(()));
        let Some(credit) = self.composites.credit() else { return Ok(()) };
        let stopwatch = Stopwatch::start(self.clock);
        let mut composites =
            Composites::near(span.last(), &mut random::generator("composites", span));
        for _ in 0..COMPOSITE_BATCHES.min(span.evens() >> 20) {
            composites.test_batch()?;
            if stopwatch.elapsed().as_secs_f64() > credit {
                break;
            }
        }
        self.composites.spend(stopwatch.elapsed());
        Ok(())
    }
}
