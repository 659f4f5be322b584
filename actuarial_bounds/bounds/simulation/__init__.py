"""Simulation: it proves nothing, but gives a point value and its standard error."""

from actuarial_bounds.bounds.base import BoundMethod
from actuarial_bounds.bounds.simulation.method import MonteCarlo
from actuarial_bounds.hooks import hookimpl
