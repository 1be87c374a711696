"""Lanes, random numbers and ranks: what every model stands on, in any dimension."""
