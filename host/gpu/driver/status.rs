//! The driver's errors, in words.

use std::fmt;

use cudarc::driver::DriverError;
use cudarc::driver::sys::CUresult;

/// A call that failed.
#[derive(Clone, Copy)]
pub(in crate::gpu) struct Failure(pub DriverError);

impl Failure {
    /// cudarc holds the code in an enum, and a newer driver may give one that the enum lacks. So it is
    /// read from memory as a number, which the compiler cannot take for one of those that it knows.
    fn code(&self) -> u32 {
        // SAFETY: the enum is `repr(u32)`, and the reference is live.
        unsafe { std::ptr::from_ref(&self.0.0).cast::<u32>().read_volatile() }
    }

    pub fn is(&self, status: CUresult) -> bool {
        self.code() == status as u32
    }
}

impl From<DriverError> for Failure {
    fn from(error: DriverError) -> Self {
        Self(error)
    }
}

impl fmt::Display for Failure {
    /// In the driver's words, if it has any.
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let text = self.0.error_string().unwrap_or(c"unknown error");
        write!(f, "{} (CUDA error {})", text.to_string_lossy(), self.code())
    }
}
