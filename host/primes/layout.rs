//! Where a sieve keeps its numbers, and so where the multiples of a prime fall.
//!
//! Byte i holds the eight numbers `step` i + `RESIDUES`. With a step of 30 those are all the numbers
//! of the wheel. A *thinned* sieve has a multiple of 30 for its step, and so only one turn of the wheel
//! in several. A prime p still strikes eight times in p bytes, but a byte stands for more numbers.

use std::sync::OnceLock;

use super::wheel::{RESIDUES, bit_of};

/// A bucket's entry has no room for the states of a thinner sieve.
pub(super) const THINNEST: u32 = 15;

/// The sieving primes that have one residue modulo the step.
pub(super) struct Class {
    pub residue: u32,
    /// For each bit, the m below the step for which p m has that bit.
    pub multipliers: [u32; 8],
}

pub(super) struct WheelLayout {
    pub thinning: u32,
    pub step: Divider,
    pub classes: Vec<Class>,
}

impl WheelLayout {
    /// `thinning` has no prime factor above 5, so that the step has none either.
    pub fn of(thinning: u32) -> &'static Self {
        static ALL: [OnceLock<WheelLayout>; THINNEST as usize] = [const { OnceLock::new() }; _];
        assert!(30_u32.pow(3).is_multiple_of(thinning));
        ALL[thinning as usize - 1].get_or_init(|| {
            let step = 30 * thinning;
            let class = |residue: u32| {
                let inverse = (1..step).find(|m| m * residue % step == 1).expect("it is coprime");
                Class { residue, multipliers: RESIDUES.map(|r| u32::from(r) * inverse % step) }
            };
            let classes = (0..step).filter(|&n| bit_of(n.into()).is_some()).map(class).collect();
            Self { thinning, step: Divider::new(step.into()), classes }
        })
    }

    /// The index of the class of the sieving primes that are `residue` above a multiple of the step.
    #[inline(always)]
    pub fn class_of(residue: u64) -> usize {
        8 * (residue / 30) as usize + bit_of(residue).expect("a sieving prime is above 5")
    }

    /// The byte and the bit of `n`, if the sieve holds it.
    pub fn place(&self, n: u64) -> Option<(u64, usize)> {
        let (byte, residue) = self.step.divide(n);
        Some((byte, bit_of(residue).filter(|_| residue < 30)?))
    }

    /// How far the number of a bit lies above the step times the first byte's index.
    #[inline(always)]
    pub fn offset_of(&self, bit: usize) -> u64 {
        self.step.divisor * (bit / 8) as u64 + u64::from(RESIDUES[bit % 8])
    }
}

/// Divides by multiplying. A sieve's set-up divides by the step three times for each prime.
#[derive(Clone, Copy)]
pub(super) struct Divider {
    pub divisor: u64,
    /// 2^64 / divisor, rounded down.
    reciprocal: u64,
}

impl Divider {
    pub fn new(divisor: u64) -> Self {
        Self { divisor, reciprocal: u64::MAX / divisor }
    }

    /// The quotient and the remainder. The first estimate is at most one too small.
    #[inline(always)]
    pub fn divide(self, n: u64) -> (u64, u64) {
        let quotient = ((u128::from(n) * u128::from(self.reciprocal)) >> 64) as u64;
        let rest = n - quotient * self.divisor;
        let is_short = u64::from(rest >= self.divisor);
        (quotient + is_short, rest - is_short * self.divisor)
    }
}
