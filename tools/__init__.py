"""Checks and measurements of the project; not installed with it."""
