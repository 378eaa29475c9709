//! The last layer of a transform, which halves the polynomials modulo x^60 - z^2.
//!
//! A *tile* is 16 rows, transposed: a lane is now a frequency, and a row a coefficient. The rows
//! of a spectrum's tile are the 8 coefficients modulo x^30 - z, and then those modulo x^30 + z.
//! A product has 15 coefficients for each, so it takes a tile in each of two arrays.

use super::field::{Roots, minus, reduce};
use super::lanes::{Lanes, ROW, Row};

pub(super) type Transposed = [Row; ROW];

/// Makes tiles of `rows`, whose first is `node`. Takes values below 8 P, and gives them below P.
#[inline(always)]
pub(super) fn split<V: Lanes>(roots: &Roots, rows: &mut [Row], node: usize) {
    for (index, tile) in rows.as_chunks_mut().0.iter_mut().enumerate() {
        V::transpose(tile);
        for lane in (0..ROW).step_by(V::COUNT) {
            let root = roots.starting_at::<V>(node + ROW * index + lane);
            for row in 0..ROW / 2 {
                let x = reduce(reduce(reduce(V::load(&tile[row][lane..]), 4), 2), 1);
                let y = reduce(root.times(V::load(&tile[ROW / 2 + row][lane..])), 1);
                reduce(x.add(y), 1).store(&mut tile[row][lane..]);
                reduce(minus(x, y, 1), 1).store(&mut tile[ROW / 2 + row][lane..]);
            }
        }
    }
}

/// Makes rows of a product's tiles: the exponents 0, 2, ..., 28 in `low`, and 30, 32, ..., 58 in
/// `high`. Takes and gives values below 2 P.
#[inline(always)]
pub(super) fn join<V: Lanes>(roots: &Roots, low: &mut [Row], high: &mut [Row], node: usize) {
    let tiles = low.as_chunks_mut().0.iter_mut().zip(high.as_chunks_mut().0);
    for (index, (low, high)) in tiles.enumerate() {
        for lane in (0..ROW).step_by(V::COUNT) {
            let root = roots.starting_at::<V>(node + ROW * index + lane);
            for row in 0..ROW - 1 {
                let (x, y) = (V::load(&low[row][lane..]), V::load(&high[row][lane..]));
                reduce(x.add(y), 2).store(&mut low[row][lane..]);
                root.times(minus(x, y, 2)).store(&mut high[row][lane..]);
            }
        }
        V::transpose(low);
        V::transpose(high);
    }
}
