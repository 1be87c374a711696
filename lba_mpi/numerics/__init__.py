"""The polynomial and the solvers, written once for any operator."""
