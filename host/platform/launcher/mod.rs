//! What Slurm and the MPI launchers tell a process about its place among the others. `inherited`
//! sorts out what an outer launch left behind, with the help of `task`.

mod inherited;
mod task;
#[cfg(test)]
mod tests;

use std::fmt;
use std::sync::LazyLock;

use self::inherited::{Environment, is_inherited, tasks_on_node};
use self::task::Task;

/// A process's place among all that share a job.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Rank {
    /// From 0, and below `count`.
    pub index: u64,
    pub count: u64,
}

impl Rank {
    fn new(index: u64, count: u64) -> Option<Self> {
        (index < count).then_some(Self { index, count })
    }

    /// Rank `inner` within this one, if each of these is cut alike.
    fn subdivide(self, inner: Self) -> Option<Self> {
        let count = self.count.checked_mul(inner.count)?;
        Self::new(self.index * inner.count + inner.index, count)
    }
}

impl fmt::Display for Rank {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}/{}", self.index, self.count)
    }
}

/// A process's place among those that were launched together on its node.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct LocalRank {
    /// From 0.
    pub index: usize,
    /// How many there are, if the launcher says. Above `index`.
    pub count: Option<usize>,
    /// Whether the launcher has already divided the node's GPUs, and shows this rank its part.
    pub has_own_gpus: bool,
}

/// This process's own [`Environment`], without what it inherited from an outer launch.
pub(crate) fn variable(name: &str) -> Option<String> {
    fn any(name: &str) -> Option<String> {
        std::env::var_os(name).map(|value| value.to_string_lossy().into_owned())
    }
    static TASK: LazyLock<Option<Task>> =
        LazyLock::new(|| Task::find(any("SLURM_TASK_PID")?.parse().ok()?));
    any(name).filter(|_| !is_inherited(name, &any, TASK.as_ref()))
}

impl LocalRank {
    /// `None` outside `mpirun` and `srun`.
    pub fn read(env: Environment) -> Option<Self> {
        let number = |name: &str| env(name)?.parse::<usize>().ok();
        let mpi = |index: &str, count: &str| Some((number(index)?, number(count)));
        let srun = || {
            // A batch script has a local id too, but no step.
            env("SLURM_STEP_TASKS_PER_NODE")?;
            Some((number("SLURM_LOCALID")?, tasks_on_node(env)))
        };
        // MPI goes first: under Slurm its ranks inherit the variables of the step that spawned them.
        let (index, count) = mpi("OMPI_COMM_WORLD_LOCAL_RANK", "OMPI_COMM_WORLD_LOCAL_SIZE")
            .or_else(|| mpi("MPI_LOCALRANKID", "MPI_LOCALNRANKS"))
            .or_else(|| mpi("PMI_LOCAL_RANK", "PMI_LOCAL_SIZE"))
            .or_else(|| mpi("PALS_LOCAL_RANKID", "PALS_LOCAL_SIZE"))
            .or_else(srun)?;
        let count = count.filter(|&count| count > index);
        Some(Self { index, count, has_own_gpus: has_own_gpus(env) })
    }
}

/// A wrong yes makes ranks share a device, and a wrong no leaves devices idle. So any sign will do.
fn has_own_gpus(env: Environment) -> bool {
    // A count may follow a type, as in `a100:2`.
    let count = |name: &str| env(name)?.rsplit(':').next()?.parse::<usize>().ok();
    let visible = env("CUDA_VISIBLE_DEVICES").map(|list| list.split(',').count());
    env("SLURMD_TRES_BIND").is_some_and(|bind| bind.contains("gpu:") && !bind.contains("none"))
        || count("SLURM_GPUS_PER_TASK").is_some_and(|each| visible.unwrap_or(each) <= each)
        || count("SLURM_GPUS_ON_NODE").is_some_and(|all| visible.unwrap_or(all) < all)
}

/// The variable, with its value, that shows that a batch system gave this process a GPU.
pub(crate) fn gpu_grant(env: Environment) -> Option<String> {
    const VISIBLE: &str = "CUDA_VISIBLE_DEVICES";
    if env(VISIBLE).is_some_and(|list| ["", "-1", "NoDevFiles"].contains(&list.as_str())) {
        return None;
    }
    // A step that asked for no GPU still has its job's list.
    let list = if env("SLURM_STEP_ID").is_some() { "SLURM_STEP_GPUS" } else { "SLURM_JOB_GPUS" };
    let is_job = ["SLURM_JOB_ID", "PBS_JOBID", "LSB_JOBID"].iter().any(|name| env(name).is_some());
    let mut names = ["SLURM_GPUS_ON_NODE", list].into_iter().chain(is_job.then_some(VISIBLE));
    names.find_map(|name| Some(format!("{name}={}", env(name)?)))
}

