//! `scan`, on planes from the other kernels.

use goldbach_core::Span;

use super::simulated;
use crate::gpu::abi::SCAN_TILE;
use crate::gpu::known_answers::{self, EDGES, around};
use crate::job::sieving::THINNINGS;

#[test]
fn spans_may_start_and_end_anywhere_in_a_word() {
    simulated(3, |gpu| {
        for first in [12, 14, 30, 958, 960, 15_358, 15_390, (1 << 32) - 2] {
            for (evens, p_small) in [(1, 2), (2, 5), (15, 3), (481, 31), (2401, 1_000_000)] {
                let span = Span::new(first, first + 2 * (evens - 1)).unwrap();
                known_answers::sieve(gpu, span, p_small, evens % 3 == 0).unwrap();
            }
        }
    });
}

#[test]
fn records_histograms_and_leftovers_are_exact_near_each_edge() {
    simulated(2, |gpu| {
        for (edge, histogram) in EDGES.into_iter().zip([true, false].into_iter().cycle()) {
            known_answers::sieve(
                gpu,
                around(edge, 1000),
                if histogram { 200 } else { 20_000 },
                histogram,
            )
            .unwrap();
        }
    });
}

// One multiprocessor has two blocks, so the first goes on to the third tile with what it has noted.
#[test]
fn records_are_exact_across_strips_and_tiles() {
    simulated(1, |gpu| {
        let span = Span::new(12, 30 * 32 * u128::from(2 * SCAN_TILE + 200)).unwrap();
        known_answers::sieve(gpu, span, 400, false).unwrap();
    });
}

#[test]
fn every_thinning_leaves_open_what_the_reference_does() {
    simulated(2, |gpu| {
        for (thinning, edge) in THINNINGS.into_iter().zip(EDGES.into_iter().cycle()) {
            let tried = 100 * u64::from(thinning);
            // With the oracle, from the bottom, and with large primes.
            for span in [around(edge, 1500), around(3012, 3000), around(10_u128.pow(12), 4000)] {
                known_answers::thinned(
                    gpu,
                    span,
                    if span.first() == 12 { tried / 5 } else { tried },
                    thinning,
                )
                .unwrap();
            }
        }
        // More than one tile of `scan`.
        known_answers::thinned(gpu, around(1 << 40, 700_000), 900, 2).unwrap();
    });
}
