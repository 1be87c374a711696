"""The Schwinger model with Wilson fermions."""
