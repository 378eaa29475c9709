//! The log of `--calls`: every entry point that is called, and when.

use std::fs::File;
use std::io::Write;
use std::path::Path;
use std::sync::LazyLock;
use std::time::Instant;

use super::{Result, give_up, settings};

/// Runs the body of the entry point `name`, and logs it if that was asked for.
pub fn logged(name: &str, call: impl FnOnce() -> Result) -> Result {
    static FIRST_CALL: LazyLock<Instant> = LazyLock::new(Instant::now);
    let Some(path) = &settings().calls else { return call() };
    let began = FIRST_CALL.elapsed().as_secs_f64();
    let result = call();
    let ended = FIRST_CALL.elapsed().as_secs_f64();
    append(path, &format!("{{\"call\":\"{name}\",\"began\":{began},\"ended\":{ended}}}\n"));
    result
}

/// Adds `line` to a file in one write, so that the lines of threads do not mix.
pub fn append(path: &Path, line: &str) {
    let file = File::options().append(true).create(true).open(path);
    if let Err(error) = file.and_then(|mut file| file.write_all(line.as_bytes())) {
        give_up(&format!("cannot write {}: {error}", path.display()));
    }
}
