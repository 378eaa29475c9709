//! The journal of a `count`: a line for each finished part.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::file::{OwnFile, read_folder};
use crate::job::json::Decimal;
use crate::job::monitor::Monitor;
use crate::job::shard::Shard;
use crate::platform::error::Error;
use crate::store::sealed::COUNT_FORMAT;

/// Parts that finish in quick succession share one sync in this time.
const SYNC_EVERY: Duration = Duration::from_secs(1);

/// The number, and how its partitions are cut into parts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) struct Division {
    n: Decimal,
    modulus: Decimal,
    parts: Decimal,
}

impl Division {
    pub fn new(n: u64, modulus: u64, parts: u64) -> Self {
        let [n, modulus, parts] = [n, modulus, parts].map(|value| Decimal(value.into()));
        Self { n, modulus, parts }
    }
}

#[derive(Serialize, Deserialize)]
struct Line {
    part: Decimal,
    count: Decimal,
}

/// Each part of `job` that the journals in `folder` have, once, with its count. The journals of other
/// numbers are passed over.
pub(crate) fn read(
    folder: &Path,
    job: Division,
    monitor: &Monitor,
) -> Result<Vec<(u64, u64)>, Error> {
    let n: u128 = job.n.0;
    let mut parts: BTreeMap<u64, (u64, PathBuf)> = BTreeMap::new();
    let mut refusal: Option<Error> = None;
    let take = |path: &Path,
                theirs: &Division,
                Line { part: Decimal(part), count: Decimal(count) }| {
        if *theirs != job {
            refusal = Some(Error::Input(format!(
                "{} cuts {n} into other parts than this release does; use the release that wrote \
                 it, or another folder",
                path.display()
            )));
            return Ok(());
        }
        // No part has many times its share of all numbers, so no sum of parts can overflow.
        if part >= job.parts.0 || count > 2 * n / job.parts.0 {
            return Err(format!("{n} has no part {part} with {count} partitions"));
        }
        let (known, other) = parts.entry(part as u64).or_insert((count as u64, path.to_owned()));
        if u128::from(*known) != count {
            refusal = Some(Error::Fault(format!(
                "conflict: part {part} of {n} has {known} partitions in {}, and {count} in {}; \
                 remove both files, and their work is done again",
                other.display(),
                path.display()
            )));
        }
        Ok(())
    };
    read_folder(folder, COUNT_FORMAT, monitor, |theirs: &Division| theirs.n == job.n, take)?;
    match refusal {
        Some(error) => Err(error),
        None => Ok(parts.into_iter().map(|(part, (count, _))| (part, count)).collect()),
    }
}

/// Records the parts that this process finishes.
pub(crate) struct PartWriter {
    file: OwnFile,
    synced: Instant,
}

impl PartWriter {
    pub fn create(folder: &Path, job: Division, shard: Option<Shard>) -> Result<Self, Error> {
        let file = OwnFile::create(folder, COUNT_FORMAT, job, shard)?;
        Ok(Self { file, synced: Instant::now() })
    }

    pub fn add(&mut self, part: u64, count: u64) -> Result<(), Error> {
        self.file.append(&[Line { part: Decimal(part.into()), count: Decimal(count.into()) }])?;
        if self.synced.elapsed() >= SYNC_EVERY {
            self.file.sync()?;
            self.synced = Instant::now();
        }
        Ok(())
    }

    pub fn close(self) -> Result<(), Error> {
        self.file.sync()
    }

    /// Gives the file a name under which no run reads it. Returns a sentence that tells the user.
    pub fn withdraw(self) -> String {
        let path: PathBuf = self.file.path.clone();
        // Windows does not rename every file that is open.
        drop(self);
        let aside: PathBuf = path.with_extension("suspect");
        match fs::rename(&path, &aside) {
            Ok(()) => format!("this run's parts are set aside as {}", aside.display()),
            Err(error) => format!("remove {}, which cannot be set aside: {error}", path.display()),
        }
    }
}
