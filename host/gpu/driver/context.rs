//! A device's primary context.

use cudarc::driver::sys::{self, CUcontext, CUctx_flags, CUdevice};
use cudarc::driver::{DriverError, result};

/// In exclusive mode, the device is this process's while one of these lives.
pub(in crate::gpu) struct Context {
    device: CUdevice,
    handle: CUcontext,
}

// SAFETY: any thread may make a context current, or release it.
unsafe impl Send for Context {}
// SAFETY: as above, and the driver does its own locking.
unsafe impl Sync for Context {}

impl Context {
    pub fn retain(device: CUdevice) -> Result<Self, DriverError> {
        let sleeping = CUctx_flags::CU_CTX_SCHED_BLOCKING_SYNC as u32;
        // SAFETY: the driver checks the device, and no memory is passed.
        let handle = unsafe {
            // By default a thread that waits for the device spins. If this fails, that is all.
            _ = sys::cuDevicePrimaryCtxSetFlags_v2(device, sleeping);
            result::primary_ctx::retain(device)?
        };
        Ok(Self { device, handle })
    }

    /// Makes this the context of the calling thread.
    pub fn enter(&self) -> Result<(), DriverError> {
        // SAFETY: the context is retained for as long as `self` lives.
        unsafe { result::ctx::set_current(self.handle) }
    }
}

impl Drop for Context {
    fn drop(&mut self) {
        // SAFETY: it was retained once for `self`.
        _ = unsafe { result::primary_ctx::release(self.device) };
    }
}
