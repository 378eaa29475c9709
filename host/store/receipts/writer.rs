//! One process's own file of receipts. Workers only add to a list in memory; a save appends it.

use std::path::{Path, PathBuf};
use std::sync::Mutex;
use std::{fs, io, mem};

use goldbach_core::Span;

use super::line::{self, MOST_EVENS, Parameters, Receipt};
use crate::platform::durable::{self, AppendFile, Draft};
use crate::platform::error::Error;
use crate::platform::parallel::lock;

pub(crate) struct Writer {
    path: PathBuf,
    unsaved: Mutex<String>,
    /// After a failed save, its cause: some lines are lost, so every later save must fail too.
    file: Mutex<Result<AppendFile, String>>,
}

impl Writer {
    /// Starts the file at `path`, for a job of `range`. It appears with its header or not at all.
    pub fn create(path: &Path, range: Span) -> Result<Self, Error> {
        let create = || {
            let (draft, file) = Draft::create(path)?;
            let mut file = AppendFile::new(file, draft.path(), 0)?;
            file.append(&line::header(range))?;
            file.commit(draft, None).map(|()| file)
        };
        let file = Mutex::new(Ok(create().map_err(Error::file(path))?));
        Ok(Self { path: path.to_owned(), unsaved: Mutex::default(), file })
    }

    /// For a job that could not start after all.
    pub fn remove(self) {
        drop(self.file);
        let _ = fs::remove_file(self.path);
    }

    /// Never waits for the disk. A piece beyond the format's limits is noted without its rule.
    pub fn add(&self, span: Span, rule: Option<Parameters>, leftovers: &[u128], worker: &str) {
        let receipt = Receipt::new(span, rule, leftovers);
        let text: String = match receipt.breach() {
            None => receipt.render(worker),
            Some(_) => (span.segments(MOST_EVENS))
                .map(|part| Receipt::new(part, None, &[]).render(worker))
                .collect(),
        };
        lock(&self.unsaved).push_str(&text);
    }

    /// Puts all that was added on disk.
    pub fn save(&self) -> Result<(), Error> {
        let mut file = lock(&self.file);
        let text = mem::take(&mut *lock(&self.unsaved));
        let saved = match &mut *file {
            Err(cause) => Err(io::Error::other(cause.clone())),
            Ok(_) if text.is_empty() => Ok(()),
            Ok(file) => file.append(&text).and_then(|()| durable::sync_data(file.file())),
        };
        saved.inspect_err(|error| *file = Err(error.to_string())).map_err(Error::file(&self.path))
    }
}
