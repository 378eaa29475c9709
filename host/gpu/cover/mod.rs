//! The `cover` method on a device: a resident table of small primes, and leads and anchors that the
//! device finds and proves for each window.

mod batch;
mod canaries;
pub(super) mod sizes;
mod slot;
mod tiles;

use std::sync::Arc;

use goldbach_core::Span;
use goldbach_core::cover::Rule;

use self::batch::STAGES;
use self::slot::{CoverSlot, Geometry, Resident};
use self::tiles::Tiles;
use super::abi::{MASK_WORDS, MAX_ANCHORS, MAX_CANARIES};
use super::driver::{Buffer, Gpu, STREAMS};
use super::rows::Sievers;
use super::worker::{Slot, Tables};
use crate::cover::anchors::Finder;
use crate::cover::table::Table;
use crate::platform::error::Error;
use crate::platform::parallel::cores;

/// The windows in a batch, whatever the device, so that a job always has the same pieces. With a
/// quarter as many, building the tiles and the tails of `find_leads` would cost 6% more, by estimate.
const BATCH_WINDOWS: u64 = 2048;
/// Candidates are sieved by the primes up to this many times the reach, or deeper for long searches.
const DEPTH: u32 = 8;

pub(super) struct CoverTables {
    geometry: Arc<Geometry>,
    sievers: Sievers,
    words: Vec<u32>,
}

impl CoverTables {
    /// For the numbers of `span`. With `certificate`, pieces carry their anchors.
    pub fn new(rule: Rule, span: Span, certificate: bool) -> Result<Self, Error> {
        Self::of(Table::new(&rule, cores())?, rule, span, certificate)
    }

    pub fn of(table: Table, rule: Rule, span: Span, certificate: bool) -> Result<Self, Error> {
        let Rule { modulus, lead, search, reach, anchors, .. } = rule;
        assert!((1..=32).contains(&lead) && search > 0 && search.is_multiple_of(32 * STAGES));
        assert!(reach.is_multiple_of(32) && reach <= 32 * MASK_WORDS && anchors <= MAX_ANCHORS);
        let words = tiles::words(&rule, &table)?;
        let with_finder =
            |rule: Rule| (rule, Finder::new(rule, table.assignment.classes(), span.last()));
        let geometry = Geometry {
            rules: sizes::ladder(rule, span).map(with_finder).collect(),
            certificate,
            tiles: Tiles::cut(&rule, &table, &words),
            assignment: table.assignment,
            canaries: MAX_CANARIES as usize,
        };
        let sievers = Sievers::new(modulus, (DEPTH * reach).max(search / STAGES / 4))?;
        Ok(Self { geometry: Arc::new(geometry), sievers, words })
    }

    /// For a table that is not one of primes.
    #[cfg(test)]
    pub fn without_canaries(mut self) -> Self {
        Arc::get_mut(&mut self.geometry).expect("no device has it yet").canaries = 0;
        self
    }
}

impl Tables for CoverTables {
    fn floors(&self) -> Vec<u128> {
        self.geometry.rules.iter().rev().map(|(rule, _)| sizes::floor(rule)).collect()
    }

    fn grain(&self) -> u64 {
        self.geometry.rules[0].0.window / 2
    }

    fn launch_size(&self, _multiprocessors: u32) -> u64 {
        self.grain() * BATCH_WINDOWS
    }

    fn install(
        &self,
        gpu: &Arc<Gpu>,
        most: u64,
        _total: u128,
    ) -> Result<Vec<Box<dyn Slot>>, Error> {
        let resident = Arc::new(Resident {
            geometry: Arc::clone(&self.geometry),
            finder: self.sievers.install(gpu)?,
            table: Buffer::of(gpu, &self.words, "the table of small primes")?,
            tiles: Buffer::of(gpu, &self.geometry.tiles.list, "the index of the table")?,
        });
        // A span need not start where a window does.
        let windows = most.div_ceil(self.grain()) as usize + 1;
        let lower = if self.geometry.rules.len() > 1 { sizes::LOWER_WINDOWS as usize } else { 0 };
        let slot = |stream: usize| CoverSlot::new(gpu, stream, &resident, windows.max(lower));
        (0..STREAMS).map(|stream| Ok(Box::new(slot(stream)?) as Box<dyn Slot>)).collect()
    }
}
