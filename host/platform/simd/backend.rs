//! Detects the SIMD backends that this CPU supports, selects one for the process, and runs kernels on it. A
//! known-answer test checks the backend's operations.

use std::sync::LazyLock;

use super::kernel::{Kernel, LANE128_BYTES, MAX_VECTOR_BYTES, Vector};
#[cfg(target_arch = "aarch64")]
use super::neon::Neon;
use super::portable::Words;
#[cfg(target_arch = "x86_64")]
use super::x86;
use crate::platform::error::Error;
use crate::platform::fail_point::fail_point;

/// The environment variable with which a user selects a backend.
const VARIABLE: &str = "GOLDBACH_VECTORS";
/// The names of all backends, on any architecture.
const NAMES: [&str; 4] = ["avx512", "avx2", "neon", "portable"];

static CHOSEN: LazyLock<Result<Backend, String>> = LazyLock::new(|| {
    let wanted = std::env::var_os(VARIABLE).unwrap_or_default();
    Backend::named(&wanted.to_string_lossy())
});

/// A SIMD backend: an implementation of [`Vector`] that this CPU can run.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Backend(Isa);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Isa {
    #[cfg(target_arch = "x86_64")]
    Avx512,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Portable,
    /// Portable code with the vector size of AVX-512, so that tests cover that size on any CPU.
    #[cfg(test)]
    PortableWide,
}

impl Backend {
    /// Returns every backend that this CPU can run, the fastest first.
    pub fn available() -> impl Iterator<Item = Self> {
        let backends = [
            #[cfg(target_arch = "x86_64")]
            x86::has_avx512().then_some(Isa::Avx512),
            #[cfg(target_arch = "x86_64")]
            x86::has_avx2().then_some(Isa::Avx2),
            #[cfg(target_arch = "aarch64")]
            Some(Isa::Neon),
            Some(Isa::Portable),
            #[cfg(test)]
            Some(Isa::PortableWide),
        ];
        backends.into_iter().flatten().map(Self)
    }

    /// Returns the process's backend: the one that `GOLDBACH_VECTORS` names, or else the fastest. Fails if the
    /// named backend is unknown or unsupported.
    pub fn chosen() -> Result<Self, Error> {
        CHOSEN.clone().map_err(Error::Input)
    }

    /// Like [`chosen`](Self::chosen), but returns the portable backend instead of an error. Use it only where an
    /// earlier call of `chosen` would have reported the error.
    pub fn best() -> Self {
        *CHOSEN.as_ref().unwrap_or(&Self(Isa::Portable))
    }

    fn named(name: &str) -> Result<Self, String> {
        if let Some(backend) =
            Self::available().find(|backend| name.is_empty() || backend.name() == name)
        {
            return Ok(backend);
        }
        let supported: Vec<&str> = Self::available().map(Self::name).collect();
        let cause = if NAMES.contains(&name) {
            "this CPU lacks it"
        } else {
            "there is no such SIMD backend"
        };
        Err(format!("{VARIABLE}={name}, but {cause}; choose from {}", supported.join(", ")))
    }

    /// Returns whether AVX2 instructions may be used.
    #[cfg(target_arch = "x86_64")]
    pub fn has_avx2(self) -> bool {
        matches!(self.0, Isa::Avx512 | Isa::Avx2)
    }

    /// Returns whether AVX-512 IFMA instructions (52-bit multiply-add) may be used.
    #[cfg(target_arch = "x86_64")]
    pub fn has_ifma(self) -> bool {
        self.0 == Isa::Avx512 && x86::has_ifma()
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Isa::Avx512 => "avx512",
            #[cfg(target_arch = "x86_64")]
            Isa::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Isa::Neon => "neon",
            Isa::Portable => "portable",
            #[cfg(test)]
            Isa::PortableWide => "portable-wide",
        }
    }

    /// Runs `kernel` with this backend's vector type.
    #[inline]
    pub fn run<K: Kernel>(self, kernel: K) -> K::Output {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            // SAFETY: only `available` creates this value, and only if `has_avx512` is true.
            Isa::Avx512 => unsafe { x86::run_avx512(kernel) },
            #[cfg(target_arch = "x86_64")]
            // SAFETY: only `available` creates this value, and only if `has_avx2` is true.
            Isa::Avx2 => unsafe { x86::run_avx2(kernel) },
            #[cfg(target_arch = "aarch64")]
            Isa::Neon => kernel.run::<Neon>(),
            Isa::Portable => kernel.run::<Words<2>>(),
            #[cfg(test)]
            Isa::PortableWide => kernel.run::<Words<8>>(),
        }
    }

    /// Checks that every vector operation agrees with scalar arithmetic on fixed inputs. Users' machines must run this
    /// test, because the machines that test this program cannot run every backend.
    pub fn check_known_answers(self) -> Result<(), Error> {
        if self.run(KnownAnswers) {
            return Ok(());
        }
        let name = self.name();
        Err(Error::self_check(format!(
            "its {name} instructions gave wrong answers in a known-answer test"
        )))
    }
}

struct KnownAnswers;

impl Kernel for KnownAnswers {
    type Output = bool;

