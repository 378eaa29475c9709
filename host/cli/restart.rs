//! Starts the command again, if that is the only way to reach the NVIDIA driver.

use crate::job::Gpus;

/// Replaces this process by one without the toolkit's stub on its library path, if `gpus` may want
/// the driver and the stub hides it. If that fails, the run goes on and names the stub's folder.
#[cfg(target_os = "linux")]
pub(super) fn without_stub(gpus: Gpus) {
    use std::env;
    use std::os::unix::process::CommandExt;
    use std::process::Command;

    use crate::gpu::driver::library::{SEARCH_PATH, path_without_stub};

    if gpus != Gpus::Count(0)
        && let Some(path) = path_without_stub()
        && let Ok(program) = env::current_exe()
    {
        let mut words = env::args_os();
        let name = words.next().unwrap_or_default();
        _ = Command::new(program).arg0(name).args(words).env(SEARCH_PATH, path).exec();
    }
}

/// Only Linux has the stub.
#[cfg(not(target_os = "linux"))]
pub(super) fn without_stub(_: Gpus) {}
