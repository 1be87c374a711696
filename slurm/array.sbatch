#!/bin/bash
# A scan as an array. Each task takes an equal share of the runs, however many there are:
#   sbatch --array=0-19 array.sbatch JOB DIR        # from 0, without gaps; 0-19%5 throttles
# Variables such as SBATCH_TIMELIMIT beat the lines below; options on sbatch's command line beat both.
#SBATCH --job-name=lba-scan
#SBATCH --array=0-9
#SBATCH --ntasks=1
#SBATCH --time=12:00:00
#SBATCH --requeue
#SBATCH --open-mode=append

# Load your site's MPI and the environment that has lba here.

unset SLURM_CLUSTERS  # from here on, Slurm's commands are for the cluster that we are on

# The ranks leave their status in a file, because srun may change it.
status_file=slurm-${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID.status
: >"$status_file"

# The ranks of a task work on separate runs; add --ranks-per-run K to let K of them share one.
srun --mpi=pmi2 lba --status-file "$status_file" scan "$1" --out "$2" \
    --task "$SLURM_ARRAY_TASK_ID/$SLURM_ARRAY_TASK_COUNT"
status=$?
read -r own_status <"$status_file" && status=$own_status
rm -f "$status_file"

# Not $SLURM_JOB_ID: for one of the tasks, that number means the whole array.
if [[ $status = 75 && ! -e $2/STOP ]]; then
    scontrol requeue Incomplete "${SLURM_ARRAY_JOB_ID}_$SLURM_ARRAY_TASK_ID"
fi
exit "$status"
