//! One process's own file. Workers only add to a ledger in memory; a save appends what is new, and
//! once the file has grown, replaces it by one with a single line for each unbroken interval.

use std::collections::{BTreeMap, HashSet};
use std::fs::{self, File};
use std::io::{self, Write};
use std::mem;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use goldbach_core::Span;

use super::entry::Entry;
use super::folder::Stored;
use super::line::{Header, Item};
use crate::job::spans::hull;
use crate::platform::durable::{self, Draft};
use crate::platform::error::Error;
use crate::platform::lock::try_lock;
use crate::platform::parallel::lock;
use crate::store::sealed::Seal;

#[cfg(test)]
mod tests;

/// Past this size a file is rewritten instead of appended to, and the files of earlier runs of the
/// same command are folded into the new one.
const ROOM: u64 = 256 << 10;

pub(crate) struct Writer {
    unsaved: Mutex<JoinedEntries>,
    disk: Mutex<Disk>,
}

struct Disk {
    path: PathBuf,
    header: Header,
    seal: Seal,
    /// The open file and its size, unless a write has failed and may have torn it.
    file: Option<(File, u64)>,
    /// The size past which it is rewritten.
    room: u64,
    /// All that the file is to hold.
    ledger: JoinedEntries,
    unresolved: Vec<u128>,
}

impl Writer {
    /// Starts a file in `folder`. Of the `earlier` files, it may take over those that have no
    /// entries but `counted` ones: disjoint, and never to be added again.
    pub fn create(
        folder: &Path,
        header: Header,
        earlier: &[Stored],
        counted: &[&Entry],
    ) -> Result<Self, Error> {
        let mut disk = Disk {
            path: folder.join(header.file_name()),
            seal: header.render().1,
            header,
            file: None,
            room: ROOM,
            ledger: JoinedEntries::default(),
            unresolved: Vec::new(),
        };
        let folded = to_fold(&disk.header, earlier, counted);
        for Stored { journal, .. } in &folded {
            journal.entries.iter().try_for_each(|entry| disk.ledger.add(entry.clone()))?;
            disk.unresolved.extend(&journal.unresolved);
        }
        disk.rewrite(None).map_err(Error::file(&disk.path))?;
        for path in folded.iter().flat_map(|old| [old.path.clone(), Draft::path_for(&old.path)]) {
            // A file that stays is only a copy of what the new one holds.
            let _ = fs::remove_file(path);
        }
        Ok(Self { unsaved: Mutex::default(), disk: Mutex::new(disk) })
    }

    /// Never waits for the disk.
    pub fn add(&self, entry: Entry) -> Result<(), Error> {
        lock(&self.unsaved).add(entry)
    }

    /// Puts all that was added on disk, and with it a number found `unresolved`.
    ///
    /// `first` saves whatever must not lag behind the journal. Entries that are added meanwhile
    /// wait for the next save, and if it fails, those added before are given up.
    pub fn save(
        &self,
        unresolved: Option<u128>,
        first: impl FnOnce() -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut disk = lock(&self.disk);
        let new = mem::take(&mut *lock(&self.unsaved));
        let saved = first();
        let new = if saved.is_ok() { new } else { JoinedEntries::default() };
        let text = disk.render(&new, unresolved.as_slice());
        disk.unresolved.extend(unresolved);
        new.0.into_values().try_for_each(|entry| disk.ledger.add(entry))?;
        if text.is_empty() && disk.file.is_some() {
            return saved;
        }
        saved.and(disk.append(&text).map_err(Error::file(&disk.path)))
    }

    /// Saves, and leaves the file as short as it can be.
    pub fn close(self, first: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
        lock(&self.disk).file = None;
        self.save(None, first)
    }
}

impl Disk {
    fn render(&self, ledger: &JoinedEntries, unresolved: &[u128]) -> String {
        let finished = ledger.0.values().cloned().map(Item::Finished);
        let items = finished.chain(unresolved.iter().copied().map(Item::Unresolved));
        items.map(|item| item.render(self.seal, &self.header.options)).collect()
    }

    /// `text` is already in the ledger.
    fn append(&mut self, text: &str) -> io::Result<()> {
        match self.file.take().map(|(file, size)| (file, size + text.len() as u64)) {
            // Where locks do not reach across nodes, a twin may have folded this file away.
            Some((mut file, size)) if size <= self.room && self.path.exists() => {
                file.write_all(text.as_bytes())?;
                durable::sync_data(&file)?;
                self.file = Some((file, size));
                Ok(())
            }
            old => self.rewrite(old.map(|(file, _)| file)),
        }
    }

    fn rewrite(&mut self, old: Option<File>) -> io::Result<()> {
        let text = self.header.render().0 + &self.render(&self.ledger, &self.unresolved);
        let (draft, mut file) = Draft::create(&self.path)?;
        file.write_all(text.as_bytes())?;
        draft.commit(&file, old)?;
        self.file = Some((file, text.len() as u64));
        // A long list of hard numbers cannot be shortened, and is not to be written anew at each save.
        if self.header.options.hard.is_some() {
            self.room = ROOM.max(2 * text.len() as u64);
        }
        Ok(())
    }
}

/// Each kill leaves a ragged edge, a line for each worker, so a job that is requeued for a week
/// would pile them up. These are its earlier files, if they are large by now: sound, under the
/// names that they were given, and no longer being written. One with receipts stays beside them, so
/// that the two can be withdrawn together.
fn to_fold<'a>(header: &Header, earlier: &'a [Stored], counted: &[&Entry]) -> Vec<&'a Stored> {
    let mut unclaimed: HashSet<Span> = counted.iter().map(|entry| entry.span).collect();
    let is_same_command = |old: &&Stored| {
        old.journal.header.as_ref().is_some_and(|theirs| {
            *theirs == Header { id: theirs.id.clone(), ..header.clone() }
                && old.path.file_name().is_some_and(|name| *name == *theirs.file_name())
        })
    };
    let is_at_rest = |old: &&Stored| {
        durable::open(&old.path).is_ok_and(|file| try_lock(&file).is_ok())
            && fs::metadata(&old.path).is_ok_and(|now| old.stamp == now.into())
    };
    let files: Vec<&Stored> = (earlier.iter().filter(is_same_command))
        .filter(|old| !old.has_receipts && old.journal.damage.iter().all(|damage| damage.torn))
        .filter(is_at_rest)
        .filter(|old| old.journal.entries.iter().all(|entry| unclaimed.remove(&entry.span)))
        .collect();
    let bytes: u64 = files.iter().map(|old| old.stamp.bytes).sum();
    if bytes > ROOM { files } else { Vec::new() }
}

/// Entries by first number. No two overlap or touch.
#[derive(Default)]
struct JoinedEntries(BTreeMap<u128, Entry>);

impl JoinedEntries {
    /// Joins `entry` with its neighbours.
    fn add(&mut self, mut entry: Entry) -> Result<(), Error> {
        let span = entry.span;
        let below = self.0.range(..=span.last()).next_back().map(|(_, below)| below.span);
        if below.is_some_and(|below| below.overlap(span).is_some()) {
            return Err(Error::Fault(format!("part of {span} was finished twice")));
        }
        let above = span.last().checked_add(2);
        let below = below.filter(|below| below.join(span).is_some()).map(Span::first);
        for mut neighbour in [below, above].into_iter().filter_map(|key| self.0.remove(&key?)) {
            neighbour.tally.merge(&entry.tally);
            entry = Entry { span: hull(neighbour.span, entry.span), tally: neighbour.tally };
        }
        self.0.insert(entry.span.first(), entry);
        Ok(())
    }
}
