//! Counts a row again in the plainest way, for the guard. It shares no code with the other sieves,
//! not even their list of primes.

use goldbach_core::estimate;

pub(super) struct Recount {
    n: u64,
    modulus: u64,
    /// Each prime up to the square root that does not divide the modulus, and the modulus's inverse.
    primes: Vec<(u32, u32)>,
}

impl Recount {
    /// The `modulus` is even.
    pub fn new(n: u64, modulus: u64) -> Self {
        let root: u64 = n.isqrt();
        // Bit k stands for 2 k + 1.
        let mut composite = Bits::new(root.div_ceil(2));
        let mut primes: Vec<(u32, u32)> = Vec::with_capacity(estimate::primes_up_to(root) as usize);
        for r in (3..=root).step_by(2) {
            if composite.has(r / 2) {
                continue;
            }
            composite.set_each(r * r / 2, r, root.div_ceil(2));
            if !modulus.is_multiple_of(r) {
                primes.push((r as u32, inverse((modulus % r) as u32, r as u32)));
            }
        }
        Self { n, modulus, primes }
    }

    /// About the most bytes that it needs, with `threads` recounting at once.
    pub fn footprint(n: u64, modulus: u64, threads: usize) -> u64 {
        8 * estimate::primes_up_to(n.isqrt()) + n.isqrt() / 16 + threads as u64 * (n / modulus / 8)
    }

    /// The partitions at `offset`, none of whose primes divides the modulus.
    pub fn partitions(&self, offset: u64) -> u64 {
        let Self { n, modulus, .. } = *self;
        let first_p: u64 = (n / 2 + offset) % modulus;
        let first_q: u64 = n - first_p;
        // Bit k stands for p = first_p + modulus k, and q = first_q - modulus k. Both are positive.
        let mut length: u64 = (first_q - 1) / modulus + 1;
        if (2 * offset).is_multiple_of(modulus) {
            // Here p and q have the same residue, so p stops at the middle.
            length = if first_p <= n / 2 { (n / 2 - first_p) / modulus + 1 } else { 0 };
        }
        let mut composite = Bits::new(length);
        for &(r, inverse) in &self.primes {
            let (r, inverse) = (u64::from(r), u64::from(inverse));
            // The prime r spares itself: as p it is the first hit, and as q the last.
            let mut first: u64 = (r - first_p % r) * inverse % r;
            if first_p + modulus * first == r {
                first += r;
            }
            composite.set_each(first, r, length);
            let above_r: u64 = first_q.saturating_sub(r).div_ceil(modulus);
            composite.set_each(first_q % r * inverse % r, r, length.min(above_r));
        }
        // 1 is no prime.
        if first_p == 1 {
            composite.set_each(0, 1, length.min(1));
        }
        if first_q % modulus == 1 {
            composite.set_each(first_q / modulus, 1, length);
        }
        length - composite.0.iter().map(|word| u64::from(word.count_ones())).sum::<u64>()
    }
}

struct Bits(Vec<u32>);

impl Bits {
    fn new(length: u64) -> Self {
        Self(vec![0; length.div_ceil(32) as usize])
    }

    fn has(&self, bit: u64) -> bool {
        self.0[(bit / 32) as usize] >> (bit % 32) & 1 == 1
    }

    /// Sets `bit`, and every `step`th after it that lies below `end`.
    fn set_each(&mut self, mut bit: u64, step: u64, end: u64) {
        while bit < end {
            self.0[(bit / 32) as usize] |= 1 << (bit % 32);
            bit += step;
        }
    }
}

/// 1 / `x` modulo the prime `r`, by Euclid's algorithm.
fn inverse(x: u32, r: u32) -> u32 {
    // Each remainder is its factor times x, modulo r.
    let (mut remainders, mut factors): ([u32; 2], [i64; 2]) = ([r, x], [0, 1]);
    while remainders[1] > 1 {
        let quotient: u32 = remainders[0] / remainders[1];
        remainders = [remainders[1], remainders[0] % remainders[1]];
        factors = [factors[1], factors[0] - i64::from(quotient) * factors[1]];
    }
    factors[1].rem_euclid(r.into()) as u32
}
