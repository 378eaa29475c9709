//! The two lists whose slots come from an atomic, and whose order is therefore left to chance. This is
//! all that the stand-in driver knows of our kernels.

use crate::sass::memory::Region;

/// The value of a name in `ptx/abi.h` that is defined as a plain number.
fn abi(name: &str) -> usize {
    let mut lines = include_str!("../../../../ptx/abi.h").lines();
    let value = lines.find_map(|line| line.strip_prefix(&format!("#define {name} ")));
    value.and_then(|value| value.parse().ok()).expect("abi.h defines it as a number")
}

/// The words from `address` to the end of its allocation.
fn words_at(regions: &mut [Region], address: u64) -> Option<&mut [u32]> {
    let region = regions.iter_mut().find(|it| address.wrapping_sub(it.base) < it.bytes as u64)?;
    Some(&mut region.words[(address - region.base) as usize / 4..])
}

/// Sorts the leftovers and the rows without a lead of the launch whose descriptor is `job`.
pub fn sort_lists(regions: &mut [Region], job: &[u8]) {
    if job.len() != abi("JOB_BYTES") {
        return;
    }
    let address =
        |field: &str| job[abi(field)..].first_chunk().map_or(0, |&a| u64::from_le_bytes(a));
    let Some(report) = words_at(regions, address("JOB_REPORT")) else { return };
    let [listed, leadless] =
        ["REPORT_LISTED", "REPORT_LEADLESS"].map(|it| report[abi(it) / 4] as usize);

    if let Some(words) = words_at(regions, address("JOB_LEFTOVERS")) {
        let leftovers: &mut [[u32; 4]] = words.as_chunks_mut().0;
        match leftovers.get_mut(..listed) {
            Some(leftovers) => leftovers.sort_unstable(),
            // Which entries found room in a list that overflowed is chance too.
            None => leftovers.fill([0; 4]),
        }
    }
    let rows = words_at(regions, address("JOB_LEADLESS")).and_then(|rows| rows.get_mut(..leadless));
    rows.unwrap_or_default().sort_unstable();
}
