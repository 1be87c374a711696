"""The Markov updates: HMC, the local bosonic algorithm and its corrections."""
