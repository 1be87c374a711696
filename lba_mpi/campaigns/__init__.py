"""Many runs: scans, Slurm, and their status."""
