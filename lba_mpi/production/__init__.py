"""Wires a job to a model and an algorithm, and runs it."""
