"""Bounds for compound sums."""
