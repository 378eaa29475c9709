//! One segment of the `sieve` method: its launches, and the checks on what they return.

use std::sync::Arc;

use goldbach_core::{Record, Span, Tally, is_prime, reference};

use super::shifts::HISTORY;
use crate::gpu::abi::{Job, Kernel, SCAN_TILE, SIEVE_WORDS};
use crate::gpu::driver::{Buffer, Gpu};
use crate::gpu::report::{Readback, ReportBuffer};
use crate::gpu::rows::Finder;
use crate::gpu::work;
use crate::gpu::worker::Slot;
use crate::job::Method;
use crate::job::plan::Plan;
use crate::job::worker::{Piece, Window};
use crate::platform::bits::ones;
use crate::platform::error::Error;
use crate::primes::wheel::RESIDUES;

/// Blocks of `scan` for each multiprocessor. More would not be resident, and each one starts slowly,
/// knowing no record yet.
const SCAN_BLOCKS: u32 = 2;

/// What the slots of one device share.
pub(super) struct Resident {
    pub plan: Plan,
    pub finder: Finder,
    pub lists: Buffer,
    pub digest: u64,
    pub primes: &'static [u32],
    pub tried: u64,
}

pub(super) struct SieveSlot {
    resident: Arc<Resident>,
    output: ReportBuffer,
    planes: Buffer,
    job: Job,
}

/// The strips and their words, for planes that span `width` numbers.
fn cut(width: u64) -> (u32, u32) {
    let words = width.div_ceil(30 * 32) as u32;
    let strips = words.div_ceil(SIEVE_WORDS);
    (strips, words.div_ceil(strips))
}

/// The planes that Phase 1 needs for `span`, less their address.
pub(super) fn planes(span: Span) -> Job {
    let origin = 30 * (span.first() / 30).saturating_sub(HISTORY.into());
    let width = (span.last() - origin) as u64 + 1;
    let (strips, words) = cut(width);
    let job = Job {
        offsets: RESIDUES.map(u32::from),
        step: 30,
        classes: RESIDUES.len() as u32,
        strips,
        words,
        stride: 30 * 32 * u64::from(words),
        skip: (span.first() - origin) as u32,
        width,
        ..Job::default()
    };
    job.at(origin)
}

impl SieveSlot {
    /// For spans of up to `most` evens.
    pub fn new(
        gpu: &Arc<Gpu>,
        stream: usize,
        resident: &Arc<Resident>,
        most: u64,
    ) -> Result<Self, Error> {
        let (strips, words) = cut(2 * most + 30 * (HISTORY + 1));
        // A shorter span may be rounded up further, but by less than a word for each strip.
        let bytes = 4 * RESIDUES.len() * (strips * (words + 1)) as usize;
        Ok(Self {
            resident: Arc::clone(resident),
            output: ReportBuffer::new(gpu, stream, resident.primes.len())?,
            planes: Buffer::new(gpu, bytes, "the sieve of a segment")?,
            job: Job::default(),
        })
    }

    /// The numbers below the width that the set `bits` of word `index` of the planes stand for.
    fn numbers(&self, index: u32, bits: u32) -> impl Iterator<Item = u128> + use<> {
        let (plane_words, width, origin) =
            (self.job.strips * self.job.words, self.job.width, self.job.origin());
        let residue = RESIDUES[(index / plane_words) as usize];
        let first = 30 * 32 * u64::from(index % plane_words) + u64::from(residue);
        let offsets = ones(bits.into()).map(move |bit| first + 30 * bit as u64);
        offsets.filter(move |&offset| offset < width).map(move |offset| origin + u128::from(offset))
    }

