//! What all journals have in common: a header, and lines whose checksums tie them to it. A reader
//! believes only the lines whose checksums hold.

use std::hash::{BuildHasher, RandomState};
use std::io::{self, Read};
use std::path::Path;

use serde::Serialize;

use super::certificate;
use super::format::{self, Signature};
use crate::job::monitor::Monitor;
use crate::platform::lines::{Line, Lines, Unreadable};

/// The formats of the journals of the main command, of `count` and of `comet`.
pub(crate) const RANGE_FORMAT: &str = "goldbach-journal";
pub(crate) const COUNT_FORMAT: &str = "goldbach-count";
pub(crate) const COMET_FORMAT: &str = "goldbach-comet";
/// These may share a folder, and each reader passes over the others.
const NEIGHBOURS: [&str; 4] = [RANGE_FORMAT, COUNT_FORMAT, COMET_FORMAT, certificate::line::FORMAT];

/// What stands between the checked part of a line and its checksum.
const CRC_KEY: &str = ",\"crc\":\"";
/// No header is near this long, and a file that is no journal is soon given up.
const LONGEST_HEADER: usize = 1 << 20;
/// A million hard numbers fit, however high they lie.
const LONGEST_LINE: usize = 64 << 20;
/// More remarks than this would hide the result.
const MOST_REMARKS: usize = 20;

/// A random id for a header, so that no two files have the same checksums or the same name.
pub(crate) fn new_id() -> String {
    // The standard hasher is keyed by the system, so ranks that start together still differ.
    format!("{:016x}", RandomState::new().hash_one(std::process::id()))
}

/// The CRC-32 of a header, from which that of each line under it continues.
#[derive(Clone, Copy)]
pub(crate) struct Seal(u32);

impl Seal {
    /// The seal under which a header itself stands.
    pub const NONE: Self = Self(0);

    fn extend(self, text: &str) -> Self {
        let mut hasher = crc32fast::Hasher::new_with_initial(self.0);
        hasher.update(text.as_bytes());
        Self(hasher.finalize())
    }

    /// The line for `object`, with its checksum and its end, and the seal for the lines under it.
    pub fn close(self, object: &impl Serialize) -> (String, Self) {
        let mut text = format::render(object);
        text.pop();
        let seal = self.extend(&text);
        (format!("{text}{CRC_KEY}{:08x}\"}}\n", seal.0), seal)
    }

    fn check(self, line: &str) -> Result<Self, String> {
        let (text, sum) = line.rsplit_once(CRC_KEY).ok_or("the line has no checksum")?;
        let seal = self.extend(text);
        let sound = sum == format!("{:08x}\"}}", seal.0);
        sound.then_some(seal).ok_or_else(|| "the checksum does not match".into())
    }
}

/// A line that counts for nothing.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Damage {
    pub line: u64,
    pub cause: String,
    /// It is the last, and has no end: what a kill or a full disk leaves.
    pub torn: bool,
}

/// Why nothing can be said of a file.
#[derive(Debug, thiserror::Error)]
pub(crate) enum Refusal {
    #[error(transparent)]
    Io(#[from] io::Error),
    #[error("line {line}: {cause}")]
    Version { line: u64, cause: String },
}

/// Reads a journal of this `format`, up to this `version`. Its first line goes to `header`, which may
/// decline the file with `None`, and each later one to `take`. Either may name a flaw in its line.
///
/// Damage is no error: it is listed, and the rest is still read as far as that is possible.
pub(crate) fn read<H>(
    input: impl Read,
    (format, version): (&str, u64),
    header: impl Fn(&str) -> Result<Option<H>, String>,
    mut take: impl FnMut(&H, &str) -> Result<(), String>,
) -> Result<(Option<H>, Vec<Damage>), Refusal> {
    let mut damage: Vec<Damage> = Vec::new();
    let mut head: Option<(H, Seal)> = None;
    let mut lines = Lines::new(input, LONGEST_HEADER);
    while let Some(line) = lines.next() {
        let Line { number: line, text, ended } = line?;
        let endless = matches!(text, Err(Unreadable::TooLong(_)));
        let read: Result<(), String> = match (text, &head) {
            (Err(cause), _) => Err(cause.to_string()),
            (Ok(text), Some((header, seal))) => seal.check(&text).and_then(|_| take(header, &text)),
            (Ok(text), None) => match format::parse::<Signature>(&text) {
                Ok(signature) if signature.format == format => {
                    signature.expect(version).map_err(|cause| Refusal::Version { line, cause })?;
                    match Seal::NONE.check(&text).and_then(|seal| Ok((header(&text)?, seal))) {
                        Ok((None, _)) => break,
                        Ok((Some(header), seal)) => {
                            head = Some((header, seal));
                            lines.allow(LONGEST_LINE);
                            Ok(())
                        }
                        Err(cause) => Err(cause),
                    }
                }
                Ok(signature) if NEIGHBOURS.contains(&signature.format.as_str()) => break,
                _ => Err("this is not the header of a journal".into()),
            },
        };
        if let Err(cause) = read {
            let (torn, last) = (!ended && !endless, endless || head.is_none());
            let cause = match (torn, last) {
                (true, _) => "the last line is cut short, and does not count".into(),
                (_, true) => format!("{cause}; nothing from here on counts"),
                _ => format!("{cause}; the line does not count"),
            };
            damage.push(Damage { line, cause, torn });
            if last {
                break;
            }
        }
    }
    Ok((head.map(|(header, _)| header), damage))
}

/// Names damaged lines, the merely torn ones last. If some stay unnamed, `hint` follows their number.
pub(crate) fn tell_damage(mut all: Vec<(&Path, &Damage)>, hint: &str, monitor: &Monitor) {
    all.sort_by_key(|(_, damage)| damage.torn);
    for (path, damage) in all.iter().take(MOST_REMARKS) {
        monitor.remark(&format!("{}: line {}: {}", path.display(), damage.line, damage.cause));
    }
    if all.len() > MOST_REMARKS {
        monitor.remark(&format!("{} more lines do not count{hint}", all.len() - MOST_REMARKS));
    }
}
