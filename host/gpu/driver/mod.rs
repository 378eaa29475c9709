//! The NVIDIA driver, through cudarc.
//!
//! This uses cudarc's `result` layer, and its `sys` layer where that has no wrapper. Its `safe` layer
//! needs CUDA 11.2, drops the compiler's log, and cannot let go of a device that hangs.

pub(super) mod context;
mod gpu;
pub(crate) mod library;
mod memory;
pub(super) mod status;
mod timer;

pub(crate) use self::gpu::has_hung;
pub(super) use self::gpu::{Gpu, STREAMS};
pub(super) use self::memory::{Buffer, Pinned};
