//! What the kernels cost for each even number, as the simulator counts it. Nothing here is timed.

use super::simulation::{
    ByKernel, COUNTERS, Launch, Sample, Segment, WHOLE_GRID, after, first_segment, per_even,
};
use crate::Result;
use crate::table::{Table, Target};

/// The windows that one warp of `cover` takes at a time, and those that a block does.
const COUNTED: [u32; 2] = [4, 44];
/// The stages in which leads are searched.
const STAGES: f64 = 4.0;
/// The evens in a launch of `sieve` on four multiprocessors, and at 4e18.
const LAUNCH: u64 = 15_700_000;
const HIGH_LAUNCH: u64 = 1_570_000_000;
/// The global atomics of release 765ca88 for 1,000 evens at 4e18, by this benchmark as it was then.
const RELEASED_ATOMICS: f64 = 292.0;

const COVER: Sample = Sample { kernel: "cover", statement: "%digest, %settled;", every: 128 };
const STRIKES: Sample =
    Sample { kernel: "strike_large", statement: "%ahead, %address, %digest;", every: 16 };
/// The last declaration of `scan`.
const SCAN: &str = "%shifts, %address, %offset, %digest;";

pub fn costs(table: &mut Table) -> Result<()> {
    // The first two start above the lower rules of their ladders, which take less than 1% of the range.
    for (name, args, targets) in [
        ("to 1e12", "--start=1e10 1e12", &[0.7, 8.0][..]),
        ("to 1e13", "--start=1e10 1e13", &[]),
        ("1e15 from 4e18", "--start=4e18 4e18+1e15", &[0.7, 8.5]),
        ("1e15 from 1e24", "--start=1e24 1e24+1e15", &[]),
    ] {
        show(table, &format!("`cover`, {name}"), &cover(args)?, targets);
    }
    for (name, option, targets) in [
        ("`sieve` at 1e12", "--method=sieve", &[60.0][..]),
        ("`--histogram` at 1e12", "--histogram", &[]),
    ] {
        let args = format!("--start=1e12 1e12+2*{LAUNCH}-2 --seg-size={LAUNCH} {option}");
        let Segment { launches, .. } = first_segment(vec!["--sms=4".into()], None, &args)?;
        show(table, name, &per_even(&launches, LAUNCH as f64), targets);
    }
    high_sieve(table, "--method=sieve", &[6, 96])?;
    let atomics = high_sieve(table, "--hard=9000", &[96])?;
    let what = "simulated GPU, `--hard=9000` at 4e18: atomics / those of 765ca88's `sieve`";
    table.row(what, atomics / RELEASED_ATOMICS, "", Target::AtMost(0.333));
    Ok(())
}

/// The first `targets` bound the first counters.
fn show(table: &mut Table, name: &str, kernels: &ByKernel, targets: &[f64]) {
    let mut parts: Vec<String> = Vec::new();
    for (index, (_, what, scale, unit)) in COUNTERS.into_iter().enumerate() {
        let total: f64 = kernels.values().map(|counts| counts[index] * scale).sum();
        let target = targets.get(index).map_or(Target::Shown, |&most| Target::AtMost(most));
        table.row(format!("simulated GPU, {name}: {what}"), total, unit, target);
        let each: Vec<String> = kernels
            .iter()
            .map(|(kernel, counts)| format!("{kernel} {:.3}", counts[index] * scale))
            .collect();
        parts.push(format!("{what}: {}", each.join(", ")));
    }
    table.note(format!("By kernel, simulated GPU, {name}: {}.", parts.join("; ")));
}

/// The first batch of the command with `args`. Its tiles cost the same however many windows they serve,
/// and each window adds the same again. So two runs that stop after a few windows give both parts.
fn cover(args: &str) -> Result<ByKernel> {
    let [few, many] =
        COUNTED.map(|windows| first_segment(only_the_first(windows), Some(&COVER), args));
    let (few, many) = (few?, many?);
    let searches = many.launches.iter().filter(|launch| launch.kernel.starts_with("find_leads"));
    let windows = searches.map(|launch| launch.blocks).sum::<f64>() / STAGES;
    let evens =
        evens_named(&many.said).ok_or_else(|| format!("no batch is named in: {}", many.said))?;

    let (few, mut all) = (per_even(&few.launches, evens), per_even(&many.launches, evens));
    let further = (windows - f64::from(COUNTED[1])) / f64::from(COUNTED[1] - COUNTED[0]);
    for (kernel, counts) in &mut all {
        for (count, fewer) in counts.iter_mut().zip(few[kernel]) {
            *count += (*count - fewer) * further;
        }
    }
    Ok(all)
}

