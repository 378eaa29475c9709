//! The devices' part of `self-test`.

use serde_json::{Value, json};

use super::abi::PTX;
use super::devices::{self, Device};
use super::driver::Gpu;
use super::{estimate, known_answers};
use crate::job::monitor::Monitor;
use crate::job::{Gpus, Method};
use crate::platform::error::Error;

/// A GPU under test.
pub(crate) struct Candidate(Device);

/// The devices that `gpus` asks for. None means that the CPU is to be tested.
pub(crate) fn candidates(gpus: Gpus, monitor: &Monitor) -> Result<Vec<Candidate>, Error> {
    Ok(devices::select(gpus, monitor)?.into_iter().map(Candidate).collect())
}

impl Candidate {
    /// Runs the long form of the known answers, and calls `passed` with each part that has passed.
    pub fn examine(&self, mut passed: impl FnMut(&str) -> Result<(), Error>) -> Result<(), Error> {
        let gpu = Gpu::open(self.0.clone(), PTX)?;
        for (part, check) in known_answers::LONG {
            gpu.watching(|| check(&gpu))?;
            passed(part)?;
        }
        Ok(())
    }

    pub fn ordinal(&self) -> usize {
        self.0.ordinal
    }

    /// The newest CUDA that the driver has, such as "12.4".
    pub fn driver(&self) -> String {
        devices::cuda_version(self.0.driver_version)
    }

    pub fn facts(&self) -> Value {
        let Device { ordinal, name, capability: (major, minor), .. } = &self.0;
        json!({
            "ordinal": ordinal,
            "name": name,
            "capability": format!("{major}.{minor}"),
            "multiprocessors": self.0.multiprocessors,
            "megahertz": self.0.kilohertz / 1000,
            "l2_bytes": self.0.l2_bytes,
        })
    }

    /// Even numbers in a second, by our estimate.
    pub fn estimated_rate(&self, method: Method) -> f64 {
        estimate::rate(&self.0, method)
    }
}

impl std::fmt::Display for Candidate {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(f)
    }
}
