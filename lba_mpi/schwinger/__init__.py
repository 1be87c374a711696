"""The two-flavour Schwinger model with Wilson fermions."""
