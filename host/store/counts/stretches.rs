//! Reads the journal of a `comet`: a line for each stretch of counts, which lie in a second file.

use std::fs::File;
use std::io::{self, ErrorKind, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use goldbach_core::Span;
use serde::de::IgnoredAny;
use serde::{Deserialize, Serialize};

use super::file::read_folder;
use super::packed::unpack;
use crate::job::json::Decimal;
use crate::job::monitor::Monitor;
use crate::platform::error::Error;
use crate::store::format;
use crate::store::sealed::COMET_FORMAT;

/// The file of counts has the name of its journal, with this extension.
pub(super) const EXTENSION: &str = "counts";
/// The most counts of a stretch. More would make fewer lines, but a stretch is read whole.
pub(super) const LONGEST: u128 = 1 << 19;

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Line {
    pub start: Decimal,
    pub end: Decimal,
    /// The sum of the counts.
    pub sum: Decimal,
    /// Where they start in their file, how many bytes each has, and the CRC-32 of all those bytes.
    pub at: Decimal,
    pub width: usize,
    pub digest: u32,
}

/// The counts of consecutive even numbers, as a line of a journal promises them.
pub(crate) struct Stretch {
    pub span: Span,
    /// The file of counts.
    path: Arc<Path>,
    sum: u128,
    at: u64,
    width: usize,
    digest: u32,
}

/// A [`Stretch`] whose counts have been read, and are as its line says.
pub(crate) struct Loaded<'a> {
    stretch: &'a Stretch,
    bytes: Vec<u8>,
}

impl Stretch {
    fn new(line: Line, path: Arc<Path>) -> Result<Self, String> {
        let Line { start, end, sum: Decimal(sum), at: Decimal(at), width, digest } = line;
        let span: Span = format::span(start, end)?;
        if span.evens() > LONGEST || !(1..=8).contains(&width) || at > i64::MAX as u128 {
            return Err(format!("the counts of {span} cannot be stored like that"));
        }
        Ok(Self { span, path, sum, at: at as u64, width, digest })
    }

    /// Reads counts that [`read`] has found sound.
    pub fn load(&self) -> Result<Loaded<'_>, Error> {
        self.try_load().map_err(Error::file(&self.path))
    }

    fn try_load(&self) -> io::Result<Loaded<'_>> {
        let mut bytes: Vec<u8> = vec![0; self.span.evens() as usize * self.width];
        let mut file = File::open(&self.path)?;
        file.seek(SeekFrom::Start(self.at))?;
        file.read_exact(&mut bytes)?;
        let sum: u128 = unpack(&bytes, self.width).map(u128::from).sum();
        if crc32fast::hash(&bytes) != self.digest || sum != self.sum {
            return Err(io::Error::new(ErrorKind::InvalidData, "the checksum does not match"));
        }
        Ok(Loaded { stretch: self, bytes })
    }
}

impl Loaded<'_> {
    /// The counts of `span`, which lies within the stretch.
    pub fn counts(&self, span: Span) -> impl Iterator<Item = u64> {
        let width: usize = self.stretch.width;
        let skipped = ((span.first() - self.stretch.span.first()) / 2) as usize;
        unpack(&self.bytes[skipped * width..][..span.evens() as usize * width], width)
    }
}

/// The sound stretches in `folder` that touch `span`, whatever job wrote them. Both their first and
/// their last numbers ascend. All counts are read once, unless `monitor` is stopped.
pub(crate) fn read(folder: &Path, span: Span, monitor: &Monitor) -> Result<Vec<Stretch>, Error> {
    let mut all: Vec<Stretch> = Vec::new();
    let mut latest: Arc<Path> = Path::new("").into();
    let take = |journal: &Path, _: &IgnoredAny, line: Line| {
        let path: PathBuf = journal.with_extension(EXTENSION);
        if *latest != path {
            latest = path.into();
        }
        let stretch = Stretch::new(line, Arc::clone(&latest))?;
        if stretch.span.overlap(span).is_some() {
            all.push(stretch);
        }
        Ok(())
    };
    read_folder(folder, COMET_FORMAT, monitor, |_| true, take)?;
    all.sort_by_key(|stretch| stretch.span);
    let needed: Vec<bool> = needed(&all, monitor)?;
    Ok(all.into_iter().zip(needed).filter(|&(_, needed)| needed).map(|(it, _)| it).collect())
}

/// For each of `all`, which ascend, whether it is sound and reaches beyond those before it.
fn needed(all: &[Stretch], monitor: &Monitor) -> Result<Vec<bool>, Error> {
    let mut needed: Vec<bool> = vec![false; all.len()];
    let mut furthest: Option<Loaded> = None;
    let mut damaged: Vec<(&Stretch, io::Error)> = Vec::new();
    for (stretch, needed) in all.iter().zip(&mut needed) {
        if monitor.is_stopped() {
            break;
        }
        let loaded: Loaded = match stretch.try_load() {
            Ok(loaded) => loaded,
            Err(error) if is_damage(&error) => {
                damaged.push((stretch, error));
                continue;
            }
            Err(error) => return Err(Error::file(&stretch.path)(error)),
        };
        if let Some(earlier) = &furthest {
            compare(earlier, &loaded)?;
            if earlier.stretch.span.last() >= stretch.span.last() {
                continue;
            }
        }
        *needed = true;
        furthest = Some(loaded);
    }
    for of_one_file in damaged.chunk_by(|(a, _), (b, _)| a.path == b.path) {
        let (Stretch { path, span, .. }, cause) = &of_one_file[0];
        let more: String = match of_one_file.len() - 1 {
            0 => String::new(),
            more => format!(", nor do {more} more stretches"),
        };
        monitor.remark(&format!("{}: {cause}; {span} does not count{more}", path.display()));
    }
    Ok(needed)
}

/// Whether counts are lost or changed, and not merely out of reach for now.
fn is_damage(error: &io::Error) -> bool {
    matches!(error.kind(), ErrorKind::InvalidData | ErrorKind::UnexpectedEof | ErrorKind::NotFound)
}

/// Fails if two stretches have different counts for one n.
fn compare(a: &Loaded, b: &Loaded) -> Result<(), Error> {
    let Some(shared) = a.stretch.span.overlap(b.stretch.span) else { return Ok(()) };
    for (n, (first, second)) in shared.iter().zip(a.counts(shared).zip(b.counts(shared))) {
        if first != second {
            return Err(Error::Fault(format!(
                "conflict: {n} has {first} partitions in {}, and {second} in {}; remove both \
                 files, and their work is done again",
                a.stretch.path.display(),
                b.stretch.path.display()
            )));
        }
    }
    Ok(())
}
