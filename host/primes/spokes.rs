//! How a prime in a bucket gets from one multiple to the next.
//!
//! Its multiples p m that the sieve holds have eight m in each step. Seven steps make a *round* of 56
//! *spokes*, after which all repeats. The spokes whose m is a multiple of 7 are passed over, since the
//! patterns have struck those. A *state* is a class of primes and a spoke.

use std::sync::OnceLock;

use super::layout::{Divider, THINNEST, WheelLayout};

const STEPS_IN_ROUND: u64 = 7;
const SPOKES: usize = 8 * STEPS_IN_ROUND as usize;
pub(super) const STATE_BITS: u32 = 13;
const _: () = assert!(8 * THINNEST as usize * SPOKES <= 1 << STATE_BITS);

/// How to strike p m and get to the next multiple, in one state.
#[derive(Clone, Copy, Default)]
#[repr(C, align(8))]
pub(super) struct Move {
    pub mask: u8,
    /// The byte advances by `gap` * (p / step) + `carry`.
    pub gap: u16,
    pub carry: u16,
    pub next: u16,
}

pub(super) struct Spokes {
    /// By state.
    pub moves: Box<[Move; 1 << STATE_BITS]>,
    /// The widest gap between two m.
    pub widest_gap: u64,
    step: Divider,
    round: Divider,
    /// For each class and each m below the step: how far off the first spoke from m on is, and which it is.
    ahead: Vec<(u16, u8)>,
}

impl Spokes {
    pub fn of(layout: &WheelLayout) -> &'static Self {
        static ALL: [OnceLock<Spokes>; THINNEST as usize] = [const { OnceLock::new() }; _];
        ALL[layout.thinning as usize - 1].get_or_init(|| Self::new(layout))
    }

    fn new(layout: &WheelLayout) -> Self {
        let step = layout.step.divisor;
        let (mut moves, mut ahead) = (Box::new([Move::default(); _]), Vec::new());
        for (index, class) in layout.classes.iter().enumerate() {
            let mut bits: [usize; 8] = std::array::from_fn(|bit| bit);
            bits.sort_by_key(|&bit| class.multipliers[bit]);
            let m = |spoke: usize| {
                step * (spoke / 8) as u64 + u64::from(class.multipliers[bits[spoke % 8]])
            };
            let byte = |spoke: usize| u64::from(class.residue) * m(spoke) / step;
            for spoke in 0..SPOKES {
                let next =
                    (spoke + 1..).find(|&next| m(next) % 7 != 0).expect("most are no multiples");
                moves[SPOKES * index + spoke] = Move {
                    mask: !(1 << bits[spoke % 8]),
                    gap: (m(next) - m(spoke)) as u16,
                    carry: (byte(next) - byte(spoke)) as u16,
                    next: (SPOKES * index + next % SPOKES) as u16,
                };
            }
            let mut spoke = 0;
            for from in 0..step {
                spoke += usize::from(m(spoke) < from);
                ahead.push(((m(spoke) - from) as u16, spoke as u8));
            }
        }
        let widest_gap = moves.iter().map(|it| it.gap.into()).max().unwrap_or(0);
        Self {
            moves,
            widest_gap,
            step: layout.step,
            round: Divider::new(STEPS_IN_ROUND * step),
            ahead,
        }
    }

    /// A multiplier that is `m` less whole rounds.
    #[inline(always)]
    pub fn reduce(&self, m: u128) -> u64 {
        match u64::try_from(m) {
            Ok(m) => self.round.divide(m).1,
            Err(_) => (m % u128::from(self.round.divisor)) as u64,
        }
    }

    /// For a prime of `class`: how far off the first spoke from the reduced `m` on is, and its state.
    #[inline(always)]
    pub fn first_from(&self, class: usize, m: u64) -> (u64, u64) {
        let (steps, within) = self.step.divide(m);
        let (distance, spoke) = self.ahead[class * self.step.divisor as usize + within as usize];
        let spoke = 8 * steps as usize + usize::from(spoke);
        (distance.into(), (SPOKES * class + if spoke == SPOKES { 0 } else { spoke }) as u64)
    }
}
