//! Runs a loop with the instructions of the vector form that the process has chosen.

use super::lanes::{LaneKernel, Portable};
use crate::platform::vector::form::Form;
use crate::platform::vector::kernel::{Kernel, Vector};

/// Runs `kernel` on lanes that are as wide as the vectors of `form`.
pub(super) fn on_lanes(form: Form, kernel: impl LaneKernel) {
    form.run(OnLanes(kernel));
}

/// Runs a plain loop, for the compiler to vectorise. Mark the closure `#[inline(always)]`.
pub(in crate::count) fn vectorised<T>(form: Form, work: impl FnOnce() -> T) -> T {
    form.run(Plain(work))
}

struct OnLanes<K>(K);

impl<K: LaneKernel> Kernel for OnLanes<K> {
    type Output = ();

    #[inline(always)]
    fn run<V: Vector>(self) {
        #[cfg(target_arch = "x86_64")]
        if V::IS_X86 {
            return super::x86::run::<V>(self.0);
        }
        self.0.run::<Portable>();
    }
}

struct Plain<F>(F);

impl<T, F: FnOnce() -> T> Kernel for Plain<F> {
    type Output = T;

    #[inline(always)]
    fn run<V: Vector>(self) -> T {
        self.0()
    }
}
