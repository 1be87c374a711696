# A site file for `lba submit`. Copy it to ~/.config/lba_mpi/site.yaml; every key is optional.
partition: compute
account: my-project
time: 12:00:00                 # per task; a task that needs longer requeues itself
reduce_time: 1h
options: [--mem-per-cpu=1G]    # further options of sbatch
setup: [module purge]          # shell commands, run before the modules are loaded
modules: [gcc, openmpi]
launcher: srun --mpi=pmix      # for MPICH: srun --mpi=pmi2; or mpiexec
