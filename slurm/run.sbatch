#!/bin/bash
# One production run, which goes on over as many time limits as it needs:
#   sbatch run.sbatch JOB DIR
#SBATCH --job-name=lba-run
#SBATCH --ntasks=2
#SBATCH --time=12:00:00
#SBATCH --requeue
# Without this, a requeued job would erase its earlier log.
#SBATCH --open-mode=append

# Load your site's MPI and the environment that has lba, for example:
#   module load openmpi; source ~/lba/bin/activate

# For Open MPI use --mpi=pmix. The ranks stop by themselves shortly before the time limit.
srun --mpi=pmi2 lba run "$1" --out "$2"
status=$?

# Status 75 is a stop at a checkpoint. `Incomplete` leaves a cancelled job cancelled.
if [[ $status = 75 && ! -e $2/STOP ]]; then
    scontrol requeue Incomplete "$SLURM_JOB_ID"
fi
exit "$status"
