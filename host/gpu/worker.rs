//! The GPU worker of either method: keeps a segment in flight on every stream, and delivers in order.

use std::collections::VecDeque;
use std::sync::Arc;

use goldbach_core::Span;

use super::abi::MAX_LEFTOVERS;
use super::driver::Gpu;
use super::report::Readback;
use crate::cover::near::NearCover;
use crate::job::outcome::WorkerKind;
use crate::job::plan::Plan;
use crate::job::worker::{Feed, Stop, Worker};
use crate::platform::error::Error;

/// A method's tables on the host. They are built once, and copied to each device.
pub(super) trait Tables: Send + Sync {
    /// The least number that the kernels can take, and then those that no span may reach across.
    fn floors(&self) -> Vec<u128>;

    /// A launch costs as much as the next multiple of this many evens.
    fn grain(&self) -> u64;

    /// The evens that fill a device.
    fn launch_size(&self, multiprocessors: u32) -> u64;

    /// A slot for each stream, for spans of up to `most` evens, and about `total` evens in all.
    /// Nothing is allocated after this.
    fn install(&self, gpu: &Arc<Gpu>, most: u64, total: u128) -> Result<Vec<Box<dyn Slot>>, Error>;
}

/// One stream's buffers, and a method's way to use them.
pub(super) trait Slot: Send {
    /// Queues Phase 1 of `span`, and drops whatever was started before.
    fn start(&mut self, span: Span) -> Result<(), Error>;

    /// Waits for the span that was started last, and checks the result as far as the host can.
    fn finish(&mut self, span: Span) -> Result<Readback, Error>;
}

pub(super) struct GpuWorker {
    name: String,
    plan: Plan,
    slots: Vec<Box<dyn Slot>>,
    /// Ascending. Below the first there is no room for anchors, so the slots take nothing there.
    floors: Vec<u128>,
    /// The most evens that a slot takes.
    most: u64,
    /// The most that it gets now: fewer while many numbers stay open.
    size: u64,
    /// Claimed, and not yet started.
    waiting: VecDeque<Span>,
    /// Started, oldest first, each with its slot.
    flying: VecDeque<(Span, usize)>,
}

impl GpuWorker {
    pub fn new(
        name: String,
        plan: &Plan,
        slots: Vec<Box<dyn Slot>>,
        floors: Vec<u128>,
        most: u64,
    ) -> Self {
        let (waiting, flying) = (VecDeque::new(), VecDeque::new());
        Self { name, plan: plan.clone(), slots, floors, most, size: most, waiting, flying }
    }

    /// Starts work in every idle slot.
    fn fill(&mut self, feed: &mut dyn Feed) -> Result<(), Stop> {
        while self.flying.len() < self.slots.len() {
            let Some(span) = self.waiting.pop_front().or_else(|| feed.claim()) else { break };
            let (bottom, span) = span.split_at(self.floors[0]);
            if let Some(bottom) = bottom {
                // Segments come in ascending order, so nothing earlier is in flight.
                NearCover::new(bottom, self.plan.p_small)
                    .cover(bottom, |piece| feed.deliver(piece))?;
            }
            let Some(span) = span else { continue };
            let ceiling = self.floors.iter().find(|&&floor| floor > span.first());
            let below = ceiling.map_or(u128::MAX, |ceiling| (ceiling - span.first()) / 2);
            let size = below.min(self.size.into());
            span.slice(size..u128::MAX).into_iter().for_each(|rest| self.waiting.push_front(rest));
            let span = span.slice(0..size).expect("the size is not zero");
            let slot = self.flying.back().map_or(0, |(_, slot)| (slot + 1) % self.slots.len());
            self.slots[slot].start(span)?;
            self.flying.push_back((span, slot));
        }
        Ok(())
    }
}

impl Worker for GpuWorker {
    fn label(&self) -> (WorkerKind, String) {
        (WorkerKind::Gpu, self.name.clone())
    }

    fn run(&mut self, feed: &mut dyn Feed) -> Result<(), Stop> {
        self.fill(feed)?;
        while let Some((span, slot)) = self.flying.pop_front() {
            let Readback { piece, listed } = self.slots[slot].finish(span)?;
            // Aim at a list that is half full. No more entries are listed than there are evens.
            let roomy = (span.evens() * u128::from(MAX_LEFTOVERS / 2)).checked_div(listed.into());
            let roomy = roomy.unwrap_or(u128::MAX).min(self.most.into()) as u64;
            // The canaries of a short span say nothing of how many a long one leaves open.
            let is_crowded = listed > (MAX_LEFTOVERS / 2).into();
            self.size = if is_crowded { roomy } else { roomy.max(self.size) };
            if piece.is_none() {
                // Pieces go in order, so what was started after this span starts again too.
                let again = self.flying.drain(..).rev().map(|(later, _)| later).chain([span]);
                again.for_each(|span| self.waiting.push_front(span));
            }
            // The device gets its next work before the host turns to Phase 2.
            self.fill(feed)?;
            match piece {
                Some(piece) => feed.deliver(piece)?,
                None => feed.check_in()?,
            }
        }
        Ok(())
    }
}
