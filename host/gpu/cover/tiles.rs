//! The table of small primes as `cover` takes it: its rows, cut into tiles.

use std::convert::Infallible;
use std::ops::Range;

use goldbach_core::cover::{Row, Rule};

use crate::cover::table::Table;
use crate::gpu::abi::{MASK_WORDS, TILE_LANES, TILE_WORDS, TileEntry, digest};
use crate::platform::error::Error;
use crate::platform::memory;
use crate::platform::parallel::{cores, in_order};

/// The rows of the table, one after the other.
pub(super) fn words(rule: &Rule, table: &Table) -> Result<Vec<u32>, Error> {
    let (rows, pitch) = (table.assignment.rows().len(), (tiled_words(rule) + MASK_WORDS) as usize);
    memory::ensure(4 * (rows * pitch) as u128, "the table of small primes", "lower --seg-size")?;
    let mut words = vec![0; rows * pitch];
    let copy = |(index, row): (usize, &mut [u32])| {
        let source = table.row(index).as_chunks().0;
        row.iter_mut().zip(source).for_each(|(word, &bytes)| *word = u32::from_le_bytes(bytes));
        Ok::<(), Infallible>(())
    };
    let Ok(()) = in_order(cores().min(rows), words.chunks_exact_mut(pitch).enumerate(), copy, drop);
    Ok(words)
}

/// The words of a row in which a lead can begin.
fn tiled_words(rule: &Rule) -> u32 {
    ((rule.window / u64::from(rule.modulus)) as u32 + rule.search).div_ceil(32)
}

/// The tiles of all rows, by their position in the row.
pub(super) struct TileIndex {
    pub list: Vec<TileEntry>,
    /// Entry i is the digest of what the blocks read for the first i tiles.
    digests: Vec<u64>,
}

impl TileIndex {
    /// Cuts the [`words`] of each row, on all cores.
    pub fn cut(rule: &Rule, table: &Table, words: &[u32]) -> Self {
        let rows = table.assignment.rows();
        let starts = (0..).step_by((tiled_words(rule) + MASK_WORDS) as usize);
        let cut =
            |(&row, start): (&Row, u32)| Ok::<_, Infallible>(cut_row(rule, row, words, start));
        let (threads, mut all) = (cores().min(rows.len()), Vec::new());
        let Ok(()) = in_order(threads, rows.iter().zip(starts), cut, |some| all.extend(some));
        all.sort_by_key(|(tile, _)| tile.first);

        let (mut digests, mut sum) = (vec![0], 0_u64);
        for (_, read) in &all {
            sum = sum.wrapping_add(*read);
            digests.push(sum);
        }
        Self { list: all.into_iter().map(|(tile, _)| tile).collect(), digests }
    }

    /// A stretch of the list that has every tile with one of `positions`.
    pub fn holding(&self, positions: Range<u32>) -> Range<u32> {
        let before = |end: u32| self.list.partition_point(|tile| tile.first < end) as u32;
        before(positions.start.saturating_sub(32 * TILE_WORDS))..before(positions.end)
    }

    /// Of all that the blocks read for a stretch of the list.
    pub fn digest(&self, tiles: &Range<u32>) -> u64 {
        self.digests[tiles.end as usize].wrapping_sub(self.digests[tiles.start as usize])
    }
}

/// The tiles of the row at `start` in `words`, each with the digest of what a block reads for it.
/// A tile takes as many words as it has lanes for.
fn cut_row(rule: &Rule, row: Row, words: &[u32], start: u32) -> Vec<(TileEntry, u64)> {
    let row = row.residue << 8 | u32::from(row.served);
    let empty = |word: u32| TileEntry { index: start + word, first: 32 * word, words: 0, row };
    let (mut tiles, mut tile, mut lanes) = (Vec::new(), empty(0), 0);
    for (word, pair) in (0..tiled_words(rule)).zip(words[start as usize..].windows(2)) {
        let bits = u64::from(pair[1]) << 32 | u64::from(pair[0]);
        let reached = (0..rule.lead).fold(0, |reached, member| reached | bits >> member);
        let open = (reached as u32).count_zeros();
        if tile.words == TILE_WORDS || lanes + open > TILE_LANES {
            tiles.push(tile);
            (tile, lanes) = (empty(word), 0);
        }
        (tile.words, lanes) = (tile.words + 1, lanes + open);
    }
    tiles.push(tile);
    let with_digest = |tile: TileEntry| {
        let stretch = &words[tile.index as usize..][..(tile.words + MASK_WORDS) as usize];
        (tile, digest(&[tile]).wrapping_add(digest(stretch)))
    };
    tiles.into_iter().map(with_digest).collect()
}
