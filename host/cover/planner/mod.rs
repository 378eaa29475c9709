//! Chooses the rules and batches of a `cover` run, from its range and a table of costs. Only speed
//! depends on the choice, since whatever a rule leaves open goes to Phase 2.
//!
//! Nothing here knows the machine or its threads. So on one kind of worker a job gets the same rules
//! and batches, and writes the same receipts, wherever it runs.

pub(crate) mod costs;
mod model;
#[cfg(test)]
mod tests;

use goldbach_core::Span;
use goldbach_core::cover::Rule;

use self::costs::Costs;
pub(crate) use self::model::Level;
use self::model::{Model, WHEELS};
use crate::job::plan::Plan;
use crate::job::worker::balanced_seg_size;

/// No rule is quicker than `near` for the numbers below this.
const NEAR_TOP: u128 = 4_000_000;
/// The numbers below a rule's floor need a smaller rule, so it must leave them one part in this many
/// of its range's height at most.
const HEIGHT_PER_FLOOR: u128 = 4;

/// The rules of a run. Anchors lie below their window, so the lower a number is, the smaller its rule
/// must be.
#[derive(Clone, Debug)]
pub(crate) struct Ladder {
    /// From the top down. There are none if the bound on p or the segments leave no room.
    pub levels: Vec<Level>,
    /// The numbers below all levels.
    pub bottom: Option<Span>,
}

impl Ladder {
    pub fn new(plan: &Plan, costs: &Costs) -> Self {
        let mut ladder = Self { levels: Vec::new(), bottom: Some(plan.span) };
        while let Some(span) = ladder.bottom {
            let is_wanted = span.last() > NEAR_TOP || (costs.takes_low_ranges && span == plan.span);
            let Some(level) = is_wanted.then(|| cheapest(span, plan, costs)).flatten() else {
                break;
            };
            ladder.bottom = span.split_at(level.span.first()).0;
            ladder.levels.push(level);
        }
        ladder
    }

    /// The size that cuts `span` into equal batches of the top level, if there is one.
    pub fn seg_size(&self, span: Span) -> Option<u64> {
        Some(balanced_seg_size(span, self.levels.first()?.batch, 1))
    }
}

/// The least number whose window has all of its candidates.
pub(crate) fn floor(rule: &Rule) -> u128 {
    (rule.limit() - rule.window).next_multiple_of(rule.window).into()
}

/// The cheapest level for the top of `span`.
fn cheapest(span: Span, plan: &Plan, costs: &Costs) -> Option<Level> {
    // Low ranges have no room for the narrowest window that would pay.
    let narrowest = u128::from(costs.narrowest_window).min(span.last() / (4 * HEIGHT_PER_FLOOR));
    let segment = plan.seg_size.unwrap_or(u64::MAX);
    if u128::from(segment) < span.evens() && segment < costs.narrowest_window / 2 {
        return None;
    }
    let mut best: Option<Level> = None;
    for wheel in &WHEELS {
        for lead in costs.leads.clone() {
            let model = Model::new(costs, wheel, lead, span, segment);
            for steps in costs.window_steps() {
                if u128::from(steps * u64::from(wheel.modulus)) < narrowest {
                    continue;
                }
                let Some(level) = model.level(steps) else { break };
                let rule = &level.rule;
                if rule.limit() > plan.p_small || floor(rule) > span.last() / HEIGHT_PER_FLOOR {
                    break;
                }
                if best.is_none_or(|best| level.cost < best.cost) {
                    best = Some(level);
                }
            }
        }
    }
    let best = best?;
    Some(Level { span: span.split_at(floor(&best.rule)).1?, ..best })
}
