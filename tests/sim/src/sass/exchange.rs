//! Votes, reductions and shuffles. They take the lanes that are active, whatever mask the PTX gave:
//! it is for `ptxas` to bring the others there first.

use super::Refusal;
use super::arithmetic::Step;
use super::decode::{Exchange, Pattern};
use super::warp::{has, members};

impl Step<'_> {
    #[inline(always)]
    pub fn exchange(&mut self, operation: Exchange) -> Result<(), Refusal> {
        match operation {
            Exchange::Vote { all } => {
                let ballot = self.predicate(2) & self.active;
                let passes = if all { ballot == self.active } else { ballot != 0 };
                self.give(0, [ballot; 32]);
                let verdict = &self.instruction.operands[1];
                self.warp.set(verdict, if passes { u32::MAX } else { 0 }, self.active);
            }
            Exchange::Reduce(combine) => {
                let values = self.source(1);
                let total =
                    members(self.active).fold(0, |sum, l| combine.of(sum, values[l].into()));
                self.give(0, [total as u32; 32]);
            }
            Exchange::Shuffle(pattern) => self.shuffle(pattern)?,
        }
        Ok(())
    }

    /// Operand 3 has the mask of a segment in its second byte, and a bound within that in its first.
    fn shuffle(&mut self, pattern: Pattern) -> Result<(), Refusal> {
        let (values, steps, limits) = (self.source(1), self.source(2), self.source(3));
        let (mut result, mut in_range) = (values, 0);
        for lane in members(self.active) {
            let (own, step) = (lane as i32, steps[lane] as i32 & 31);
            let segment = limits[lane] as i32 >> 8 & 31;
            let bound = own & segment | limits[lane] as i32 & 31 & !segment;
            let from = match pattern {
                Pattern::Butterfly => own ^ step,
                Pattern::Up => own - step,
                Pattern::Index => own & segment | step & !segment,
            };
            let is_in_range = if pattern == Pattern::Up { from >= bound } else { from <= bound };
            if is_in_range {
                if !has(self.active, from as usize) {
                    return Err("a shuffle from an absent lane");
                }
                result[lane] = values[from as usize];
                in_range |= 1 << lane;
            }
        }
        self.give(0, result);
        self.flag(0, |lane| has(in_range, lane));
        Ok(())
    }
}
