//! Finds and reads the journals in a folder, while other processes may be writing them.

use std::fs::{File, Metadata};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use goldbach_core::Span;

use super::entry::Entry;
use super::line::Header;
use super::options::JobOptions;
use super::parse::{Journal, parse};
use crate::job::monitor::Monitor;
use crate::job::spans::SpanSet;
use crate::platform::error::Error;
use crate::platform::parallel;
use crate::platform::paths::has_extension;
use crate::store::format::list;
use crate::store::receipts;
use crate::store::sealed::{self, Refusal};

/// How often a folder is listed again because a file vanished into its successor.
const ATTEMPTS: usize = 3;

/// A journal and where it lies.
pub(crate) struct Stored {
    pub path: PathBuf,
    pub journal: Journal,
    /// Whether a file of receipts has the same name. It is not read.
    pub has_receipts: bool,
    /// As of just before it was read.
    pub(super) stamp: Stamp,
}

/// Enough to tell whether a file has changed.
#[derive(PartialEq, Eq)]
pub(super) struct Stamp {
    pub bytes: u64,
    modified: Option<SystemTime>,
}

impl From<Metadata> for Stamp {
    fn from(metadata: Metadata) -> Self {
        Self { bytes: metadata.len(), modified: metadata.modified().ok() }
    }
}

/// Each `*.jsonl` file in `folder`, in the order of their names.
pub(crate) fn read_folder(folder: &Path) -> Result<Vec<Stored>, Error> {
    let mut files: Vec<Option<Stored>> = Vec::new();
    for _ in 0..ATTEMPTS {
        let paths = list(folder).map_err(Error::file(folder))?;
        let journals = paths.iter().filter(|path| has_extension(path, "jsonl"));
        let read = |path: &PathBuf| {
            let receipts = path.with_extension(receipts::line::EXTENSION);
            read(path.clone(), paths.binary_search(&receipts).is_ok())
        };
        files.clear();
        parallel::in_order(parallel::cores(), journals, read, |file| files.push(file))?;
        if files.iter().all(Option::is_some) {
            break;
        }
    }
    Ok(files.into_iter().flatten().collect())
}

/// `None` if the file is gone.
fn read(path: PathBuf, has_receipts: bool) -> Result<Option<Stored>, Error> {
    let load = || -> Result<(Stamp, Journal), Refusal> {
        let file = File::open(&path)?;
        Ok((file.metadata()?.into(), parse(file)?))
    };
    match load() {
        Ok((stamp, journal)) => Ok(Some(Stored { path, journal, has_receipts, stamp })),
        Err(Refusal::Io(error)) => match error.kind() {
            ErrorKind::NotFound | ErrorKind::StaleNetworkFileHandle => Ok(None),
            _ => Err(Error::file(path)(error)),
        },
        Err(refusal) => Err(Error::Input(format!("{}: {refusal}", path.display()))),
    }
}

/// Names the damaged lines of `files`, the merely torn ones last.
pub(crate) fn tell_damage(files: &[Stored], monitor: &Monitor) {
    let mut all = Vec::new();
    for Stored { path, journal, .. } in files {
        all.extend(journal.damage.iter().map(|damage| (path.as_path(), damage)));
    }
    sealed::tell_damage(all, "; `report --json` lists them all", monitor);
}

/// The entries of all `files`.
pub(crate) fn entries(files: &[Stored]) -> impl Iterator<Item = &Entry> {
    files.iter().flat_map(|file| &file.journal.entries)
}

/// What the entries of `files` cover of `span`.
pub(crate) fn covered<'a>(files: impl Iterator<Item = &'a Stored>, span: Span) -> SpanSet {
    files
        .flat_map(|file| &file.journal.entries)
        .filter_map(|entry| entry.span.overlap(span))
        .collect()
}

/// The files that have a header, each with it.
pub(crate) fn headers(files: &[Stored]) -> impl Iterator<Item = (&PathBuf, &Header)> {
    files.iter().filter_map(|file| Some((&file.path, file.journal.header.as_ref()?)))
}

/// An entry, with the file and the options under which it stands.
#[derive(Clone, Copy)]
pub(super) struct Statement<'a> {
    pub path: &'a Path,
    pub options: &'a JobOptions,
    pub entry: &'a Entry,
}

impl Statement<'_> {
    /// The most that p(n) can be, by the word of this entry, which holds `n`.
    pub fn most_p(&self, n: u128) -> u128 {
        let records = self.entry.tally.records();
        let record = records[..records.partition_point(|record| record.n <= n)].last();
        let if_hard: Option<u64> = self.entry.tally.hard_p(n).or(self.options.hard_above());
        let bounds = [record.map(|record| record.p), if_hard].into_iter().flatten();
        bounds.map(u128::from).fold(self.options.bound().min(n / 2), u128::min)
    }
}

pub(super) fn sources(files: &[Stored]) -> impl Iterator<Item = Statement<'_>> {
    files.iter().flat_map(|Stored { path, journal, .. }| {
        let options = journal.header.as_ref().map(|header| &header.options);
        journal
            .entries
            .iter()
            .filter_map(move |entry| Some(Statement { path, options: options?, entry }))
    })
}
