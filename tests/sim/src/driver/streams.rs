//! Entry points for streams and events.

use super::gpu::{Event, Gpu, Work};
use super::{Error, Handle, Out, Result, current, demand, entry_points, new_handle};

const STREAM_NON_BLOCKING: u32 = 1;
const EVENT_DISABLE_TIMING: u32 = 2;

impl Gpu {
    pub fn finish_stream(&mut self, stream: Handle) -> Result {
        self.finish(self.context.queue.tail(stream)?)
    }

    fn event(&mut self, event: Handle) -> Result<&mut Event> {
        self.context.events.get_mut(&event).ok_or(Error::InvalidHandle)
    }

    fn event_time(&mut self, event: Handle) -> Result<std::time::Instant> {
        let &mut Event { timed, ticket, reached } = self.event(event)?;
        if self.context.queue.is_pending(ticket) {
            return Err(Error::NotReady);
        }
        reached.filter(|_| timed).ok_or(Error::InvalidHandle)
    }
}

entry_points! {
    fn cuStreamCreate(stream: Out<Handle>, flags: u32) {
        let mut gpu = current()?;
        demand(flags <= STREAM_NON_BLOCKING)?;
        stream.put(gpu.context.queue.create(flags != STREAM_NON_BLOCKING))
    }

    fn cuStreamDestroy_v2(stream: Handle) {
        current()?.context.queue.destroy(stream)
    }

    fn cuStreamSynchronize(stream: Handle) {
        current()?.finish_stream(stream)
    }

    fn cuStreamQuery(stream: Handle) {
        let mut gpu = current()?;
        let tail = gpu.context.queue.tail(stream)?;
        gpu.poll(tail)
    }

    fn cuStreamWaitEvent(stream: Handle, event: Handle, flags: u32) {
        let mut gpu = current()?;
        demand(flags == 0)?;
        let ticket = gpu.event(event)?.ticket;
        gpu.context.queue.push(stream, Work::Mark(0), ticket).map(drop)
    }

    fn cuEventCreate(event: Out<Handle>, flags: u32) {
        let (handle, timed) = (new_handle(), flags & EVENT_DISABLE_TIMING == 0);
        current()?.context.events.insert(handle, Event { timed, ticket: 0, reached: None });
        event.put(handle)
    }

    fn cuEventDestroy_v2(event: Handle) {
        current()?.context.events.remove(&event).map(drop).ok_or(Error::InvalidHandle)
    }

    fn cuEventRecord(event: Handle, stream: Handle) {
        let mut gpu = current()?;
        gpu.event(event)?;
        gpu.event(event)?.ticket = gpu.context.queue.push(stream, Work::Mark(event), 0)?;
        Ok(())
    }

    fn cuEventSynchronize(event: Handle) {
        let mut gpu = current()?;
        let ticket = gpu.event(event)?.ticket;
        gpu.finish(vec![ticket])
    }

    fn cuEventQuery(event: Handle) {
        let mut gpu = current()?;
        let ticket = gpu.event(event)?.ticket;
        gpu.poll(vec![ticket])
    }

    /// The simulator's own time, which says nothing about a GPU's.
    fn cuEventElapsedTime_v2(milliseconds: Out<f32>, start: Handle, end: Handle) {
        let mut gpu = current()?;
        let (start, end) = (gpu.event_time(start)?, gpu.event_time(end)?);
        milliseconds.put(end.duration_since(start).as_secs_f32() * 1e3)
    }
}