    #[inline(always)]
    fn run<V: Vector>(self) -> bool {
        let mut bytes = [0; 2 * MAX_VECTOR_BYTES + 1];
        fastrand::Rng::with_seed(1).fill(&mut bytes);
        let a = &bytes[1..];
        let b = &bytes[1 + MAX_VECTOR_BYTES..];
        let mut low = V::load(a);
        fail_point!("wrong-simd-load" => low = V::load(&bytes));
        let high = V::load(b);
        let bit = |bytes: &[u8], i: usize| bytes[i / 8] >> (i % 8) & 1 == 1;
        let has_bits = |vector: V, expected: &dyn Fn(usize) -> bool| {
            let mut stored = [0; MAX_VECTOR_BYTES];
            vector.store(&mut stored);
            (0..8 * V::BYTES).all(|i| bit(&stored, i) == expected(i))
        };
        let shifts = |by: usize| {
            let expected =
                |i: usize| if i % 64 + by < 64 { bit(a, i + by) } else { bit(b, i + by - 64) };
            has_bits(low.shift_down(high, by as u32), &expected)
        };
        let extracts_plane = |plane: usize| {
            let expected = (0..V::BYTES).map(|i| u64::from(bit(a, 8 * i + plane)) << i);
            low.plane(plane as u32) == expected.sum::<u64>()
        };
        let detects_zero_bit = |i: usize| {
            let mut ones = [0xff; MAX_VECTOR_BYTES];
            ones[i / 8] ^= 1 << (i % 8);
            !V::load(&ones).is_all_ones()
        };
        let interleaves = |half: usize| {
            let expected = |i: usize| {
                let lane = i / 8 / LANE128_BYTES;
                let byte = i / 8 % LANE128_BYTES;
                bit(
                    [a, b][byte % 2],
                    8 * (LANE128_BYTES * lane + LANE128_BYTES / 2 * half + byte / 2) + i % 8,
                )
            };
            has_bits(low.interleave(high)[half], &expected)
        };
        // SAFETY: the slicing checks the length.
        let lanes = unsafe { V::read_lanes128(|lane| a[21 * lane..][..LANE128_BYTES].as_ptr()) };
        has_bits(lanes, &|i| bit(a, i / (8 * LANE128_BYTES) * 8 * 21 + i % (8 * LANE128_BYTES)))
            && (0..2).all(interleaves)
            && has_bits(low | high, &|i| bit(a, i) | bit(b, i))
            && has_bits(low & high, &|i| bit(a, i) & bit(b, i))
            && (1..8).all(shifts)
            && (0..8).all(extracts_plane)
            && V::load(&[0xff; MAX_VECTOR_BYTES]).is_all_ones()
            && (0..8 * V::BYTES).all(detects_zero_bit)
    }
}

#[cfg(test)]
mod tests {
    use std::ops::{BitAnd, BitOr};

    use super::*;

    #[test]
    fn every_available_backend_passes_the_known_answers() {
        for backend in Backend::available() {
            backend.check_known_answers().unwrap();
        }
    }

    /// A deliberately faulty vector, whose `is_all_ones` ignores the bits in `IGNORED`.
    #[derive(Clone, Copy)]
    struct FaultyVector<const IGNORED: u64>(Words<2>);

    impl<const IGNORED: u64> BitOr for FaultyVector<IGNORED> {
        type Output = Self;
        fn bitor(self, other: Self) -> Self {
            Self(self.0 | other.0)
        }
    }

    impl<const IGNORED: u64> BitAnd for FaultyVector<IGNORED> {
        type Output = Self;
        fn bitand(self, other: Self) -> Self {
            Self(self.0 & other.0)
        }
    }

    impl<const IGNORED: u64> Vector for FaultyVector<IGNORED> {
        const BYTES: usize = 16;

        unsafe fn read(from: *const u8) -> Self {
            // SAFETY: the caller guarantees that the memory is valid.
            Self(unsafe { Words::read(from) })
        }

        unsafe fn write(self, to: *mut u8) {
            // SAFETY: the caller guarantees that the memory is valid.
            unsafe { self.0.write(to) }
        }

        unsafe fn read_lanes128(from: impl Fn(usize) -> *const u8) -> Self {
            // SAFETY: the caller guarantees that the memory is valid.
            Self(unsafe { Words::read_lanes128(from) })
        }

        fn is_all_ones(self) -> bool {
            (self.0 | Words::load(&u128::from(IGNORED).to_le_bytes())).is_all_ones()
        }

        fn interleave(self, other: Self) -> [Self; 2] {
            self.0.interleave(other.0).map(Self)
        }

        fn shift_down(self, high: Self, bits: u32) -> Self {
            Self(self.0.shift_down(high.0, bits))
        }

        fn plane(self, bit: u32) -> u64 {
            self.0.plane(bit)
        }
    }

    #[test]
    fn a_backend_that_ignores_one_bit_fails_the_known_answers() {
        assert!(KnownAnswers.run::<FaultyVector<0>>());
        assert!(!KnownAnswers.run::<FaultyVector<{ 1 << 63 }>>());
    }
}