    /// Compares the probes, which are random words of the planes, with the core.
    fn check_sieve(&mut self) -> Result<(), Error> {
        for (index, found) in self.job.probes.into_iter().zip(self.output.report()?.probes) {
            let primes = self.numbers(index, u32::MAX).filter(|&n| is_prime(n));
            if !primes.eq(self.numbers(index, found)) {
                let near = self.numbers(index, u32::MAX).next().unwrap_or_default();
                return Err(self.output.gpu.wrong(format!("its sieve is wrong near {near}")));
            }
        }
        Ok(())
    }

    /// Adds the bins to the piece's tally, and compares a random one with the core.
    fn note(&mut self, piece: &mut Piece) -> Result<(), Error> {
        let Resident { plan, primes, .. } = &*self.resident;
        let bins = self.output.bins()?;
        let mut noted: Vec<Record> = Vec::new();
        for (bin, &p) in bins.iter().zip(*primes).filter(|(bin, _)| bin.count > 0) {
            let (n, p) = (self.job.origin().wrapping_add((!bin.first).into()), u64::from(p));
            noted.push(Record { n, p });
            if plan.histogram {
                piece.tally.add_bin(p, goldbach_core::Bin { count: bin.count.into(), first: n });
            }
        }
        noted.iter().for_each(|&record| piece.tally.note(record));

        // The first settled number is always a record, so notes that went missing show here.
        let first = piece.span.iter().find(|n| piece.open.binary_search(n).is_err());
        let is_sound = |Record { n, p }: Record| {
            piece.span.contains(n) && is_prime(n.saturating_sub(p.into()))
        };
        let is_least = |Record { n, p }: Record| reference::least_p(n, p) == Some(p);
        let is_right = piece.tally.records().first().map(|record| record.n) == first
            && piece.tally.records().iter().copied().all(is_sound)
            && fastrand::choice(noted).is_none_or(is_least);
        let wrong =
            || self.output.gpu.wrong(format!("its least primes in {} are wrong", piece.span));
        is_right.then_some(()).ok_or_else(wrong)
    }
}

impl Slot for SieveSlot {
    fn start(&mut self, span: Span) -> Result<(), Error> {
        let Resident { plan, finder, lists, digest, .. } = &*self.resident;
        let job = planes(span);
        let plane_words = job.strips * job.words;
        self.job = self.output.begin(Job {
            bits: self.planes.address,
            lists: lists.address,
            histogram: plan.histogram.into(),
            probes: std::array::from_fn(|_| fastrand::u32(..job.classes * plane_words)),
            ..job
        })?;
        finder.find(&mut self.output, self.job, span.last())?;
        let resident = SCAN_BLOCKS * self.output.gpu.device.multiprocessors;
        for tiles in self.output.parts(0..plane_words.div_ceil(SCAN_TILE), work::scan(span.last()))
        {
            let blocks = resident.min(tiles.len() as u32);
            let read = digest.wrapping_mul(blocks.into());
            self.output.launch(Kernel::Scan, [blocks, 1], self.job, tiles, read)?;
        }
        self.output.end(span.evens())
    }

    fn finish(&mut self, span: Span) -> Result<Readback, Error> {
        let mut readback = self.output.read_back(span, self.job.origin(), 30)?;
        let Some(piece) = &mut readback.piece else { return Ok(readback) };
        self.check_sieve()?;
        self.note(piece)?;
        let Resident { plan, tried, .. } = &*self.resident;
        if plan.method == Method::Sieve {
            piece.tried = *tried;
            return Ok(readback);
        }
        let reach = piece.tally.max_p().map_or(0, |largest| largest.p);
        piece.tally = Tally::default();
        if plan.certificate {
            let Job { classes, strips, words, .. } = self.job;
            let words: Vec<u32> =
                self.planes.read(self.output.stream, (classes * strips * words) as usize)?;
            let mut anchors: Vec<u128> =
                (0..).zip(words).flat_map(|(index, bits)| self.numbers(index, bits)).collect();
            anchors.retain(|&q| q >= span.first().saturating_sub(reach.into()));
            piece.windows = vec![Window { span, anchors }];
        }
        Ok(readback)
    }
}
