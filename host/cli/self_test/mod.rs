//! The `self-test` and `ptx` commands.

mod findings;

use self::findings::Findings;
use super::exit::Exit;
use super::flags::Print;
use super::{console, options, restart};
use crate::gpu;
use crate::gpu::self_test::Candidate;
use crate::job::monitor::Monitor;
use crate::job::outcome::{Outcome, Status};
use crate::job::timings::Timings;
use crate::job::{Gpus, Job, Method};
use crate::platform::error::Error;
use crate::platform::parallel::lock;
use crate::primes::screen;
use crate::verify::{verify, verify_with};

/// The primes up to 10^6, 10^7 and so on (OEIS A006880).
const PRIME_COUNTS: [u128; 9] = [
    78_498,
    664_579,
    5_761_455,
    50_847_534,
    455_052_511,
    4_118_054_813,
    37_607_912_018,
    346_065_536_839,
    3_204_941_750_802,
];
/// The largest p(n) up to 10^6, and its n (OEIS A025018 and A025019).
const RECORD: (u128, u64) = (503_222, 523);
/// `cover` is timed from the end of the published verification.
const FRONTIER: u128 = 4_000_000_000_000_000_000;

/// On narrower ranges the CPU's rules have no lead, and its main loop does not run. A GPU's known
/// answers bring their own rules.
const WIDTH_WITH_LEADS: u128 = 10_000_000_000;

#[derive(clap::Args)]
#[command(allow_negative_numbers = true)]
pub(super) struct Args {
    /// GPUs to test: -1 for all, 0 for the CPU [default: all, or the CPU if there is none]
    #[arg(long, value_name = "N", value_parser = options::gpus)]
    gpus: Option<Gpus>,
    /// Time each method on ranges that grow tenfold, until one takes N seconds more than the first
    #[arg(long, value_name = "N", default_value = "2", value_parser = options::count::<u32>)]
    seconds: u32,
    #[command(flatten)]
    print: Print,
}

pub(super) fn run(args: &Args) -> Result<Exit, Error> {
    let gpus = args.gpus.unwrap_or(Gpus::All);
    restart::without_stub(gpus);
    let mut findings = Findings::new(args.print.json);
    let tested = test(gpus, args.seconds, &mut findings);
    if args.print.json {
        console::print_json(&findings.to_json(tested.as_ref().err()))?;
    }
    tested.map(|()| Exit::Done)
}

fn test(gpus: Gpus, seconds: u32, findings: &mut Findings) -> Result<(), Error> {
    let gpus = gpu::self_test::candidates(gpus, &console::monitor())?;
    findings.found(&gpus);
    for gpu in &gpus {
        gpu.examine(|part| findings.passed(&gpu.to_string(), part))?;
    }
    if gpus.is_empty() {
        if !screen::agrees_with_the_core() {
            return Err(Error::Fault(
                "self-test failed: a list keeps other primes than the core".into(),
            ));
        }
        findings.passed("CPU", "the primality test on lists, at every width")?;
    }
    let who = match gpus.len() {
        0 => "CPU".into(),
        1 => "1 GPU".into(),
        count => format!("{count} GPUs"),
    };
    let jobs = [Method::Sieve, Method::Cover].map(|method| Job {
        method: Some(method),
        gpus: Gpus::Count(gpus.len()),
        ..Job::default()
    });

    let (n, p) = RECORD;
    for job in jobs.clone() {
        let bounded = verify(&Job { start: n - 1000, limit: n + 1000, p_max: Some(p - 1), ..job })?;
        demand(bounded.unresolved == Some(n), &bounded)?;
        let method = bounded.method;
        findings.passed(&who, &format!("{method} finds no partition of {n} with p below {p}"))?;
    }
    for job in jobs {
        let longest = time(job, seconds, &who, findings)?;
        if findings.is_json && !gpus.is_empty() {
            profile(&longest, &gpus, findings)?;
        }
    }
    findings.say(&format!("self-test passed on {}", if gpus.is_empty() { "the CPU" } else { &who }))
}

/// Runs `job` on ranges that grow tenfold, until one takes `seconds` more than the first. Returns that one.
fn time(mut job: Job, seconds: u32, who: &str, findings: &mut Findings) -> Result<Job, Error> {
    let mut start_up = None;
    for (digits, primes) in (6..).zip(PRIME_COUNTS) {
        let (width, is_sieve) = (10_u128.pow(digits), job.method == Some(Method::Sieve));
        let range;
        (job.start, job.limit, range) = match is_sieve {
            true => (4, width, format!("[4, 1e{digits}]")),
            // `cover` is some ten times as fast.
            false => (FRONTIER, FRONTIER + 10 * width, format!("[4e18, 4e18+1e{}]", digits + 1)),
        };
        let outcome = verify(&job)?;
        let is_counted = !is_sieve || outcome.tally.primes == primes;
        demand(outcome.status() == Status::Verified && is_counted, &outcome)?;
        findings.timed(who, &range, &outcome)?;
        let taken = outcome.elapsed.as_secs_f64();
        let is_long = taken - *start_up.get_or_insert(taken) >= seconds.into();
        let has_all_loops =
            is_sieve || job.gpus != Gpus::Count(0) || 10 * width >= WIDTH_WITH_LEADS;
        if is_long && has_all_loops {
            break;
        }
    }
    Ok(job)
}

/// Runs `job` once more, with every launch timed.
fn profile(job: &Job, gpus: &[Candidate], findings: &mut Findings) -> Result<(), Error> {
    let timings = Timings::default();
    let outcome = verify_with(job, &Monitor::timing(Timings::clone(&timings)))?;
    demand(outcome.status() == Status::Verified, &outcome)?;
    let timings = lock(&timings);
    for (gpu, worker) in gpus.iter().zip(&outcome.workers) {
        if let Some(times) = timings.iter().find(|times| times.ordinal == gpu.ordinal()) {
            findings.profiled(gpu, &outcome, worker.evens, times);
        }
    }
    Ok(())
}

fn demand(is_right: bool, outcome: &Outcome) -> Result<(), Error> {
    let Outcome { method, span, .. } = outcome;
    let wrong = || Error::Fault(format!("self-test failed: {method} is wrong about {span}"));
    is_right.then_some(()).ok_or_else(wrong)
}

pub(super) fn print_ptx() -> Result<Exit, Error> {
    console::print(|out| out.write_all(gpu::abi::PTX.as_bytes())).map(|()| Exit::Done)
}
