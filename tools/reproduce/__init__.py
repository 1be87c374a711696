"""Reproduce the tables and figures of S. Elser's thesis from the jobs in `jobs/thesis/`."""
