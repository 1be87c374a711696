"""One run on disk: the loop, checkpoints and stopping."""