/// Makes each kernel of `cover` pass over all but the first `windows` of a batch, and over the canaries,
/// of which so few windows would have far more than their share.
fn only_the_first(windows: u32) -> Vec<String> {
    let (leave, last) = (format!("setp.ge.u32 %go, %strip, {windows}; @%go ret;"), windows - 1);
    let edits = [
        vec!["--sms=170".into()],
        after("mov.u32 %class, %ctaid.y;", &leave),
        after("mul.lo.u32 %column, %column, 64;", &leave),
        after(
            "setp.ge.u32 %go, %class, %t;",
            &format!("setp.ge.or.u32 %go, %window, {windows}, %go;"),
        ),
        after(
            "setp.eq.u32 %watched, %t, %index;",
            "mov.u32 %bit, %nctaid.x; setp.eq.and.u32 %watched, %bit, 1, %watched;",
        ),
        after(
            "div.u32 %whole_y, %stride, %step;",
            &format!(
                "setp.gt.u32 %go, %last_window, {last};
                @%go mov.u32 %last_width, %stride; @%go mov.u32 %last_window, {last};"
            ),
        ),
    ];
    edits.concat()
}

/// The evens of the span at the end of an error.
fn evens_named(said: &str) -> Option<f64> {
    let (first, last) = said.rsplit_once('[')?.1.split_once(']')?.0.split_once(", ")?;
    Some(((last.parse::<u128>().ok()? - first.parse::<u128>().ok()?) / 2 + 1) as f64)
}

/// `strike_large` on a whole segment at 4e18, with L2 caches of these `sizes` in MiB: 6 is an RTX 3090's
/// and 96 an RTX 5090's. The other kernels cost the same for each even of a short segment. Returns the
/// atomics for 1,000 evens.
fn high_sieve(table: &mut Table, option: &str, sizes: &[u32]) -> Result<f64> {
    // So wide a range is sieved in full. The device vanishes after its first segment.
    let args =
        |segment: u64| format!("--start=4e18 4e18+20*{HIGH_LAUNCH} --seg-size={segment} {option}");
    let vanish = || vec!["--fault=0:vanish,kernel=sieve_tiles,from=2".to_owned()];
    // So large a cache holds the short segment in any slice, and no sizes are tried.
    let roomy = [vanish(), vec!["--sms=4".into(), "--l2=1G".into()]].concat();
    let mut kernels = per_even(&first_segment(roomy, None, &args(LAUNCH))?.launches, LAUNCH as f64);

    // On the long segment, the other kernels do nothing but fill the planes.
    let large = format!("mov.u32 %t, %nctaid.x; setp.gt.u32 %go, %t, {}; @%go", WHOLE_GRID / 2);
    let idle = [("tiny_divisor:", "bra store_words"), ("stamped:", "bra struck"), (SCAN, "ret")]
        .map(|(old, skip)| after(old, &format!("{large} {skip};")))
        .concat();
    let mut atomics = 0.0;
    for &mebibytes in sizes {
        let settings =
            [idle.clone(), vanish(), vec!["--sms=170".into(), format!("--l2={mebibytes}M")]];
        let mut strikes =
            first_segment(settings.concat(), Some(&STRIKES), &args(HIGH_LAUNCH))?.launches;
        strikes.retain(|launch| launch.kernel == STRIKES.kernel);
        kernels.extend(per_even(&strikes, HIGH_LAUNCH as f64));
        let name = format!("`{option}` at 4e18 with {mebibytes} MiB of L2");
        show(table, &name, &kernels, &[]);
        atomics = 1000.0 * kernels.values().map(|counts| counts[4]).sum::<f64>();

        let fits = |launch: &Launch| launch.footprint <= f64::from(mebibytes << 19);
        let (inside, beyond): (Vec<Launch>, Vec<Launch>) = strikes.into_iter().partition(fits);
        for (place, launches) in [("within half of L2", inside), ("beyond it", beyond)] {
            let atomics = launches.iter().fold(0.0, |sum, launch| sum + launch.counts[4]);
            let footprint = launches.iter().map(|launch| launch.footprint).fold(0.0, f64::max);
            let what = format!("simulated GPU, {name}: atomics {place}");
            table.row(&what, 1000.0 * atomics / HIGH_LAUNCH as f64, COUNTERS[4].3, Target::Shown);
            table.row(what + ", footprint", footprint / f64::from(1 << 20), "MiB", Target::Shown);
        }
    }
    Ok(atomics)
}
