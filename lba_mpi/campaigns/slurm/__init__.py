"""Submitting a job to Slurm. Nothing here needs numba or MPI, so it runs on any login node."""
