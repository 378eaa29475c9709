//! Reads one journal of the main command.

use std::io::Read;

use super::entry::Entry;
use super::line::{FORMAT, Header, Item, VERSION};
use crate::store::sealed::{self, Damage, Refusal};

/// What can be believed of one file.
#[derive(Debug, Default, PartialEq, Eq)]
pub(crate) struct Journal {
    /// Without it, the file has no entries.
    pub header: Option<Header>,
    pub entries: Vec<Entry>,
    /// Numbers that have no partition within the header's bound on p.
    pub unresolved: Vec<u128>,
    pub damage: Vec<Damage>,
}

/// Damage is no error: it is listed, and the rest is still read as far as that is possible.
pub(crate) fn parse(input: impl Read) -> Result<Journal, Refusal> {
    let (mut entries, mut unresolved) = (Vec::new(), Vec::new());
    let take = |header: &Header, text: &str| {
        match Item::parse(text, header)? {
            Item::Finished(entry) => entries.push(entry),
            Item::Unresolved(n) => unresolved.push(n),
        }
        Ok(())
    };
    let header = |text: &str| Header::parse(text).map(Some);
    let (header, damage) = sealed::read(input, (FORMAT, VERSION), header, take)?;
    Ok(Journal { header, entries, unresolved, damage })
}
