//! What a file's name says of it.

use std::path::Path;

/// In any case of letters, since some file systems and copying tools change that.
pub(crate) fn has_extension(path: &Path, extension: &str) -> bool {
    path.extension().is_some_and(|found| found.eq_ignore_ascii_case(extension))
}
