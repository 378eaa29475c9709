//! The steps that `bpsw` and `miller_rabin` share. Both modules interleave the primality tests of several numbers.

use std::array::from_fn;
use std::iter::successors;

use goldbach_core::{Montgomery, Word};

/// Reads the bits of `N` numbers from the top down. Shorter numbers are padded with leading zeros.
pub(super) struct TopBits<W, const N: usize> {
    /// The unread bits of each number, shifted to the top of the word.
    rest: [W; N],
    /// The number of bits of the longest number.
    pub count: u32,
}

impl<W: Word, const N: usize> TopBits<W, N> {
    #[inline(always)]
    pub fn new(numbers: [W; N]) -> Self {
        let zeros = numbers.iter().map(|n| n.leading_zeros()).min().unwrap_or(0);
        let scale = (0..zeros).fold(W::from(1), |scale, _| scale.wrapping_add(scale));
        Self { rest: numbers.map(|n| n.wrapping_mul(scale)), count: W::BITS - zeros }
    }

    /// Returns the next bit of number `i`.
    #[inline(always)]
    pub fn next(&mut self, i: usize) -> bool {
        let rest = self.rest[i];
        self.rest[i] = rest.wrapping_add(rest);
        rest.bit(W::BITS - 1)
    }
}

/// Returns the values of `options`, or `None` if one of them is `None`.
#[inline(always)]
pub(super) fn all_some<T: Copy, const N: usize>(options: [Option<T>; N]) -> Option<[T; N]> {
    options.iter().all(Option::is_some).then(|| from_fn(|i| options[i].expect("checked above")))
}

/// Completes the strong probable-prime test of the modulus n of `ring`, and returns whether n passes.
///
/// Write n - 1 = d * 2^`twos` with d odd. For the base a, `power` must be a^d in Montgomery form, reduced below n.
/// Then n passes if a^d = 1 (mod n), or if a^(d * 2^r) = -1 (mod n) for some r < `twos`.
#[inline(always)]
pub(super) fn finish_strong_test<W: Word>(ring: &Montgomery<W>, power: W, twos: u32) -> bool {
    let minus_one = ring.modulus() - ring.one();
    let squares = successors(Some(power), |&x| Some(ring.mul(x, x)));
    power == ring.one() || squares.take(twos as usize).any(|x| x == minus_one)
}
