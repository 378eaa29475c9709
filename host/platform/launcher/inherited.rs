//! Which of the launchers' variables speak of another launch than this process's.
//!
//! `sbatch` and `srun` pass on their caller's whole environment. A process that took an outer
//! launch's variables for its own would leave the shares of ranks that do not exist undone.

use super::task::Task;

/// Looks up an environment variable.
pub(crate) type Environment<'a> = &'a dyn Fn(&str) -> Option<String>;

const STEP: &str = "SLURM_STEP_";
/// Step ids from here on, or negative ones, mark a batch script or the shell of `salloc`.
const FIRST_SPECIAL_STEP: u32 = 0xffff_fff0;

/// What one kind of MPI launcher sets. The second of each is the number of ranks.
const MPI_FAMILIES: [&[&str]; 2] = [
    &[
        "OMPI_COMM_WORLD_RANK",
        "OMPI_COMM_WORLD_SIZE",
        "OMPI_COMM_WORLD_LOCAL_RANK",
        "OMPI_COMM_WORLD_LOCAL_SIZE",
        "PMIX_NAMESPACE",
    ],
    &[
        "PMI_RANK",
        "PMI_SIZE",
        "PMI_FD",
        "PMI_LOCAL_RANK",
        "PMI_LOCAL_SIZE",
        "MPI_LOCALRANKID",
        "MPI_LOCALNRANKS",
        "PALS_LOCAL_RANKID",
        "PALS_LOCAL_SIZE",
    ],
];

/// Whether the variable `name` is to be ignored.
pub(super) fn is_inherited(name: &str, env: Environment, task: Option<&Task>) -> bool {
    if name.starts_with(STEP) {
        return is_alone(env, task);
    }
    let Some(family) = MPI_FAMILIES.iter().find(|family| family.contains(&name)) else {
        return false;
    };
    match task {
        // No MPI launcher has run since the task began. If Slurm set them, its own say the same.
        Some(task) => family.iter().all(|&name| env(name).as_ref() == task.variables.get(name)),
        None => is_alone(env, None) && env(family[1]) == env("SLURM_STEP_NUM_TASKS"),
    }
}

/// Whether Slurm runs this command once, whatever the step's variables say: in a batch script, or
/// in the shell of `srun --pty`, whose other tasks get no input.
fn is_alone(env: Environment, task: Option<&Task>) -> bool {
    if is_batch_script(env, task) {
        return true;
    }
    // A step of one task says nothing wrong of this process, whichever launch it describes.
    if env("SLURM_STEP_NUM_TASKS").as_deref() == Some("1") {
        return false;
    }
    has_special_step(env) || is_typed_into_a_shell(env, task)
}

fn is_batch_script(env: Environment, task: Option<&Task>) -> bool {
    if task.is_some_and(|task| task.is_batch_script) {
        return true;
    }
    // Slurm renews the list of this node's tasks for a batch script, but not the step's count of them.
    let is_only_task = env("SLURM_GTIDS").as_deref() == Some("0");
    is_only_task && tasks_on_node(env).is_some_and(|tasks| tasks > 1)
}

fn has_special_step(env: Environment) -> bool {
    match env("SLURM_STEP_ID").map(|id| id.parse::<u32>()) {
        None => false,
        Some(Ok(id)) => id >= FIRST_SPECIAL_STEP,
        Some(Err(_)) => true,
    }
}

fn is_typed_into_a_shell(env: Environment, task: Option<&Task>) -> bool {
    if env("SLURM_PTY_PORT").is_none() {
        return false;
    }
    match task {
        Some(task) => task.is_typed_into,
        // Only the first task has the terminal.
        None => env("SLURM_PROCID").as_deref() == Some("0"),
    }
}

/// This node's entry in the step's list of task counts, where `2(x3),1` means 2, 2, 2, 1.
pub(super) fn tasks_on_node(env: Environment) -> Option<usize> {
    let mut node: usize = env("SLURM_NODEID")?.parse().ok()?;
    for entry in env("SLURM_STEP_TASKS_PER_NODE")?.split(',') {
        let (tasks, nodes) = entry.trim_end_matches(')').split_once("(x").unwrap_or((entry, "1"));
        match node.checked_sub(nodes.parse().ok()?) {
            Some(further) => node = further,
            None => return tasks.parse().ok(),
        }
    }
    None
}
