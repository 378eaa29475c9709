//! Baillie-PSW for long numbers. It rests on the big-integer crate alone, so an answer never
//! depends on our vector arithmetic for being a partition.

use crate::platform::parallel;
use dashu_int::UBig;
use dashu_int::fast_div::ConstDivisor;
use dashu_int::monty::MontgomeryRepr;
use dashu_int::ops::{BitTest, SquareRootRem};
use num_modular::ModularSymbols;

/// Up to here the crate's Montgomery form is faster than its division.
const MONTGOMERY_BITS: usize = 9_000;

/// Whether the odd `n`, which is above 100, passes both halves of the test.
pub(super) fn is_probable_prime(n: &UBig, threads: usize) -> bool {
    let halves: [fn(&UBig) -> bool; 2] = [passes_miller_rabin, passes_lucas];
    parallel::find_first(threads, halves.len(), |index| (!halves[index](n)).then_some(())).is_none()
}

/// 2^`exponent` modulo the odd `n`.
pub(super) fn power_of_two(exponent: &UBig, n: &UBig) -> UBig {
    if n.bit_len() <= MONTGOMERY_BITS {
        MontgomeryRepr::new(n.clone()).reduce(2u8).pow(exponent).residue()
    } else {
        ConstDivisor::new(n.clone()).reduce(2u8).pow(exponent).residue()
    }
}

/// `even` as (odd, twos), with `even` = odd * 2^twos.
fn odd_part(even: &UBig) -> (UBig, usize) {
    let twos = even.trailing_zeros().unwrap_or(0);
    (even >> twos, twos)
}

/// The strong test to base 2.
pub(super) fn passes_miller_rabin(n: &UBig) -> bool {
    let minus_one = n - 1u8;
    let (odd, twos) = odd_part(&minus_one);
    let power = power_of_two(&odd, n);
    power.is_one()
        || std::iter::successors(Some(power), |x| Some(x.sqr() % n))
            .take(twos)
            .any(|x| x == minus_one)
}

/// The extra strong Lucas test, with Baillie's parameters: Q = 1, and the least P from 3 on for
/// which D = P^2 - 4 has the Jacobi symbol (D/n) = -1.
pub(super) fn passes_lucas(n: &UBig) -> bool {
    // A square has no such P.
    if n.sqrt_rem().1.is_zero() {
        return false;
    }
    // Over odd n, (D/n) repeats with period 4D. It is 0 if D shares a factor with n.
    let symbol = |d: u64| d.jacobi(&(n % (4 * d)));
    let mut symbols = (3u64..).map(|p| (p, symbol(p * p - 4)));
    let Some((p, -1)) = symbols.find(|&(_, symbol)| symbol != 1) else {
        return false;
    };
    let ring = ConstDivisor::new(n.clone());
    let (p, two) = (ring.reduce(p), ring.reduce(2u8));
    let (odd, twos) = odd_part(&(n + 1u8));

    // V(2k) = V(k)^2 - 2 and V(2k + 1) = V(k) V(k + 1) - P.
    let (mut v, mut v_next) = (two.clone(), p.clone());
    for index in (0..odd.bit_len()).rev() {
        let between = &v * &v_next - &p;
        (v, v_next) = match odd.bit(index) {
            true => (between, v_next.sqr() - &two),
            false => (v.sqr() - &two, between),
        };
    }
    // D U(k) = 2 V(k + 1) - P V(k), and D is coprime to n.
    let u_is_zero = v_next.dbl() == &p * &v;
    (u_is_zero && (v == two || v == -&two))
        || std::iter::successors(Some(v), |v| Some(v.sqr() - &two))
            .take(twos - 1)
            .any(|v| v.residue().is_zero())
}
