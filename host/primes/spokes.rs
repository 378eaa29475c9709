//! How a prime in a bucket gets from one multiple to the next.
//!
//! Its multiples p m that the sieve holds have eight m in each step. Seven steps make a *round* of 56
//! *spokes*, after which all repeats. The spokes whose m is a multiple of 7 are passed over, since the
//! patterns have struck those. A *state* is a class of primes and a spoke.

use std::sync::OnceLock;

use super::layout::{THINNEST, WheelLayout};

pub(super) const STEPS_IN_ROUND: u64 = 7;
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
    /// For each class, and each m of a round: how far off the first spoke from m on is, and its state.
    pub ahead: Vec<(u16, u16)>,
}

impl Spokes {
    pub fn of(layout: &WheelLayout) -> &'static Self {
        static ALL: [OnceLock<Spokes>; THINNEST as usize] = [const { OnceLock::new() }; _];
        ALL[layout.thinning as usize - 1].get_or_init(|| Self::new(layout))
    }

    fn new(layout: &WheelLayout) -> Self {
        let step = layout.step;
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
            for from in 0..STEPS_IN_ROUND * step {
                while m(spoke) < from || m(spoke) % 7 == 0 {
                    spoke += 1;
                }
                ahead.push(((m(spoke) - from) as u16, (SPOKES * index + spoke % SPOKES) as u16));
            }
        }
        let widest_gap = moves.iter().map(|it| it.gap.into()).max().unwrap_or(0);
        Self { moves, widest_gap, ahead }
    }

    /// The bits that a state of `layout` needs, at most [`STATE_BITS`].
    pub fn state_bits(layout: &WheelLayout) -> u32 {
        (SPOKES * layout.classes.len()).next_power_of_two().ilog2()
    }
}
