//! Sieving primes that hit a tile seldom or never. Each waits in the bucket of the tile that its
//! next multiple falls in, so a tile sees only the primes that hit it.

use std::ptr;

use memmap2::MmapMut;

use super::layout::{Divider, WheelLayout};
use super::spokes::{STATE_BITS, Spokes};
use crate::platform::memory;

/// An entry has 32 bits for a prime's steps, and the least step is 30.
pub(crate) const LARGEST_PRIME: u64 = 30 << 32;

/// Buckets are chains of blocks of this size and alignment. The first slot of a block points to
/// the one before.
const BLOCK: usize = 4096;
const LARGEST_SLAB: usize = 32 << 20;

/// A prime and its next multiple: p / step in the high half; in the low half the multiple's byte
/// within its tile, above `STATE_BITS` of its state.
type Entry = u64;
pub(super) const BYTES_PER_PRIME: usize = size_of::<Entry>();

pub(super) struct Buckets {
    /// The free slot of each bucket's newest block; index 0 is the current tile's.
    tails: Vec<*mut Entry>,
    tile_bits: u32,
    largest: u64,
    step: Divider,
    spokes: &'static Spokes,
    blocks: Blocks,
}

impl Buckets {
    /// For primes up to `largest`, and tiles of `tile` bytes, a power of two.
    pub fn new(layout: &WheelLayout, largest: u64, tile: usize) -> Self {
        assert!(
            tile.is_power_of_two() && tile.ilog2() + STATE_BITS <= 32 && largest <= LARGEST_PRIME
        );
        let (step, spokes, mut blocks) = (layout.step, Spokes::of(layout), Blocks::default());
        let longest_move = (spokes.widest_gap * (largest / step.divisor + 1)) as usize;
        let tails = (0..longest_move / tile + 2).map(|_| blocks.start(ptr::null_mut())).collect();
        Self { tails, tile_bits: tile.ilog2(), largest, step, spokes, blocks }
    }

    /// Adds the prime `p`, from its first multiple at or above both p * p and `low`, which is the
    /// current tile's first number. p * p must not lie past this tile. If that multiple is more
    /// than `reach` above `low`, the prime is not needed.
    #[inline]
    pub fn add(&mut self, p: u64, low: u128, reach: u64) {
        assert!(p <= self.largest);
        let square = u128::from(p) * u128::from(p);
        let (m, ahead): (u128, u64) = match u64::try_from(low) {
            _ if square >= low => (p.into(), (square - low) as u64),
            // `low` itself is a multiple of 30, and so of no use.
            Ok(low) => ((low / p + 1).into(), p - low % p),
            Err(_) => {
                let m = low / u128::from(p) + 1;
                (m, (m as u64).wrapping_mul(p).wrapping_sub(low as u64))
            }
        };
        let (steps, residue) = self.step.divide(p);
        let (distance, state) =
            self.spokes.first_from(WheelLayout::class_of(residue), self.spokes.reduce(m));
        let ahead = ahead + p * distance;
        if ahead <= reach {
            let (byte, _) = self.step.divide(ahead);
            let entry = steps << 32 | (byte & ((1 << self.tile_bits) - 1)) << STATE_BITS | state;
            // SAFETY: the tail is one of ours.
            unsafe { self.blocks.push(&mut self.tails[(byte >> self.tile_bits) as usize], entry) };
        }
    }

    /// Strikes the current tile, and moves on to the next.
    pub fn strike_tile(&mut self, tile: &mut [u8]) {
        assert_eq!(tile.len(), 1 << self.tile_bits);
        // A prime that hits the tile again comes back to the same bucket, which saves a branch
        // that could not be predicted.
        loop {
            let fresh = self.blocks.start(ptr::null_mut());
            let mut end = std::mem::replace(&mut self.tails[0], fresh);
            let mut struck = 0;
            while !end.is_null() {
                let block = block_of(end);
                // SAFETY: `end` is just past the written slots of `block`, whose first slot `start`
                // wrote. The block is in no bucket now, so nothing writes to it until it is freed.
                let entries = unsafe {
                    let entries = std::slice::from_raw_parts(
                        block.add(1),
                        end.offset_from_unsigned(block) - 1,
                    );
                    end = block.cast::<*mut Entry>().read();
                    entries
                };
                self.strike_entries(entries, block_of(end), tile);
                struck += entries.len();
                self.blocks.free.push(block);
            }
            if struck == 0 {
                return self.tails.rotate_left(1);
            }
        }
    }

