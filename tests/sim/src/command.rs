//! Starts programs so that they load the stand-in driver.

use std::ffi::OsStr;
use std::path::PathBuf;
use std::process::Command;
use std::{env, fs, io};

use crate::settings::{FOLDER, SEPARATOR, Settings, VARIABLE};

const LIBRARY: &str = "libgoldbach_sim.so";

/// `program`, set to run against the stand-in driver with the `options` of `tests/sim/run`.
///
/// This builds nothing: Cargo leaves the driver beside any test or binary that depends on this crate.
pub fn command(
    options: impl IntoIterator<Item = impl AsRef<str>>,
    program: impl AsRef<OsStr>,
) -> Result<Command, String> {
    if !cfg!(target_os = "linux") {
        return Err("the stand-in driver can take the real one's place only on Linux".to_owned());
    }
    let options: Vec<String> = options.into_iter().map(|word| word.as_ref().to_owned()).collect();
    let Settings { stats, calls, .. } = Settings::parse(options.iter().map(String::as_str))?;
    for path in stats.into_iter().chain(calls) {
        fs::write(&path, "")
            .map_err(|error| format!("cannot write {}: {error}", path.display()))?;
    }
    let folder = driver_folder().map_err(|error| format!("cannot set up the driver: {error}"))?;
    let mut search = folder.clone().into_os_string();
    if let Some(rest) = env::var_os("LD_LIBRARY_PATH").filter(|rest| !rest.is_empty()) {
        search.push(":");
        search.push(rest);
    }
    let mut command = Command::new(program);
    command
        .env("LD_LIBRARY_PATH", search)
        .env(FOLDER, folder)
        .env(VARIABLE, options.join(SEPARATOR));
    Ok(command)
}

/// Keeps the variables of a batch job or an MPI launch from `command`, since tests may run within one.
pub fn forget_launchers(command: &mut Command) {
    const PREFIXES: [&str; 9] =
        ["SLURM", "OMPI_", "PMI", "MPI_", "PALS_", "PBS_", "LSB_", "CUDA_VISIBLE_", "SBATCH_"];
    for (name, _) in env::vars_os() {
        if PREFIXES.iter().any(|prefix| name.to_string_lossy().starts_with(prefix)) {
            command.env_remove(name);
        }
    }
}

/// A folder in which the shared library goes by the driver's names.
fn driver_folder() -> io::Result<PathBuf> {
    let own = env::current_exe()?;
    let mut nearby = own.ancestors().skip(1).take(2).map(|folder| folder.join("deps"));
    let deps = nearby.find(|deps| deps.join(LIBRARY).exists());
    let deps =
        deps.ok_or_else(|| io::Error::other(format!("no {LIBRARY} near {}", own.display())))?;
    let folder = deps.with_file_name("simulated-driver");
    fs::create_dir_all(&folder)?;
    #[cfg(unix)]
    for name in ["libcuda.so", "libcuda.so.1"] {
        match std::os::unix::fs::symlink(format!("../deps/{LIBRARY}"), folder.join(name)) {
            Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
            _ => {}
        }
    }
    Ok(folder)
}
