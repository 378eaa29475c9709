//! Where a prime divides the terms of an arithmetic progression.

/// A prime below 2^31, for progressions whose step it does not divide.
pub(super) struct Divisor {
    pub p: u64,
    /// 2^64 / p, rounded down.
    reciprocal: u64,
    /// 2^64 mod p.
    wrap: u64,
    /// -1 / step mod p.
    pub slope: u64,
}

impl Divisor {
    pub fn new(p: u64, step: u64) -> Self {
        let mut divisor = Self { p, reciprocal: u64::MAX / p, wrap: 0, slope: 0 };
        divisor.wrap = divisor.reduce(divisor.reduce(u64::MAX) + 1);
        // By Fermat, 1 / step is step^(p - 2).
        let (mut inverse, mut square, mut exponent): (u64, u64, u64) = (1, step % p, p - 2);
        while exponent > 0 {
            inverse = divisor.reduce(inverse * if exponent % 2 == 1 { square } else { 1 });
            square = divisor.reduce(square * square);
            exponent /= 2;
        }
        divisor.slope = p - inverse;
        divisor
    }

    /// x mod p. The estimate of the quotient is at most one too small.
    #[inline(always)]
    pub fn reduce(&self, x: u64) -> u64 {
        let rest = x - ((u128::from(x) * u128::from(self.reciprocal)) >> 64) as u64 * self.p;
        rest.min(rest.wrapping_sub(self.p))
    }

    /// The least k for which p divides first + step * k. Past 2^64, p must be below 2^21.
    #[inline(always)]
    pub fn first_hit(&self, first: u128) -> u64 {
        let rest = self.reduce(first as u64) + self.reduce((first >> 64) as u64) * self.wrap;
        self.reduce(rest * self.slope)
    }
}
