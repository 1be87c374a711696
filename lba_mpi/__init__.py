"""Lüscher's Local Bosonic Algorithm and HMC for lattice field theory with dynamical fermions."""
