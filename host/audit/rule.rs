//! The anchors that a receipt's rule gives to a window, worked out from `docs/formats.md`.

use std::cmp::Reverse;
use std::sync::OnceLock;

use goldbach_core::Span;

use super::primality::is_prime;
use super::sieve::Sieve;
use super::window::{AuditWindow, Class};
use crate::store::receipts::line::Parameters;

/// Candidates are sieved this far before they are tested, this many at a time.
const DEPTH: u64 = 1000;
const AT_A_TIME: u64 = 1 << 13;

/// The window at `base` under `rule`, which is within the format's limits. `span` lies in it.
pub(super) fn window(span: Span, base: u128, rule: &Parameters) -> AuditWindow {
    let sieve = Sieve::of(rule.modulus);
    let class = |&residue: &u64| {
        let anchors = Candidates { sieve, base, residue }.anchors(rule);
        Class::new(span, rule.modulus, residue, &anchors)
    };
    let classes = residues(rule.modulus).iter().map(class).collect();
    AuditWindow { span, sieve, classes, class_of: assignment(sieve).clone() }
}

/// The residue of each class.
fn residues(modulus: u64) -> &'static [u64] {
    match modulus {
        30 => &[1, 7, 23, 29],
        210 => &[1, 37, 73, 179, 131, 167],
        _ => &[1, 1927, 1543, 1159, 1391, 1007, 953, 569],
    }
}

/// The class of each even residue, halved. Again and again, the least row c for which the most
/// c + a have no class yet gives them theirs.
fn assignment(sieve: &Sieve) -> &'static Vec<usize> {
    static ASSIGNMENTS: [OnceLock<Vec<usize>>; 3] = [const { OnceLock::new() }; 3];
    let modulus = sieve.modulus;
    ASSIGNMENTS[modulus.ilog10() as usize - 1].get_or_init(|| {
        let mut class_of = vec![None; modulus as usize / 2];
        let rows: Vec<u64> = (1..modulus).filter(|&c| sieve.is_coprime(c)).collect();
        loop {
            let free = |&c: &u64| {
                let halves =
                    residues(modulus).iter().map(move |a| ((c + a) % modulus / 2) as usize);
                halves.enumerate().filter(|&(_, half)| class_of[half].is_none())
            };
            let best = rows.iter().min_by_key(|c| Reverse(free(c).count()));
            let taken: Vec<(usize, usize)> = best.into_iter().flat_map(free).collect();
            if taken.is_empty() {
                return class_of
                    .into_iter()
                    .map(|class| class.expect("the classes reach all"))
                    .collect();
            }
            taken.into_iter().for_each(|(class, half)| class_of[half] = Some(class));
        }
    })
}

/// The numbers `base` + `residue` - M (i + 1), for i = 0, 1, 2 and so on.
struct Candidates {
    sieve: &'static Sieve,
    base: u128,
    residue: u64,
}

impl Candidates {
    fn get(&self, i: u64) -> u128 {
        self.base - u128::from(self.sieve.modulus * (i + 1) - self.residue)
    }

    /// Which of `count` candidates, from number `from` on, may be prime. Negative ones are left out.
    fn survivors(&self, from: u64, count: u64) -> Vec<bool> {
        let end = (self.base / u128::from(self.sieve.modulus)).min((from + count).into()) as u64;
        if end <= from {
            return Vec::new();
        }
        let mut survivors = self.sieve.survivors(self.get(end - 1), (end - from) as usize, DEPTH);
        survivors.reverse();
        survivors
    }

    /// The least i below `search` from which `lead` candidates in a row are prime.
    fn find_lead(&self, lead: u64, search: u64) -> Option<u64> {
        (0..search).step_by(AT_A_TIME as usize).find_map(|from| {
            let survivors = self.survivors(from, AT_A_TIME.min(search - from) + lead - 1);
            let mut in_a_row = 0;
            (from..).zip(survivors).find_map(|(i, survives)| {
                in_a_row = (in_a_row + 1) * u64::from(survives);
                let start = (in_a_row >= lead).then(|| i + 1 - lead)?;
                (start..=i).all(|i| is_prime(self.get(i))).then_some(start)
            })
        })
    }

    /// Descending.
    fn anchors(&self, rule: &Parameters) -> Vec<u128> {
        let start =
            if rule.lead == 0 { 0 } else { self.find_lead(rule.lead, rule.search).unwrap_or(0) };
        let survivors = (start..).zip(self.survivors(start, rule.reach));
        let candidates = survivors.filter(|&(_, survives)| survives).map(|(i, _)| self.get(i));
        candidates.filter(|&q| is_prime(q)).take(rule.anchors as usize).collect()
    }
}
