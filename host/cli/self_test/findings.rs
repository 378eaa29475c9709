//! What `self-test` has found so far: lines as it goes, or one JSON object at its end.

use serde_json::{Value, json};

use crate::cli::console;
use crate::gpu::self_test::Candidate;
use crate::job::outcome::Outcome;
use crate::job::timings::DeviceTimes;
use crate::platform::error::Error;

#[derive(Default)]
pub(super) struct Findings {
    pub is_json: bool,
    driver: Option<String>,
    devices: Vec<Value>,
    checks: Vec<Value>,
    runs: Vec<Value>,
    profiles: Vec<Value>,
}

impl Findings {
    pub fn new(is_json: bool) -> Self {
        Self { is_json, ..Self::default() }
    }

    pub fn found(&mut self, gpus: &[Candidate]) {
        self.driver = gpus.first().map(Candidate::driver);
        self.devices = gpus.iter().map(Candidate::facts).collect();
    }

    pub fn passed(&mut self, who: &str, what: &str) -> Result<(), Error> {
        self.checks.push(json!({"who": who, "what": what}));
        self.say(&format!("ok  {who}: {what}"))
    }

    /// A whole run, start-up included, on the `range` in words.
    pub fn timed(&mut self, who: &str, range: &str, outcome: &Outcome) -> Result<(), Error> {
        let (method, seconds) = (outcome.method, outcome.elapsed.as_secs_f64());
        let rate = outcome.tally.evens as f64 / seconds;
        self.runs.push(json!({
            "method": method,
            "start": outcome.span.first().to_string(),
            "limit": outcome.span.last().to_string(),
            "seconds": seconds,
            "rate": rate,
            "workers": outcome.workers.iter().map(|worker| &*worker.name).collect::<Value>(),
        }));
        let timing = format!("{seconds:.3} s, {rate:.2e} evens/s with start-up");
        self.say(&format!("ok  {who}: {method} on {range} in {timing}"))
    }

    /// The part of one device in a run, in which it did `evens`.
    pub fn profiled(
        &mut self,
        gpu: &Candidate,
        outcome: &Outcome,
        evens: u128,
        times: &DeviceTimes,
    ) {
        let kernel = |(name, (launches, seconds)): (&str, (u64, f64))| json!({"name": name, "launches": launches.to_string(), "seconds": seconds});
        let (seconds, idle) = times.length_and_idle();
        self.profiles.push(json!({
            "device": gpu.ordinal(),
            "method": outcome.method,
            "start": outcome.span.first().to_string(),
            "limit": outcome.span.last().to_string(),
            "clock": times.clock,
            "seconds": seconds,
            "idle_share": idle / seconds,
            "rate": evens as f64 / seconds,
            "estimated_rate": gpu.estimated_rate(outcome.method),
            "kernels": times.by_kernel().into_iter().map(kernel).collect::<Value>(),
        }));
    }

    /// A line of the text form.
    pub fn say(&self, line: &str) -> Result<(), Error> {
        if self.is_json { Ok(()) } else { console::print(|out| writeln!(out, "{line}")) }
    }

    /// The JSON form. A test that failed has one too, with all that came before the `error`.
    pub fn to_json(&self, error: Option<&Error>) -> Value {
        json!({
            "status": if error.is_some() { "failed" } else { "passed" },
            "error": error.map(Error::to_string),
            "version": env!("CARGO_PKG_VERSION"),
            "commit": env!("GOLDBACH_COMMIT"),
            "platform": format!("{}-{}", std::env::consts::ARCH, std::env::consts::OS),
            "driver": self.driver,
            "devices": self.devices,
            "checks": self.checks,
            "runs": self.runs,
            "profiles": self.profiles,
        })
    }
}
