"""Simulation: it proves nothing, but gives a point value and its standard error."""
