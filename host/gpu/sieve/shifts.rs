//! The small primes as `scan` takes them: for each even class, where in shared memory n - p lies.

use crate::gpu::abi::{SCAN_HISTORY, SCAN_LIST, SCAN_LIST_HEAD, SCAN_PITCH, digest};
use crate::job::sieving::Sieving;
use crate::primes::small::small_primes;
use crate::primes::wheel::bit_of;

/// The bits of a plane that `scan` sees before a tile.
pub(super) const HISTORY: u64 = 32 * SCAN_HISTORY as u64;
/// The history reaches no further back. No p(n) this large is known below 4e18.
pub(super) const LARGEST_P: u64 = 30 * (HISTORY - 1);

pub(super) struct Shifts {
    /// The primes that are tried. A shift names one by its index here.
    pub primes: &'static [u32],
    /// `SCAN_LIST` words for each class.
    pub lists: Vec<u32>,
    /// Of all lists.
    pub digest: u64,
}

impl Shifts {
    /// No p above [`LARGEST_P`] can be tried.
    pub fn new(sieving: Sieving, has_statistics: bool) -> Self {
        let (tried, step) = (sieving.tried, sieving.step() as u32);
        let primes = &small_primes()[..small_primes().partition_point(|&p| u64::from(p) <= tried)];
        let (mut lists, mut sum) = (Vec::new(), 0_u64);
        for r in (0..step).step_by(2) {
            let mut list = vec![0; SCAN_LIST_HEAD as usize];
            list.extend(
                (0..).zip(primes).filter_map(|(index, &p)| Some(shift(step, r, p)? | index << 5)),
            );
            list[0] = list.len() as u32 - SCAN_LIST_HEAD;
            if has_statistics {
                list[1] = shift(step, r, 1).unwrap_or(0);
            } else {
                // The quick loop takes four primes at a time.
                list[2] = list[0] / 4 * 4;
            }
            assert!(list.len() <= SCAN_LIST as usize && primes.len() <= 1 << 11);
            sum = sum.wrapping_add(digest(&list));
            list.resize(SCAN_LIST as usize, 0);
            lists.extend(list);
        }
        Self { primes, lists, digest: sum }
    }
}

/// For n = `step` k + r, if the planes have n - p. It is never zero for p = 1.
fn shift(step: u32, r: u32, p: u32) -> Option<u32> {
    let behind = (p + step - 1 - r) / step;
    let residue = step * behind + r - p;
    let plane = bit_of(residue.into()).filter(|_| residue < 30)? as u32;
    let bit = HISTORY as u32 - behind;
    Some((4 * (plane * SCAN_PITCH + bit / 32)) << 16 | (bit % 32))
}
