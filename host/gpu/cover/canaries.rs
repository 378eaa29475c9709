//! The canaries of one batch. The host finds their anchors itself, and so also checks the device's.

use fastrand::Rng;
use goldbach_core::Span;
use goldbach_core::cover::{Assignment, Rule};

use crate::cover::anchors::Finder;
use crate::cover::canary::Canary;
use crate::gpu::abi::{self, MASK_WORDS, MAX_CANARIES, NO_LEAD};

/// Canaries in random rows of candidates, each with its row. They lie in different parts of their
/// windows, so that no long stretch of a window is without one.
pub(super) fn choose(
    rule: &Rule,
    assignment: &Assignment,
    finder: &Finder,
    windows: &[Span],
    most: usize,
) -> Vec<(usize, Canary)> {
    let mut rng = Rng::with_seed(fastrand::u64(..));
    let all = 0..windows.len() * assignment.classes().len();
    let mut rows = rng.choose_multiple(all, most);
    rng.shuffle(&mut rows);
    let parts = rows.len() as u128;
    let in_row = |(row, part): (usize, u128)| {
        let (class, window) = (row / windows.len(), windows[row % windows.len()]);
        let anchors = finder.find(rule.base(window.first()), class);
        let mut within = |span: Span| Canary::choose(rule, assignment, span, &anchors, &mut rng);
        Some((row, window.part(part, parts).and_then(&mut within).or_else(|| within(window))?))
    };
    rows.into_iter().zip(0..).filter_map(in_row).collect()
}

/// As the descriptor has them.
pub(super) fn encode(canaries: &[(usize, Canary)]) -> [abi::Canary; MAX_CANARIES as usize] {
    let mut encoded = [abi::Canary { row: u32::MAX, ..Default::default() }; _];
    for (entry, (row, canary)) in encoded.iter_mut().zip(canaries) {
        entry.row = *row as u32;
        for (index, shift) in canary.anchors.shifts.iter().enumerate() {
            entry.withheld[index / 32] |=
                u32::from(canary.withheld.contains(shift)) << (index % 32);
        }
    }
    encoded
}

/// What the report must say of the anchors in the canaries' rows.
pub(super) fn digest(canaries: &[(usize, Canary)]) -> u64 {
    let mut sum: u64 = 0;
    for (_, canary) in canaries {
        let (granted, mut words) = (canary.granted(), [0; MASK_WORDS as usize + 1]);
        for &shift in &granted.shifts {
            words[usize::from(shift / 32)] |= 1 << (shift % 32);
        }
        words[MASK_WORDS as usize] = if granted.lead == 0 { NO_LEAD } else { granted.start };
        sum = sum.wrapping_add(abi::digest(&words));
    }
    sum
}
