//! Which paths name a stream instead of a file, and how to write to one.

use std::fs::{self, File};
use std::io::{self, ErrorKind, Write};
use std::path::{Path, PathBuf};

use super::error::Error;

/// The path by which a user names standard output.
const DASH: &str = "-";
/// These name a descriptor that is already open, even if that leads to a file.
const DESCRIPTORS: [&str; 5] =
    ["/dev/stdin", "/dev/stdout", "/dev/stderr", "/dev/fd", "/proc/self/fd"];

/// Whether `path` names one of this process's descriptors.
pub(crate) fn is_descriptor(path: &Path) -> bool {
    DESCRIPTORS.iter().any(|name| path.starts_with(name))
}

/// Whether `path` is standard output, a descriptor, a pipe or a device. A stream cannot be renamed,
/// replaced or read back, and a write to it can block for ever.
pub(crate) fn is_stream(path: &Path) -> bool {
    let is_special = fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir());
    is_special || is_descriptor(path) || is_standard_output(path)
}

/// Whether what is written to `path` goes where standard output does, so that a summary must not.
pub(crate) fn is_standard_output(path: &Path) -> bool {
    path == Path::new(DASH) || leads_to_standard_output(path).unwrap_or(false)
}

#[cfg(unix)]
fn leads_to_standard_output(path: &Path) -> io::Result<bool> {
    use std::os::fd::AsFd;
    use std::os::unix::fs::{FileTypeExt, MetadataExt};

    let named = fs::metadata(path)?;
    let output = File::from(io::stdout().as_fd().try_clone_to_owned()?).metadata()?;
    // A terminal and /dev/null take any number of writers.
    let is_device = named.file_type().is_char_device();
    Ok(!is_device && (named.dev(), named.ino()) == (output.dev(), output.ino()))
}

/// Windows has no path for standard output, and does not open a file twice that a shell has opened.
#[cfg(not(unix))]
fn leads_to_standard_output(_: &Path) -> io::Result<bool> {
    Ok(false)
}

/// Opens a `path` that [`is_stream`].
pub(crate) fn open(path: &Path) -> io::Result<Box<dyn Write + Send>> {
    if is_standard_output(path) {
        Ok(Box::new(StandardOutput))
    } else {
        Ok(Box::new(File::options().append(true).open(path)?))
    }
}

/// What an error calls `path`.
pub(crate) fn name(path: &Path) -> PathBuf {
    if path == Path::new(DASH) { StandardOutput::NAME.into() } else { path.to_owned() }
}

/// Standard output. If its reader leaves, [`has_reader_left`] knows the error.
pub(crate) struct StandardOutput;

#[derive(Debug, thiserror::Error)]
#[error("its reader has closed it")]
struct ReaderLeft;

impl StandardOutput {
    pub const NAME: &str = "standard output";

    fn marked(error: io::Error) -> io::Error {
        match error.kind() {
            ErrorKind::BrokenPipe => io::Error::new(ErrorKind::BrokenPipe, ReaderLeft),
            _ => error,
        }
    }
}

impl Write for StandardOutput {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        io::stdout().write(bytes).map_err(Self::marked)
    }

    fn flush(&mut self) -> io::Result<()> {
        io::stdout().flush().map_err(Self::marked)
    }
}

/// Whether `error` only says that the reader of standard output has seen enough, as `head` has.
pub(crate) fn has_reader_left(error: &Error) -> bool {
    let Error::File { source, .. } = error else { return false };
    source.get_ref().is_some_and(|cause| cause.is::<ReaderLeft>())
}
