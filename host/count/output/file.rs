//! A file that appears under its name only when whole, or a stream.

use std::fs::{self, File, TryLockError};
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use crate::job::STANDARD_OUTPUT;
use crate::platform::durable::{self, Draft, SYNC_BYTES};
use crate::platform::error::Error;

/// Whether `path` is standard output, a pipe or a device. These cannot be replaced, and a write to
/// them can block for ever.
pub(crate) fn is_stream(path: &Path) -> bool {
    // These name an open descriptor, even if that leads to a file.
    let is_open =
        ["/dev/stdout", "/dev/stderr", "/dev/fd"].iter().any(|name| path.starts_with(name));
    let is_special = || fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir());
    path == Path::new(STANDARD_OUTPUT) || is_open || is_special()
}

pub(super) struct OutputFile {
    name: PathBuf,
    target: Target,
}

enum Target {
    Stream(Box<dyn Write + Send>),
    // The file is closed before the draft is removed, which Windows needs.
    Draft { file: File, draft: Draft, unsynced: usize },
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self, Error> {
        if path == Path::new(STANDARD_OUTPUT) {
            let target = Target::Stream(Box::new(io::stdout()));
            return Ok(Self { name: "standard output".into(), target });
        }
        let refuse = |cause: &str| Err(Error::Input(format!("{}: {cause}", path.display())));
        if path.is_dir() {
            return refuse("it is a folder; give the name of a file");
        }
        let target = if is_stream(path) {
            let stream = File::options().append(true).open(path).map_err(Error::file(path))?;
            Target::Stream(Box::new(stream))
        } else {
            // A link stays, and its target is replaced.
            let real = fs::canonicalize(path).unwrap_or_else(|_| path.to_owned());
            let other = durable::open(&Draft::path_for(&real));
            if other.is_ok_and(|other| {
                matches!(durable::try_lock(&other), Err(TryLockError::WouldBlock))
            }) {
                return refuse("another process is writing this file; give each its own name");
            }
            let (draft, file) = Draft::create(&real).map_err(Error::file(path))?;
            Target::Draft { file, draft, unsynced: 0 }
        };
        Ok(Self { name: path.to_owned(), target })
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<(), Error> {
        let written = match &mut self.target {
            Target::Stream(stream) => stream.write_all(bytes),
            Target::Draft { file, unsynced, .. } => file.write_all(bytes).and_then(|()| {
                *unsynced += bytes.len();
                if *unsynced < SYNC_BYTES {
                    return Ok(());
                }
                *unsynced = 0;
                file.sync_data()
            }),
        };
        written.map_err(Error::file(&self.name))
    }

    pub fn finish(self) -> Result<(), Error> {
        let finished = match self.target {
            Target::Stream(mut stream) => stream.flush(),
            Target::Draft { file, draft, .. } => draft.commit(&file, None),
        };
        finished.map_err(Error::file(self.name))
    }
}
