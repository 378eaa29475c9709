//! Fermat's test to base 2, which every prime passes and hardly any composite.

use dashu_int::UBig;

use super::bpsw::power_of_two;

/// The candidates that are tested together.
pub(super) const BATCH: usize = 4;

/// How many p at the start of `batch` fail the test that q = n - p has 2^q = 2 mod q. The next one,
/// if any, passes. There are 1 to [`BATCH`] of them, and each q is odd and above 2^64.
pub(super) fn failures(n: &UBig, batch: &[u64]) -> usize {
    let moduli: [UBig; BATCH] = std::array::from_fn(|lane| n - batch[lane.min(batch.len() - 1)]);
    let two = UBig::from(2u8);
    match all_at_once(&moduli) {
        Some(powers) => powers[..batch.len()].iter().take_while(|power| **power != two).count(),
        None => moduli[..batch.len()].iter().take_while(|q| power_of_two(q, q) != two).count(),
    }
}

#[cfg(target_arch = "x86_64")]
fn all_at_once(moduli: &[UBig; BATCH]) -> Option<[UBig; BATCH]> {
    use dashu_int::ops::BitTest;

    /// The lanes multiply the schoolbook way, and from about here the crate's methods overtake that.
    const LONGEST_BITS: usize = 60_000;
    (moduli[0].bit_len() <= LONGEST_BITS).then(|| super::lanes::powers_of_two(moduli))?
}

#[cfg(not(target_arch = "x86_64"))]
fn all_at_once(_: &[UBig; BATCH]) -> Option<[UBig; BATCH]> {
    None
}
