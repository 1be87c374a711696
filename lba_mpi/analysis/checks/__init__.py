"""Reasons not to trust a point's numbers."""
