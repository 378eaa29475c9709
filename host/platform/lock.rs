//! A lock on a file that keeps out other writers of this program, but no reader.
//!
//! On Windows and on SMB mounts nobody else can read locked bytes, not even through a second
//! descriptor of the same process. So the lock is on one byte that lies far beyond any file's end.

use std::fs::{File, TryLockError};

/// Whether another process holds the lock of `file`, which is open for writing. If none does, this one
/// holds it until `file` is closed. Some cluster file systems have no locks, so no result may depend on it.
pub(crate) fn is_taken(file: &File) -> bool {
    matches!(try_lock(file), Err(TryLockError::WouldBlock))
}

#[cfg(any(target_os = "linux", target_os = "macos"))]
pub(crate) fn try_lock(file: &File) -> Result<(), TryLockError> {
    // Release 765ca88 locks the whole file with `flock`, which a local disk keeps apart from our lock.
    match file.try_lock_shared() {
        Ok(()) => file.unlock().map_err(TryLockError::Error)?,
        Err(TryLockError::WouldBlock) => return Err(TryLockError::WouldBlock),
        Err(TryLockError::Error(_)) => {}
    }
    set_far_byte(file, libc::F_WRLCK as libc::c_short)
}

/// This kind of lock belongs to the open file, as `flock`'s does, and not to the process.
#[cfg(any(target_os = "linux", target_os = "macos"))]
fn set_far_byte(file: &File, kind: libc::c_short) -> Result<(), TryLockError> {
    use std::os::fd::AsRawFd;

    // SAFETY: the struct holds only integers, for which zeros are valid.
    let mut range: libc::flock = unsafe { std::mem::zeroed() };
    (range.l_type, range.l_whence) = (kind, libc::SEEK_SET as libc::c_short);
    (range.l_start, range.l_len) = (libc::off_t::MAX / 2, 1);
    // SAFETY: the descriptor is open for as long as `file` lives, and `range` outlives the call.
    if unsafe { libc::fcntl(file.as_raw_fd(), libc::F_OFD_SETLK, &raw mut range) } == 0 {
        return Ok(());
    }
    let error = std::io::Error::last_os_error();
    match error.raw_os_error() {
        Some(libc::EAGAIN | libc::EACCES) => Err(TryLockError::WouldBlock),
        _ => Err(TryLockError::Error(error)),
    }
}

/// Lets a test stand in for a file system without locks.
#[cfg(all(test, any(target_os = "linux", target_os = "macos")))]
pub(crate) fn release(file: &File) -> std::io::Result<()> {
    Ok(set_far_byte(file, libc::F_UNLCK as libc::c_short)?)
}

#[cfg(windows)]
pub(crate) fn try_lock(file: &File) -> Result<(), TryLockError> {
    use std::os::windows::io::AsRawHandle;

    use windows_sys::Win32::Foundation::ERROR_LOCK_VIOLATION;
    use windows_sys::Win32::Storage::FileSystem::LockFile;

    // SAFETY: the handle is open for as long as `file` lives, and no memory is passed.
    if unsafe { LockFile(file.as_raw_handle(), 0, 1 << 30, 1, 0) } != 0 {
        return Ok(());
    }
    let error = std::io::Error::last_os_error();
    let is_held = error.raw_os_error() == Some(ERROR_LOCK_VIOLATION as i32);
    Err(if is_held { TryLockError::WouldBlock } else { TryLockError::Error(error) })
}

/// Other systems have no locks on bytes that belong to an open file.
#[cfg(not(any(target_os = "linux", target_os = "macos", windows)))]
pub(crate) fn try_lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    #[test]
    fn a_lock_keeps_out_a_second_writer_until_its_file_is_closed_and_lets_readers_in() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("file");
        fs::write(&path, "text").unwrap();
        let [first, second] =
            [(); 2].map(|()| File::options().read(true).write(true).open(&path).unwrap());
        assert!(!is_taken(&first) && is_taken(&second));
        assert_eq!(fs::read_to_string(&path).unwrap(), "text");
        assert!(is_taken(&second), "the reader's close has released it");
        drop(first);
        // A process that another test is starting may hold a copy of the descriptor for a moment.
        let is_free = |_| {
            std::thread::sleep(std::time::Duration::from_millis(10));
            !is_taken(&second)
        };
        assert!((0..500).any(is_free));
    }

    /// An SMB server refuses to read just those bytes that the kernel lists as locked.
    #[cfg(target_os = "linux")]
    #[test]
    fn no_byte_that_a_file_can_have_is_locked() {
        use std::os::unix::fs::MetadataExt;

        let file = tempfile::tempfile().unwrap();
        assert!(!is_taken(&file));
        let inode = format!(":{} ", file.metadata().unwrap().ino());
        let own = format!("/proc/self/fdinfo/{}", std::os::fd::AsRawFd::as_raw_fd(&file));
        let listed = fs::read_to_string(own).unwrap();
        let ranges: Vec<&str> =
            listed.lines().filter_map(|line| Some(line.split_once(&inode)?.1)).collect();
        assert_eq!(ranges, ["4611686018427387903 4611686018427387903"]);
    }
}
