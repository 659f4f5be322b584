"""Bound methods. ``catalogue`` lists them all."""
