"""The reduction: from stored series to numbers with errors. Needs neither numba nor MPI."""
