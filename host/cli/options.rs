//! Parsers for the values of options. Every number goes through the exact parser.

use std::path::{Path, PathBuf};

use super::console;
use super::number::error::NumberError;
use super::number::{self, ROUNDED, parse_u128};
use super::summary::shortened;
use crate::job::Gpus;
use crate::job::monitor::Monitor;
use crate::job::shard::Shard;
use crate::platform::error::Error;
use crate::platform::launcher;
use crate::platform::stream::is_stream;

fn number(text: &str) -> Result<u128, NumberError> {
    let value = parse_u128(text)?;
    if number::read(text)?.looks_rounded {
        console::warn(&format!("{:?} {ROUNDED}", shortened(text)));
    }
    Ok(value)
}

/// An end of a range.
pub(super) fn position(text: &str) -> Result<u128, String> {
    number(text).map_err(|error| match error {
        NumberError::PastU128 => {
            "ranges end at 2^128 - 1; `goldbach-host check N` takes single numbers of any size"
                .into()
        }
        _ => error.to_string(),
    })
}

/// A size, a count or a bound on p.
pub(super) fn count<T: TryFrom<u128>>(text: &str) -> Result<T, String> {
    let value = number(text).map_err(|error| error.to_string())?;
    T::try_from(value).map_err(|_| format!("it must be below 2^{}", 8 * size_of::<T>()))
}

/// `-1`, or a count.
pub(super) fn gpus(text: &str) -> Result<Gpus, String> {
    match text.trim() {
        "-1" => Ok(Gpus::All),
        _ => count(text)
            .map(Gpus::Count)
            .map_err(|cause| format!("{cause} (give a count, 0 for the CPU or -1 for all)")),
    }
}

/// `WxH`, in pixels.
pub(super) fn pixels(text: &str) -> Result<(u32, u32), String> {
    let (width, height) = text.split_once(['x', 'X', '×']).ok_or("give WxH, such as 2480x1488")?;
    Ok((count(width)?, count(height)?))
}

/// What `--shard` was given.
#[derive(Clone, Copy)]
pub(super) enum Slice {
    Auto,
    Given(Shard),
}

impl Slice {
    /// Asks the launcher if need be, and then tells `monitor` the answer.
    pub fn resolve(self, monitor: &Monitor) -> Result<Shard, Error> {
        if let Self::Given(shard) = self {
            return Ok(shard);
        }
        let shard = launcher::rank(&launcher::variable).map(Shard::from).map_err(|cause| {
            Error::Input(format!("--shard=auto: {cause}; give --shard=I/N instead"))
        })?;
        monitor.remark(&format!("this is shard {shard}"));
        Ok(shard)
    }

    /// The file in which `shard` writes what was asked for at `path`. All shards of a launcher have one
    /// command line, but each needs a file of its own.
    pub fn file(self, shard: Shard, path: &Path) -> PathBuf {
        match self {
            Self::Auto if !is_stream(path) => shard.mark(path),
            _ => path.to_owned(),
        }
    }

    /// Warns a job without a journal if the launcher's `shard` is the whole job. That is how a task
    /// looks that was submitted again alone, and its user then expects another slice.
    pub fn warn_if_alone(self, shard: Shard) {
        if matches!(self, Self::Auto) && Some(shard) == Shard::new(0, 1) {
            console::warn(
                "this task is alone in its launch, so it is shard 0/1 and does the whole job; to \
                 repeat one task of a larger array give --shard=I/N, or use --journal, with which \
                 any task does only what is missing",
            );
        }
    }
}

/// `auto`, or `I/N`.
pub(super) fn shard(text: &str) -> Result<Slice, String> {
    if text.trim().eq_ignore_ascii_case("auto") {
        return Ok(Slice::Auto);
    }
    let (index, total) = text.split_once('/').ok_or("give I/N, such as 0/8, or auto")?;
    let shard = Shard::new(count(index)?, count(total)?);
    Ok(Slice::Given(shard.ok_or("I counts from 0, so it must be below N")?))
}