    /// Blocks lie anywhere in memory, so the `upcoming` one is fetched meanwhile.
    #[inline(never)]
    fn strike_entries(&mut self, entries: &[Entry], upcoming: *const Entry, tile: &mut [u8]) {
        let (tile_bits, tails) = (self.tile_bits, self.tails.as_mut_slice());
        let (within, moves) = ((1 << tile_bits) - 1, &*self.spokes.moves);
        for (index, &entry) in entries.iter().enumerate() {
            prefetch(upcoming.wrapping_add(index));
            let next_move = &moves[entry as usize % moves.len()];
            let (steps, byte) = (entry >> 32, u64::from(entry as u32 >> STATE_BITS));
            let next = byte + steps * u64::from(next_move.gap) + u64::from(next_move.carry);
            let entry = steps << 32 | (next & within) << STATE_BITS | u64::from(next_move.next);
            // SAFETY: every entry's byte was masked to the size of a tile. `new` made a bucket for
            // the longest move of the largest prime that `add` lets in, from a tile's last byte.
            unsafe {
                *tile.get_unchecked_mut(byte as usize) &= next_move.mask;
                self.blocks.push(tails.get_unchecked_mut((next >> tile_bits) as usize), entry);
            }
        }
    }
}

/// The block whose written slots end at `end`.
fn block_of(end: *mut Entry) -> *mut Entry {
    end.wrapping_sub(1).map_addr(|address| address & !(BLOCK - 1))
}

/// A hint that `entry` will be needed soon.
#[inline(always)]
fn prefetch(entry: *const Entry) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 has this instruction, and it accepts any address.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(entry.cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = entry;
}

/// The memory of the buckets. Slabs are page-aligned, and stay where they are until dropped.
#[derive(Default)]
struct Blocks {
    slabs: Vec<MmapMut>,
    free: Vec<*mut Entry>,
}

impl Blocks {
    /// Starts a block after the one whose slots end at `previous`, and returns its first free slot.
    #[cold]
    fn start(&mut self, previous: *mut Entry) -> *mut Entry {
        loop {
            if let Some(block) = self.free.pop() {
                // SAFETY: a free block is `BLOCK` aligned bytes of a live slab that nobody uses.
                unsafe { block.cast::<*mut Entry>().write(previous) };
                return block.wrapping_add(1);
            }
            let mut slab =
                memory::pages(((16 * BLOCK) << self.slabs.len().min(16)).min(LARGEST_SLAB));
            let first = slab.as_mut_ptr();
            assert!(first.addr().is_multiple_of(BLOCK));
            self.free.extend(
                (0..slab.len() / BLOCK)
                    .rev()
                    .map(|i| first.wrapping_add(i * BLOCK).cast::<Entry>()),
            );
            self.slabs.push(slab);
        }
    }

    /// # Safety
    /// `tail` came from `start` on these blocks, and has since been changed only here.
    #[inline(always)]
    unsafe fn push(&mut self, tail: &mut *mut Entry, entry: Entry) {
        let slot = *tail;
        // SAFETY: a tail is always a free slot, because a full block is replaced at once.
        unsafe { slot.write(entry) };
        // The next cache line: there are too many buckets for the hardware to follow them all.
        prefetch(slot.wrapping_add(8));
        let next = slot.wrapping_add(1);
        *tail = if next.addr().is_multiple_of(BLOCK) { self.start(next) } else { next };
    }
}
