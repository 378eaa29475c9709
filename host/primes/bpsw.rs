//! The two halves of the Baillie-PSW test, for CPUs and numbers that `ifma` does not support.
//!
//! A number passes Baillie-PSW if it is a strong probable prime to base 2, and a strong Lucas probable prime with
//! Selfridge's parameters. No composite below 2^64 passes both, so there the test is a proof. It takes about a third
//! of the multiplications of Miller-Rabin to seven bases.
//!
//! Each multiplication of one test has to wait for the previous one. So both functions interleave the tests of `N`
//! numbers, which keeps the CPU's multiplier busy.

use std::array::from_fn;
use std::hint::select_unpredictable;

use goldbach_core::{Montgomery, Word};

use super::interleave::{TopBits, all_some, finish_strong_test};

/// Selfridge's parameter D is searched for only up to this absolute value, which suffices for all but about one prime
/// in 100,000.
const MAX_D: usize = 63;

/// Entry `[d][a]` is the Jacobi symbol (a/d), for odd d and a < d.
static JACOBI: [[i8; MAX_D]; MAX_D + 1] = {
    let mut table = [[0; MAX_D]; MAX_D + 1];
    table[1][0] = 1;
    let mut d = 3;
    while d <= MAX_D {
        let mut a = 1;
        while a < d {
            // (2/d) = -1 if d = 3 or 5 (mod 8). For odd a, reciprocity leads to an earlier row.
            table[d][a] = if a % 2 == 0 {
                table[d][a / 2] * if matches!(d % 8, 3 | 5) { -1 } else { 1 }
            } else {
                table[a][d % a] * if a % 4 == 3 && d % 4 == 3 { -1 } else { 1 }
            };
            a += 1;
        }
        d += 2;
    }
    table
};

/// Returns whether each number is a strong probable prime to base 2, or `None` if some number is even or 1.
pub(super) fn base_2<W: Word, const N: usize>(numbers: [W; N]) -> Option<[bool; N]> {
    let rings = all_some(numbers.map(Montgomery::new))?;
    // Write n - 1 = odd * 2^twos, and compute 2^odd from the top bit of `odd` down.
    let twos = numbers.map(|n| (n - W::from(1)).trailing_zeros());
    let odd: [W; N] = from_fn(|i| numbers[i] >> twos[i]);
    // If n < 2^63, the single product x * 2 x both squares and doubles. For 128-bit words it is faster to square and
    // then add, because a square needs fewer partial products.
    let has_spare_bit = W::BITS == 64 && numbers.iter().all(|n| n.leading_zeros() > 0);
    let mut powers = rings.map(|ring| ring.one());
    let mut exponents = TopBits::new(odd);
    for _ in 0..exponents.count {
        for i in 0..N {
            let x = powers[i];
            let is_set = exponents.next(i);
            powers[i] = if has_spare_bit {
                // Here 2 x needs no reduction, because it fits the word, and x * 2 x < n * 2^64.
                rings[i].mul(x, x + select_unpredictable(is_set, x, W::from(0)))
            } else {
                let square = rings[i].mul(x, x);
                rings[i].add(square, select_unpredictable(is_set, square, W::from(0)))
            };
        }
    }
    Some(from_fn(|i| finish_strong_test(&rings[i], powers[i], twos[i])))
}

/// Returns whether each number is a strong Lucas probable prime with Selfridge's parameters, or `None` if [`lucas_p`]
/// finds no parameter for some number.
///
/// Selfridge's test uses the roots α and β of x^2 - x + Q. With n + 1 = odd * 2^twos and γ = α / β, it passes if
/// γ^odd = ±1, or if γ^(odd * 2^r) = -1 for some r with 0 < r < twos. We compute these powers through the sequence
/// V(k) = γ^k + γ^-k, which needs only two multiplications for each bit of k:
///
/// ```text
/// V(0) = 2,   V(1) = P = Q^-1 - 2,   V(2k) = V(k)^2 - 2,   V(2k + 1) = V(k) V(k + 1) - P
///
/// γ^k = ±1      exactly if  (V(k), V(k + 1)) = ±(2, P)
/// γ^(2k) = -1   exactly if  V(k) = 0
/// ```
///
/// All of this is modulo n. P is the parameter of our sequence V, and not Selfridge's P, which is 1.
pub(super) fn lucas<W: Word + TryFrom<u128>, const N: usize>(numbers: [W; N]) -> Option<[bool; N]> {
    let rings = all_some(numbers.map(Montgomery::new))?;
    let p: [W; N] = all_some(from_fn(|i| lucas_p(&rings[i])))?;
    let two = rings.map(|ring| ring.add(ring.one(), ring.one()));
    // n + 1 cannot overflow: the largest word is a multiple of 5, and so has no parameter.
    let twos = numbers.map(|n| (n + W::from(1)).trailing_zeros());
    let odd: [W; N] = from_fn(|i| (numbers[i] + W::from(1)) >> twos[i]);
    // These are V(k) and V(k + 1), where k consists of the bits of `odd` that have been read.
    let mut v = two;
    let mut v_next = p;
    let mut exponents = TopBits::new(odd);
    for _ in 0..exponents.count {
        for i in 0..N {
            let ring = &rings[i];
            let is_set = exponents.next(i);
            let half = select_unpredictable(is_set, v_next[i], v[i]);
            let v_even = ring.sub(ring.mul(half, half), two[i]);
            let v_odd = ring.sub(ring.mul(v[i], v_next[i]), p[i]);
            v[i] = select_unpredictable(is_set, v_odd, v_even);
            v_next[i] = select_unpredictable(is_set, v_even, v_odd);
        }
    }
    Some(from_fn(|i| {
        let ring = &rings[i];
        let zero = W::from(0);
        let one = [two[i], p[i]];
        let minus_one = one.map(|x| ring.sub(zero, x));
        let doublings =
            std::iter::successors(Some(v[i]), |&x| Some(ring.sub(ring.mul(x, x), two[i])));
        [one, minus_one].contains(&[v[i], v_next[i]])
            || doublings.take(twos[i] as usize - 1).any(|x| x == zero)
    }))
}

