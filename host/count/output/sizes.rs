//! Estimates of how large a comet's files will be. They decide no count.

use goldbach_core::{Span, estimate};

/// A size changes little within one of this many slices of a range.
const SLICES: u128 = 256;

/// About the mean of g near `n`, by Hardy and Littlewood's conjecture.
pub(super) fn mean_count(n: u64) -> u64 {
    let gap: f64 = (estimate::prime_gap(n.into()) - 1.0).max(1.0);
    (n as f64 / (gap * gap)) as u64
}

/// About the greatest g near `n`. That of a product of the first 12 primes is four times the mean.
pub(in crate::count) fn high_count(n: u64) -> u64 {
    4 * mean_count(n)
}

/// About the sum of `bytes` over the numbers of `span`.
pub(in crate::count) fn total(span: Span, bytes: impl Fn(u64) -> u64) -> u64 {
    let slices = (0..SLICES).filter_map(|index| span.part(index, SLICES));
    let middle = |slice: Span| slice.first().midpoint(slice.last()) as u64;
    slices.map(|slice| slice.evens() as u64 * bytes(middle(slice))).sum()
}
