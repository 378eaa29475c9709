//! Files that survive a kill or a power cut: replaced whole or not at all, or only appended to,
//! and locked while in use.

use std::fs::{self, File, TryLockError};
use std::io::{self, ErrorKind, Seek, SeekFrom, Write};
use std::path::{Path, PathBuf};
use std::thread;
use std::time::{Duration, Instant};

/// How long a file that another program has open may keep a draft from its place.
const READERS_TIME: Duration = Duration::from_secs(10);

/// A large file is synced this often, so that no sync is long enough to hold up a stop.
pub(crate) const SYNC_BYTES: usize = 64 << 20;

/// The bits of a Unix mode that let the owner read and write.
const OWNER_MAY_WRITE: u32 = 0o600;

pub(crate) const DRAFT_EXTENSION: &str = "goldbach-draft";

/// A file under a temporary name, which takes its target's place on [`commit`](Self::commit) and
/// is removed otherwise.
pub(crate) struct Draft {
    path: PathBuf,
    target: PathBuf,
}

impl Draft {
    /// Also gives the new, empty file, locked.
    pub fn create(target: &Path) -> io::Result<(Self, File)> {
        let path = Self::path_for(target);
        let file =
            File::options().read(true).write(true).create(true).truncate(true).open(&path)?;
        // Some cluster file systems have no locks. No result depends on them.
        let _ = try_lock(&file);
        // The draft is as private as its target, but the next run must be able to write over it.
        copy_mode(target, &file, OWNER_MAY_WRITE);
        Ok((Self { path, target: target.to_owned() }, file))
    }

    pub fn path_for(target: &Path) -> PathBuf {
        let mut path = target.as_os_str().to_owned();
        path.push(format!(".{DRAFT_EXTENSION}"));
        path.into()
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// `file` is the one that came with this draft. It stays open under the target's name.
    /// `old` is this process's handle of the target, whose lock is kept as long as can be.
    pub fn commit(self, file: &File, old: Option<File>) -> io::Result<()> {
        copy_mode(&self.target, file, 0);
        file.sync_all()?;
        // Not all of Windows' file systems replace a file that is open, here or in a reader.
        let _locked_until_replaced = old.filter(|_| !cfg!(windows));
        let began = Instant::now();
        while let Err(error) = fs::rename(&self.path, &self.target) {
            // ERROR_ACCESS_DENIED and ERROR_SHARING_VIOLATION.
            let is_open = cfg!(windows) && matches!(error.raw_os_error(), Some(5 | 32));
            if !is_open || began.elapsed() > READERS_TIME {
                return Err(error);
            }
            thread::sleep(Duration::from_millis(20));
        }
        sync_name(&self.target)
    }
}

impl Drop for Draft {
    fn drop(&mut self) {
        // After a commit there is nothing to remove, and after a failure its error matters more.
        let _ = fs::remove_file(&self.path);
    }
}

/// Gives `file` the mode of `target`, if that exists, and the `extra` bits.
#[cfg(unix)]
fn copy_mode(target: &Path, file: &File, extra: u32) {
    use std::os::unix::fs::PermissionsExt;

    if let Ok(found) = fs::metadata(target) {
        // Not every file system has modes.
        let _ =
            file.set_permissions(fs::Permissions::from_mode(found.permissions().mode() | extra));
    }
}

/// Elsewhere a file takes its rights from its folder.
#[cfg(not(unix))]
fn copy_mode(_: &Path, _: &File, _: u32) {}

/// A file that only this process should append to. A lock cannot ensure that, since it may fail or
/// hold on one node alone. So each write first sees that the file is still as it was left.
pub(crate) struct AppendFile {
    file: File,
    path: PathBuf,
    length: u64,
}

impl AppendFile {
    /// `file` is open for writing at `path`, and was `length` bytes long when it was last seen.
    pub fn new(file: File, path: &Path, length: u64) -> io::Result<Self> {
        let this = Self { file, path: path.to_owned(), length };
        this.check().map(|()| this)
    }

    /// Fails if another process has written, replaced or removed the file.
    pub fn check(&self) -> io::Result<()> {
        if [self.file.metadata()?.len(), fs::metadata(&self.path)?.len()] != [self.length; 2] {
            return Err(io::Error::other("another process has written to this file"));
        }
        Ok(())
    }

    /// Writes `text` at once, without a buffer. What a full disk takes of it is cut off again.
    pub fn append(&mut self, text: &str) -> io::Result<()> {
        self.check()?;
        self.file.seek(SeekFrom::Start(self.length))?;
        if let Err(error) = self.file.write_all(text.as_bytes()) {
            // Readers put up with a torn last line, so the first error matters more.
            let _ = self.truncate(self.length);
            return Err(error);
        }
        self.length += text.len() as u64;
        Ok(())
    }

    pub fn truncate(&mut self, length: u64) -> io::Result<()> {
        self.file.set_len(length).map(|()| self.length = length)
    }

    /// For a file that is a `draft`: gives it its target's name.
    pub fn commit(&mut self, draft: Draft, old: Option<File>) -> io::Result<()> {
        self.check()?;
        self.path.clone_from(&draft.target);
        draft.commit(&self.file, old)
    }

    pub fn file(&self) -> &File {
        &self.file
    }

    pub fn into_file(self) -> File {
        self.file
    }
}

/// Opens a file that is there, to read, write and lock it.
pub(crate) fn open(path: &Path) -> io::Result<File> {
    File::options().read(true).write(true).open(path)
}

/// Takes a lock that lasts until `file` is closed, and that keeps out other lockers but no reader.
#[cfg(not(windows))]
pub(crate) fn try_lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

/// Windows lets nobody read locked bytes, so this locks one that lies far beyond the file's end.
#[cfg(windows)]
pub(crate) fn try_lock(file: &File) -> Result<(), TryLockError> {
    use std::os::windows::io::AsRawHandle;

    use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
    use windows_sys::Win32::Storage::FileSystem::LockFile;

    // SAFETY: the handle is open for as long as `file` lives, and no memory is passed.
    if unsafe { LockFile(file.as_raw_handle(), 0, 1 << 30, 1, 0) } != 0 {
        return Ok(());
    }
    let error = io::Error::last_os_error();
    let is_held = error.raw_os_error() == Some(ERROR_LOCK_VIOLATION as i32);
    Err(if is_held { TryLockError::WouldBlock } else { TryLockError::Error(error) })
}

/// Makes `folder` and its parents, unless they are there. Other processes may be doing the same.
pub(crate) fn create_folder(folder: &Path) -> io::Result<()> {
    if folder.is_dir() {
        Ok(())
    } else {
        fs::create_dir_all(folder).and_then(|()| sync_name(folder))
    }
}

/// Syncs the folder that lists `path`, without which a new name may not outlast a power cut.
pub(crate) fn sync_name(path: &Path) -> io::Result<()> {
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty());
    match File::open(folder.unwrap_or(Path::new("."))).and_then(|folder| folder.sync_all()) {
        // Not every folder can be opened, and not every file system syncs one.
        Err(error)
            if matches!(
                error.kind(),
                ErrorKind::InvalidInput | ErrorKind::Unsupported | ErrorKind::PermissionDenied
            ) =>
        {
            Ok(())
        }
        result => result,
    }
}
