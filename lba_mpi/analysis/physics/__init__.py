"""What is derived from averages: observables, masses and the critical κ."""
