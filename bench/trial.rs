//! Commands with the answers they must give, and races between them.

use std::ffi::OsString;
use std::process::Command;
use std::time::Duration;

use serde_json::{Value, json};

use crate::Result;
use crate::process::{self, Cost};
use crate::table::Table;

/// The threads of every timed process, unless its row says otherwise.
pub const THREADS: usize = 2;

/// A command that prints one JSON value. A bare number is one.
#[derive(Clone, Debug)]
pub struct Trial {
    program: OsString,
    args: Vec<OsString>,
    variables: Vec<(&'static str, &'static str)>,
    /// JSON pointers into the answer, and what must be there.
    expected: Vec<(&'static str, Value)>,
    stop_after: Option<Duration>,
}

/// The cost of a trial, and what it printed.
#[derive(Clone, Debug)]
pub struct Finished {
    pub cost: Cost,
    pub answer: Value,
}

impl Trial {
    /// Our binary with `args`, which are split at white space, and `--json`.
    pub fn ours(args: &str) -> Self {
        Self::new(env!("CARGO_BIN_EXE_goldbach-host"), args).arg("--json")
    }

    /// The evens in `[start, start + width]` on the CPU, all of which must be verified.
    pub fn range(start: u128, width: u128, threads: usize, options: &str) -> Self {
        Self::attempt(start, width, threads, options)
            .expect("/status", json!("verified"))
            .expect("/evens", json!((width / 2 + 1).to_string()))
    }

    /// The first seconds of a `cover` run that is too wide to wait for.
    pub fn stopped(start: u128, width: u128, threads: usize, after: Duration) -> Self {
        let trial = Self::attempt(start, width, threads, "--method=cover");
        Self { stop_after: Some(after), ..trial.expect("/status", json!("incomplete")) }
    }

    fn attempt(start: u128, width: u128, threads: usize, options: &str) -> Self {
        let limit = start + width;
        Self::ours(&format!("--start={start} {limit} --gpus=0 --threads={threads} {options}"))
    }

    /// Another program. If it is not installed, `table` says so.
    pub fn outside(table: &mut Table, program: &'static str, args: &str) -> Option<Self> {
        let installed = Command::new(program).arg("--version").output().is_ok();
        if !installed {
            table.note(format!("`{program}` is not installed: the rows that need it are skipped."));
        }
        installed.then(|| Self::new(program, args))
    }

    /// Counts the primes in `[start, start + width]`, for an even `start`.
    pub fn primesieve(table: &mut Table, start: u128, width: u128) -> Option<Self> {
        // Our count includes start - 1.
        let args = format!("{} {} -t{THREADS} -q", start - 1, start + width);
        Self::outside(table, "primesieve", &args)
    }

    fn new(program: &'static str, args: &str) -> Self {
        let args = args.split_whitespace().map(OsString::from).collect();
        Self {
            program: program.into(),
            args,
            variables: Vec::new(),
            expected: Vec::new(),
            stop_after: None,
        }
    }

    /// The same for another build of our binary.
    pub fn on(self, program: impl Into<OsString>) -> Self {
        Self { program: program.into(), ..self }
    }

    /// Adds one argument, which may hold spaces.
    pub fn arg(mut self, arg: impl Into<OsString>) -> Self {
        self.args.push(arg.into());
        self
    }

    pub fn env(mut self, name: &'static str, value: &'static str) -> Self {
        self.variables.push((name, value));
        self
    }

    /// Demands `value` at `pointer` in the answer.
    pub fn expect(mut self, pointer: &'static str, value: Value) -> Self {
        self.expected.push((pointer, value));
        self
    }

    /// Runs it once. A wrong answer is an error.
    pub fn run(&self) -> Result<Finished> {
        let mut command = Command::new(&self.program);
        command.envs(self.variables.iter().copied());
        let measured = process::measure(command.args(&self.args), self.stop_after);
        let blame = |cause: String| format!("{command:?}: {cause}");
        let (cost, stdout) = measured.map_err(|error| blame(error.to_string()))?;
        let answer: Value =
            serde_json::from_str(&stdout).map_err(|error| blame(error.to_string()))?;
        for (pointer, value) in &self.expected {
            let found = answer.pointer(pointer).unwrap_or(&Value::Null);
            if found != value {
                return Err(blame(format!("{pointer} is {found}, not {value}")).into());
            }
        }
        Ok(Finished { cost, answer })
    }
}

/// Runs all trials in turn, `rounds` times over, so that a drift of the machine's speed touches
/// them alike. Returns the median costs of `ours` and of the `rival`.
pub fn race<const N: usize>(
    rounds: usize,
    ours: [Trial; N],
    rival: Option<Trial>,
) -> Result<([Finished; N], Option<Finished>)> {
    let mut runs: Vec<Vec<Finished>> = vec![Vec::new(); N + usize::from(rival.is_some())];
    for _ in 0..rounds {
        for (trial, runs) in ours.iter().chain(&rival).zip(&mut runs) {
            runs.push(trial.run()?);
        }
    }
    let medians = |runs: &Vec<Finished>| {
        let of = |field: fn(&Cost) -> f64| median(runs.iter().map(|run| field(&run.cost)));
        let cost = Cost {
            seconds: of(|cost| cost.seconds),
            cpu_seconds: of(|cost| cost.cpu_seconds),
            megabytes: of(|cost| cost.megabytes),
        };
        Finished { cost, answer: runs[0].answer.clone() }
    };
    Ok((std::array::from_fn(|index| medians(&runs[index])), runs.get(N).map(medians)))
}

/// The middle of `values`, which are not empty.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    (values[(values.len() - 1) / 2] + values[values.len() / 2]) / 2.0
}

/// 10 to the power `exponent`.
pub const fn e(exponent: u32) -> u128 {
    10u128.pow(exponent)
}

/// The evens per second of a run over `width` numbers.
pub fn rate(width: u128, run: &Finished) -> f64 {
    (width / 2) as f64 / run.cost.seconds
}
