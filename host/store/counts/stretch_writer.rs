//! Writes the journal of a `comet`. A line is written only when its counts are on the disk.

use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::{Path, PathBuf};

use goldbach_core::Span;

use super::file::OwnFile;
use super::stretches::{EXTENSION, LONGEST, Line};
use crate::job::json::{Decimal, Ends};
use crate::job::shard::Shard;
use crate::platform::durable::{self, SYNC_BYTES};
use crate::platform::error::Error;
use crate::store::sealed::COMET_FORMAT;

pub(crate) struct StretchWriter {
    journal: OwnFile,
    path: PathBuf,
    counts: BufWriter<File>,
    /// The bytes in the file of counts, and how many of them are synced.
    length: u64,
    synced: u64,
    /// The lines that wait for [`save`](Self::save). The last may still grow.
    waiting: Vec<Line>,
}

impl StretchWriter {
    /// For `shard` of a job on the range `whole`.
    pub fn create(folder: &Path, whole: Span, shard: Option<Shard>) -> Result<Self, Error> {
        let journal = OwnFile::create(folder, COMET_FORMAT, &Ends::list(&[whole])[0], shard)?;
        let path: PathBuf = journal.path.with_extension(EXTENSION);
        let file = File::create_new(&path).map_err(Error::file(&path))?;
        durable::sync_name(&path).map_err(Error::file(&path))?;
        let counts = BufWriter::new(file);
        Ok(Self { journal, path, counts, length: 0, synced: 0, waiting: Vec::new() })
    }

    /// Takes the counts of `span`, as their `sum` and as packed `bytes`. Until the next save, each
    /// span follows the one before, and its counts are as wide.
    pub fn add(&mut self, span: Span, sum: u64, bytes: &[u8]) -> Result<(), Error> {
        self.counts.write_all(bytes).map_err(Error::file(&self.path))?;
        let (start, end) = (Decimal(span.first()), Decimal(span.last()));
        match self.waiting.last_mut() {
            Some(line) if (end.0 - line.start.0) / 2 < LONGEST => {
                let mut digest = crc32fast::Hasher::new_with_initial(line.digest);
                digest.update(bytes);
                line.digest = digest.finalize();
                line.end = end;
                line.sum.0 += u128::from(sum);
            }
            _ => self.waiting.push(Line {
                start,
                end,
                sum: Decimal(sum.into()),
                at: Decimal(self.length.into()),
                width: bytes.len() / span.evens() as usize,
                digest: crc32fast::hash(bytes),
            }),
        }
        self.length += bytes.len() as u64;
        if self.length - self.synced >= SYNC_BYTES as u64 {
            self.sync_counts()?;
        }
        Ok(())
    }

    /// Once this returns, all that was added outlasts a power cut.
    pub fn save(&mut self) -> Result<(), Error> {
        self.sync_counts()?;
        self.journal.append(&self.waiting)?;
        self.waiting.clear();
        self.journal.sync()
    }

    fn sync_counts(&mut self) -> Result<(), Error> {
        self.counts.flush().map_err(Error::file(&self.path))?;
        self.synced = self.length;
        durable::sync_data(self.counts.get_ref()).map_err(Error::file(&self.path))
    }
}
