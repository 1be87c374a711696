#!/bin/bash
# One production run, which goes on over as many time limits as it needs:
#   sbatch run.sbatch JOB DIR
# Variables such as SBATCH_TIMELIMIT beat the lines below; options on sbatch's command line beat both.
#SBATCH --job-name=lba-run
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --requeue
# Without this, a requeued job would erase its earlier log.
#SBATCH --open-mode=append

# Load your site's MPI and the environment that has lba, for example:
#   module load openmpi; source ~/lba/bin/activate

unset SLURM_CLUSTERS  # from here on, Slurm's commands are for the cluster that we are on

# The ranks leave their status in a file, because srun may change it.
status_file=slurm-$SLURM_JOB_ID.status
: >"$status_file"

# For Open MPI use --mpi=pmix. The ranks stop by themselves shortly before the time limit.
srun --mpi=pmi2 lba --status-file "$status_file" run "$1" --out "$2"
status=$?
read -r own_status <"$status_file" && status=$own_status
rm -f "$status_file"

# Status 75 is a stop at a checkpoint. `Incomplete` leaves a cancelled job cancelled.
if [[ $status = 75 && ! -e $2/STOP ]]; then
    scontrol requeue Incomplete "$SLURM_JOB_ID"
fi
exit "$status"
