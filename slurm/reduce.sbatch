#!/bin/bash
# The reduction, after a run or an array:
#   first=$(sbatch --parsable array.sbatch JOB DIR)
#   sbatch --dependency=afterany:$first reduce.sbatch DIR
# With afterok, one failed task would hold it back for ever; it lists what is missing by itself.
#SBATCH --job-name=lba-reduce
#SBATCH --ntasks=1
#SBATCH --time=1:00:00

# Load the environment that has lba here. No MPI is needed.

lba reduce "$@"
