//! Unit tests of single guards. `verify/pool/guard_tests.rs` tests the guards together with real workers.

use std::collections::BTreeSet;

use fastrand::Rng;
use goldbach_core::{Bin, Record, Span, Tally, Wheel, is_prime, reference};

use super::canaries::CanarySource;
use super::checksum::Checksum;
use super::leftovers::LeftoverCount;
use super::primality::Composites;
use crate::cover::anchors::Anchors;
use crate::cover::tests::{E18, NARROW, WIDE, finder};
use crate::job::guards::Canary;
use crate::job::sieve_params::SieveParams;
use crate::job::worker::Piece;

#[test]
fn a_canary_must_be_a_leftover_and_does_not_change_the_result() {
    let rule = NARROW;
    let assignment = Wheel::new(30).unwrap().assignment();
    let span = Span::new(3 * E18 + 1000, 3 * E18 + 70_000).unwrap();
    let (_, finder) = finder(rule, span.last());
    let source = CanarySource::new(rule, span.last());
    let drawn = source.draw(span, 8, 0, &[], &mut Rng::with_seed(1)).unwrap();
    let mut piece = Piece::new(span);
    for window in rule.windows(span) {
        let mut applied: Vec<Anchors> =
            (0..4).map(|it| finder.find(rule.base(window.first()), it)).collect();
        for canary in drawn.canaries().iter().filter(|canary| window.contains(canary.n)) {
            let anchors = &mut applied[assignment.class(canary.n)];
            *anchors = anchors.without(canary);
            piece.anchor_digest += anchors.digest();
        }
        let is_leftover =
            |&n: &u128| !applied[assignment.class(n)].primes(&rule).any(|q| is_prime(n - q));
        piece.leftovers.extend(window.iter().filter(is_leftover));
    }
    assert!(drawn.canaries().len() > 4);
    for canary in drawn.canaries() {
        let mut lost = piece.clone();
        lost.settle(|n| n == canary.n);
        assert!(source.check(&drawn, &mut lost).is_err());
    }
    source.check(&drawn, &mut piece).unwrap();
    assert_eq!(piece.leftovers, reference::leftovers(&rule, span));
}

#[test]
fn canaries_visit_every_row_and_class_the_window_edges_and_the_no_lead_path() {
    let mut rng = Rng::with_seed(1);
    let rule = WIDE;
    let assignment = Wheel::new(2310).unwrap().assignment();
    let span = Span::new(4 * E18, 4 * E18 + 10_000_000_000_000).unwrap();
    let (_, finder) = finder(rule, span.last());
    let source = CanarySource::new(rule, span.last());
    let mut residues = BTreeSet::new();
    for batch in 0..9 {
        let canaries = source.draw(span, 261 + 2, 261 * batch, &[], &mut rng).unwrap().canaries();
        let numbers = || canaries.iter().map(|canary| canary.n);
        let row = |n: u128| (n - u128::from(assignment.classes()[assignment.class(n)])) % 2310;
        assert_eq!(numbers().map(row).collect::<BTreeSet<u128>>().len(), 261);
        assert!([span.first(), span.last()].iter().all(|&end| numbers().any(|n| n == end)));
        let window = u128::from(rule.window);
        assert!(
            numbers().any(|n| n % window < 2310) && numbers().any(|n| n % window >= window - 2310)
        );
        let applied =
            |it: &Canary| finder.find(rule.base(it.n), assignment.class(it.n)).without(it);
        let without_lead = canaries.iter().filter(|canary| applied(canary).lead == 0).count();
        assert!((1..12).contains(&without_lead), "{without_lead}");
        residues.extend(numbers().map(|n| n % 2310));
    }
    assert_eq!(residues.len(), 1155);
}

#[test]
fn a_checksum_ignores_how_a_range_is_split_but_detects_any_changed_total() {
    let all = Span::new(4, 6000).unwrap();
    let exact = |span: Span| reference::verify(span, 20, u64::MAX).unwrap();
    let pieces: Vec<Tally> = all.segments(77).map(exact).collect();
    let checksum = Checksum::of(pieces.iter().rev());
    assert_eq!(checksum.compare(&Checksum::of([&exact(all)])), Ok(()));

    type Change = fn(&mut Tally);
    let changes: [(Change, &str); 7] = [
        (|tally| tally.evens += 1, "even numbers"),
        (|tally| tally.phase2 += 1, "Phase 2"),
        (|tally| tally.primes -= 1, "prime count"),
        (|tally| tally.add_hard(Record { n: 98, p: 19 }), "hard numbers"),
        (|tally| tally.note(Record { n: 96, p: 19 }), "records"),
        (|tally| tally.add_bin(3, Bin { count: 1, first: 100 }), "histogram"),
        (|tally| tally.add_bin(19, Bin { count: 0, first: 96 }), "histogram"),
    ];
    for (change, quantity) in changes {
        let mut tally = exact(all);
        change(&mut tally);
        assert!(checksum.compare(&Checksum::of([&tally])).unwrap_err().contains(quantity));
    }
}

#[test]
fn too_few_leftovers_fail_once_enough_are_expected() {
    // With these parameters, about 37 of every million evens are leftovers.
    let sieving = SieveParams { max_tried_p: 9000, thinning: 4 };
    let pieces_until_failure = |found: usize| {
        let mut count = LeftoverCount::default();
        let mut pieces = Span::new(4 * E18, 4 * E18 + 200_000_000).unwrap().segments(1_000_000);
        pieces.position(|span| count.add(span, sieving, found).is_err())
    };
    assert_eq!([37, 10, 3, 0].map(pieces_until_failure), [None, None, Some(8), Some(8)]);
}

#[test]
fn a_correct_primality_test_passes_on_composites_of_every_width() {
    let mut rng = Rng::with_seed(1);
    for height in (2..128).map(|bits| 1 << bits).chain([u128::MAX - 1]) {
        assert_eq!(Composites::near(height, &mut rng).test_batch(), Ok(()), "{height}");
    }
}

#[test]
fn known_composites_are_near_the_height_and_take_every_odd_residue_but_form_no_progression() {
    for height in [4, 1 << 32, 4 * E18, u128::MAX - 1] {
        let mut composites = Composites::near(height, &mut Rng::with_seed(1));
        let numbers: Vec<u128> = (0..16).flat_map(|_| composites.next_batch()).collect();
        let top = height.max(1 << 32);
        assert!(numbers.iter().all(|&n| (top / 4 * 3..top).contains(&n) && !is_prime(n)));
        let residues: BTreeSet<u128> = numbers.iter().map(|n| n % (1 << 15)).collect();
        assert!(residues.into_iter().eq((1..1 << 15).step_by(2)));
        let steps: BTreeSet<u128> = numbers.windows(2).map(|it| it[0].abs_diff(it[1])).collect();
        assert!(steps.len() > 4, "{height}");
    }
}
