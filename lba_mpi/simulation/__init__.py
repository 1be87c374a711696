"""A job becomes a Markov chain in memory. Nothing here writes to the disk."""
