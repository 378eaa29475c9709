//! Hands out segments without a lock.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use goldbach_core::Span;

/// Workers claim an *index*, not a position, so the counter cannot wrap however high the range
/// lies: it grows by one for each segment that somebody really works on.
pub(super) struct Queue {
    /// Each span with the index of its first segment.
    spans: Vec<(u128, Span)>,
    seg_size: u128,
    next: AtomicU64,
}

impl Queue {
    pub fn new(spans: &[Span], seg_size: u64) -> Self {
        let seg_size = u128::from(seg_size);
        let mut count = 0;
        let number = |&span: &Span| {
            let first = count;
            count += span.evens().div_ceil(seg_size);
            (first, span)
        };
        let spans = spans.iter().map(number).collect();
        Self { spans, seg_size, next: AtomicU64::new(0) }
    }

    /// The lowest segment that nobody has claimed.
    pub fn claim(&self) -> Option<Span> {
        let index = u128::from(self.next.fetch_add(1, Relaxed));
        let after = self.spans.partition_point(|&(first, _)| first <= index);
        let (first, span) = self.spans[..after].last()?;
        span.segment(index - first, self.seg_size)
    }
}
