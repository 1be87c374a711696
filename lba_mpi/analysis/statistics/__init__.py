"""Averages of stored series, with their weights, errors and correlations."""