/// How many GPUs this process should see, with the variable and value that say so.
pub(crate) fn gpus_granted(env: Environment) -> Option<(usize, String)> {
    if let Some(list) = env("CUDA_VISIBLE_DEVICES") {
        // The driver stops at a negative index, which is how users end a list on purpose.
        let entries =
            list.split(',').take_while(|entry| !entry.is_empty() && !entry.starts_with('-'));
        return Some((entries.count(), format!("CUDA_VISIBLE_DEVICES={list}")));
    }
    let count = env("SLURM_GPUS_ON_NODE").filter(|_| !has_own_gpus(env))?;
    Some((count.parse().ok()?, format!("SLURM_GPUS_ON_NODE={count}")))
}

/// This process's share of a job: its task of an array, its rank, or its rank within its task.
pub(crate) fn rank(env: Environment) -> Result<Rank, String> {
    // Under Slurm, MPI ranks inherit the variables of the step that spawned their daemons.
    let rank = mpi_rank(env)?.map_or_else(|| srun_task(env), |rank| Ok(Some(rank)))?;
    match (array_task(env)?, rank) {
        (Some(task), Some(rank)) => task.subdivide(rank).ok_or("there are too many shards".into()),
        (Some(shard), None) | (None, Some(shard)) => Ok(shard),
        (None, None) => Err("this is no task of a Slurm array, of srun or of mpirun".into()),
    }
}

fn number(env: Environment, name: &str) -> Result<u64, String> {
    let text = env(name).ok_or_else(|| format!("{name} is not set"))?;
    text.trim().parse().map_err(|_| format!("{name} is {text:?}, which is not a count"))
}

/// `None` if `index` is not set.
fn pair(env: Environment, index: &str, count: &str) -> Result<Option<Rank>, String> {
    if env(index).is_none() {
        return Ok(None);
    }
    let shard = Rank::new(number(env, index)?, number(env, count)?);
    shard.map(Some).ok_or_else(|| format!("{index} is not below {count}"))
}

fn mpi_rank(env: Environment) -> Result<Option<Rank>, String> {
    let open_mpi = pair(env, "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE")?;
    match (open_mpi, pair(env, "PMI_RANK", "PMI_SIZE")?) {
        (Some(a), Some(b)) if a != b => Err(format!("Open MPI says {a}, but PMI_RANK says {b}")),
        (a, b) => Ok(a.or(b)),
    }
}

fn srun_task(env: Environment) -> Result<Option<Rank>, String> {
    let is_set = |name: &str| env(name).is_some();
    if is_set("SLURM_STEP_NUM_TASKS") {
        pair(env, "SLURM_PROCID", "SLURM_STEP_NUM_TASKS")
    } else if is_set("SLURM_JOB_ID") && !is_set("SLURM_STEP_ID") {
        // A batch script looks like task 0 of all that it may start, but it runs alone.
        Ok(None)
    } else {
        pair(env, "SLURM_PROCID", "SLURM_NTASKS")
    }
}

/// Slurm does not give an array's list of ids: only their least, greatest, count and step.
fn array_task(env: Environment) -> Result<Option<Rank>, String> {
    if env("SLURM_ARRAY_TASK_ID").is_none() {
        return Ok(None);
    }
    let read = |name: &str| number(env, &format!("SLURM_ARRAY_TASK_{name}"));
    let (id, min, max, count) = (read("ID")?, read("MIN")?, read("MAX")?, read("COUNT")?);
    let step = env("SLURM_ARRAY_TASK_STEP").map_or(Ok(1), |_| read("STEP"))?;
    let steps = |to: u64| {
        to.checked_sub(min).filter(|by| by.checked_rem(step) == Some(0)).map(|by| by / step)
    };
    let index = match count {
        _ if !(min..=max).contains(&id) => None,
        _ if steps(max).is_some_and(|last| Some(last) == count.checked_sub(1)) => steps(id),
        // In a list this short, each id is the least, the greatest or the only other one.
        2 | 3 if id == min && id < max => Some(0),
        2 | 3 if id == max && id > min => Some(count - 1),
        3 if min < max => Some(1),
        _ => None,
    };
    index.and_then(|index| Rank::new(index, count)).map(Some).ok_or_else(|| {
        format!("task {id} cannot tell its place in a list of {count} ids from {min} to {max}")
    })
}