/// Returns P = Q^-1 - 2 in Montgomery form, where Q = (1 - D) / 4, and D is the first of 5, -7, 9, -11, ... whose
/// Jacobi symbol (D/n) is not 1. Returns `None` if that symbol is 0, or if |D| would exceed [`MAX_D`].
fn lucas_p<W: Word + TryFrom<u128>>(ring: &Montgomery<W>) -> Option<W> {
    let residue = |x: W, modulus: usize| (x % W::from(modulus as u64)).into() as usize;
    let n = ring.modulus();
    // Each D is 1 mod 4, so by reciprocity (D/n) = (n/|D|).
    let mut symbols = (5..=MAX_D).step_by(2).map(|abs_d| (abs_d, JACOBI[abs_d][residue(n, abs_d)]));
    let (abs_d, -1) = symbols.find(|&(_, symbol)| symbol != 1)? else { return None };
    let abs_q = (abs_d + 1) / 4;

    // Let u be the Montgomery form of 1. That of the inverse of |Q| is the integer (u + k n) / |Q|, for the k < |Q|
    // that makes the division exact. Quotients and remainders are added separately, because k n may overflow.
    let [one_rest, n_rest] = [ring.one(), n].map(|x| residue(x, abs_q));
    let k = (0..abs_q).find(|k| (one_rest + k * n_rest) % abs_q == 0)?;
    let [one_part, n_part] = [ring.one(), n].map(|x| x.into() / abs_q as u128);
    let carry = (one_rest + k * n_rest) / abs_q;
    let inverse = W::try_from(one_part + k as u128 * n_part + carry as u128).ok()?;

    let is_q_negative = abs_d % 4 == 1;
    let inverse = if is_q_negative { ring.sub(W::from(0), inverse) } else { inverse };
    Some(ring.sub(ring.sub(inverse, ring.one()), ring.one()))
}

#[cfg(test)]
mod tests {
    use goldbach_core::is_prime;

    use super::*;

    /// Returns the odd numbers below `limit` on which `test` gives an answer that differs from `is_prime`.
    fn wrong_answers(limit: u64, test: impl Fn(u64) -> Option<[bool; 1]>) -> Vec<u64> {
        (3..limit).step_by(2).filter(|&n| test(n) == Some([!is_prime(n.into())])).collect()
    }

    #[test]
    fn each_half_accepts_exactly_the_primes_and_its_published_pseudoprimes() {
        // OEIS A001262 and A217255.
        let to_base_2 = [2047, 3277, 4033, 4681, 8321, 15841, 29341, 42799, 49141, 52633, 65281];
        let of_lucas = [
            5459, 5777, 10877, 16109, 18971, 22499, 24569, 25199, 40309, 58519, 75077, 97439,
            100_127, 113_573, 115_639, 130_139,
        ];
        assert_eq!(wrong_answers(70_000, |n| base_2([n])), to_base_2);
        assert_eq!(wrong_answers(70_000, |n| base_2([u128::from(n)])), to_base_2);
        assert_eq!(wrong_answers(150_000, |n| lucas([n])), of_lucas);
        assert_eq!(wrong_answers(150_000, |n| lucas([u128::from(n)])), of_lucas);
    }

    #[test]
    fn each_half_alone_finds_the_primes_at_the_top_of_each_word() {
        for top in [1 << 63, u64::MAX.into(), 1 << 127, u128::MAX] {
            let mut primes = 0;
            for n in ((top - 4000) | 1..=top).step_by(2) {
                // The second lane is much shorter than the first.
                let answers = match u64::try_from(n) {
                    Ok(n) => [base_2([n, 1009]), lucas([n, 1009])],
                    Err(_) => [base_2([n, 1009]), lucas([n, 1009])],
                };
                let expected = Some([is_prime(n), true]);
                assert_eq!(answers[0], expected, "{n}");
                assert!(answers[1] == expected || (answers[1].is_none() && !is_prime(n)), "{n}");
                primes += usize::from(is_prime(n));
            }
            assert!(primes > 20);
        }
    }

    #[test]
    fn a_square_has_no_lucas_parameter() {
        // The squares of the Wieferich primes are strong pseudoprimes to base 2.
        for n in [1093 * 1093_u64, 3511 * 3511] {
            assert_eq!((base_2([n]), lucas([n])), (Some([true]), None));
        }
    }
}
