#!/bin/bash
# Runs a job as a Slurm array, through any number of preemptions and time limits.
#
#   sbatch --array=0-99 [RESOURCES] slurm-array.sh DIR [count|comet] LIMIT [OPTIONS]
#   sbatch --array=0-99 --gpus=1 slurm-array.sh run 1e17 --gpus=-1
#   goldbach-host report run
#
#   sbatch --array=0-99 slurm-array.sh run count 1e16
#   goldbach-host count 1e16 --journal=run
#
# DIR holds the journals, and every node must see it. Submit the same command again, with an array
# of any size, to do whatever is missing. GOLDBACH_HOST names the binary if it is not on PATH.
#
#SBATCH --job-name=goldbach
#SBATCH --time=04:00:00
#SBATCH --output=goldbach-%A_%a.log
#SBATCH --open-mode=append
#SBATCH --requeue
#SBATCH --signal=B:USR1@120

journal=${1:?usage: sbatch --array=0-N slurm-array.sh DIR [count|comet] LIMIT [OPTIONS]}
shift

# sbatch passes on the variables of the step or MPI rank that called it, but this script runs alone.
unset "${!SLURM_STEP_@}" "${!PMI_@}" "${!OMPI_COMM_WORLD_@}" "${!MPI_LOCAL@}" "${!PALS_@}"

# In the background, because a shell runs no trap while it waits for a foreground command.
"${GOLDBACH_HOST:-goldbach-host}" "$@" --journal="$journal" --shard=auto --progress &
worker=$!

# USR1 announces the time limit. TERM is a cancellation, or a preemption that Slurm requeues itself.
out_of_time=false
trap 'out_of_time=true; kill -TERM "$worker"' USR1
trap 'kill -TERM "$worker"' TERM

# A signal ends `wait` early, so wait again until the worker has saved and gone.
while kill -0 "$worker" 2>/dev/null; do
    wait "$worker"
done
wait "$worker"
status=$?

if $out_of_time && ((status == 128 + 15)); then
    # Not SLURM_JOB_ID: for one of the tasks, that names the whole array.
    scontrol requeue "${SLURM_ARRAY_JOB_ID}_${SLURM_ARRAY_TASK_ID}"
fi
exit "$status"
