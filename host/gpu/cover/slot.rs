//! One stream's buffers for the `cover` method, and the checks on what a batch of windows returns.

use std::sync::Arc;

use goldbach_core::Span;
use goldbach_core::cover::{Assignment, Rule};

use super::tiles::Tiles;
use super::{batch, canaries, sizes};
use crate::cover::anchors;
use crate::cover::canary::Canary;
use crate::gpu::abi::{Anchors, Head, Job, NO_LEAD, ROWS_FIXED};
use crate::gpu::driver::{Buffer, Gpu};
use crate::gpu::report::{Readback, ReportBuffer};
use crate::gpu::rows::Finder;
use crate::gpu::worker::Slot;
use crate::job::worker::Window;
use crate::platform::bits::ones;
use crate::platform::error::Error;

/// What all devices share, on the host.
pub(super) struct Geometry {
    /// The highest first, each with a finder of its anchors.
    pub rules: Vec<(Rule, anchors::Finder)>,
    pub certificate: bool,
    pub assignment: Assignment,
    pub tiles: Tiles,
    /// The most for one batch.
    pub canaries: usize,
}

/// What the slots of one device share.
pub(super) struct Resident {
    pub geometry: Arc<Geometry>,
    pub finder: Finder,
    pub table: Buffer,
    pub tiles: Buffer,
}

pub(super) struct CoverSlot {
    resident: Arc<Resident>,
    output: ReportBuffer,
    candidates: Buffer,
    starts: Buffer,
    leadless: Buffer,
    heads: Buffer,
    anchors: Buffer,
    /// The rule and the windows of the span that was started last.
    rule: Rule,
    windows: Vec<Span>,
    /// Each with its row of candidates.
    canaries: Vec<(usize, Canary)>,
}

impl CoverSlot {
    /// For spans in up to `windows` windows.
    pub fn new(
        gpu: &Arc<Gpu>,
        stream: usize,
        resident: &Arc<Resident>,
        windows: usize,
    ) -> Result<Self, Error> {
        let Geometry { rules, assignment, .. } = &*resident.geometry;
        let (rule, rows) = (&rules[0].0, windows * assignment.classes().len());
        Ok(Self {
            resident: Arc::clone(resident),
            output: ReportBuffer::new(gpu, stream, 0)?,
            candidates: Buffer::new(gpu, rows * 4 * batch::row_words(rule) as usize, "candidates")?,
            starts: Buffer::new(gpu, rows * 4, "leads")?,
            leadless: Buffer::new(gpu, rows * 4, "leads")?,
            heads: Buffer::new(gpu, rows * size_of::<Head>(), "anchors")?,
            anchors: Buffer::new(gpu, rows * size_of::<Anchors>(), "anchors")?,
            rule: *rule,
            windows: Vec::new(),
            canaries: Vec::new(),
        })
    }

    fn describe(&self, span: Span) -> Job {
        let Resident { geometry, table, tiles, .. } = &*self.resident;
        let (rule, classes) = (self.rule, geometry.assignment.classes());
        let base = rule.base(span.first());
        Job {
            offsets: std::array::from_fn(|class| classes.get(class).copied().unwrap_or(0)),
            step: rule.modulus,
            classes: classes.len() as u32,
            strips: self.windows.len() as u32,
            words: rule.reach / 32,
            stride: rule.window,
            skip: (span.first() - base) as u32,
            width: (span.last() - base) as u64 + 1,
            bits: self.candidates.address,
            table: table.address,
            tiles: tiles.address,
            heads: self.heads.address,
            anchors: self.anchors.address,
            starts: self.starts.address,
            leadless: self.leadless.address,
            placing: ROWS_FIXED,
            lead: rule.lead,
            anchor_count: rule.anchors,
            canaries: canaries::encode(&self.canaries),
            ..Job::default()
        }
        .at(base)
    }

    /// The anchors that the device used for `row`, descending.
    fn decode(&self, row: usize, start: u32, mask: &[u32]) -> Result<Vec<u128>, Error> {
        let (rule, assignment) = (&self.rule, &self.resident.geometry.assignment);
        let (class, window) = (row / self.windows.len(), self.windows[row % self.windows.len()]);
        let (base, residue) = (rule.base(window.first()), assignment.classes()[class]);
        let start = if start == NO_LEAD { 0 } else { start };
        let shifts = (0..rule.reach)
            .step_by(32)
            .zip(mask)
            .flat_map(|(first, &word)| ones(word.into()).map(move |bit| first + bit as u32));
        let anchor = |shift: u32| {
            (start < rule.search).then(|| rule.candidate(base, residue, start + shift)).flatten()
        };
        let beyond = || self.output.gpu.wrong("it chose a lead beyond its search");
        shifts.map(anchor).collect::<Option<_>>().ok_or_else(beyond)
    }

    /// Every window with all its anchors, the withheld ones too.
    fn certify(&self) -> Result<Vec<Window>, Error> {
        let (rule, assignment) = (&self.rule, &self.resident.geometry.assignment);
        let mut windows: Vec<Window> =
            self.windows.iter().map(|&span| Window { span, anchors: Vec::new() }).collect();
        let count = windows.len();
        let (stream, rows) = (self.output.stream, count * assignment.classes().len());
        let heads: Vec<Head> = self.heads.read(stream, rows)?;
        let lists: Vec<Anchors> = self.anchors.read(stream, rows)?;
        for (row, (head, list)) in heads.iter().zip(&lists).enumerate() {
            windows[row % count].anchors.extend(self.decode(row, head.start, &list.mask)?);
        }
        for (row, Canary { withheld, anchors, .. }) in &self.canaries {
            let primes = withheld.iter().map(|&shift| anchors.prime(rule, shift));
            windows[row % count].anchors.extend(primes);
        }
        Ok(windows)
    }
}

impl Slot for CoverSlot {
    fn start(&mut self, span: Span) -> Result<(), Error> {
        let Geometry { rules, assignment, tiles, canaries, .. } = &*self.resident.geometry;
        let fitting = rules.iter().find(|(rule, _)| sizes::floor(rule) <= span.first());
        let (rule, finder) = fitting.expect("a span starts at or above the lowest floor");
        (self.rule, self.windows) = (*rule, rule.windows(span).collect());
        self.canaries = canaries::choose(rule, assignment, finder, &self.windows, *canaries);
        let job = self.output.begin(self.describe(span))?;
        batch::find_anchors(&mut self.output, job, rule, span, &self.resident.finder)?;
        batch::cover(&mut self.output, job, rule, tiles)?;
        self.output.end(span.evens())
    }

    fn finish(&mut self, span: Span) -> Result<Readback, Error> {
        let (rule, Geometry { assignment, certificate, .. }) =
            (&self.rule, &*self.resident.geometry);
        let mut readback =
            self.output.read_back(span, rule.base(span.first()), rule.modulus.into())?;
        let Some(piece) = &mut readback.piece else { return Ok(readback) };
        let listed = piece.open.len();
        if self.output.report()?.anchors != canaries::digest(&self.canaries) {
            return Err(self.output.gpu.wrong(format!("its anchors in {span} are not the rule's")));
        }
        for (_, canary) in &self.canaries {
            let settled = canary.settle(rule, assignment, &mut piece.open);
            settled.map_err(|cause| self.output.gpu.wrong(cause))?;
        }
        piece.settled += (listed - piece.open.len()) as u64;
        piece.rule = Some(*rule);
        if *certificate {
            piece.windows = self.certify()?;
        }
        Ok(readback)
    }
}
