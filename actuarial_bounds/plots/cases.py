"""Moved."""

from actuarial_bounds.plots.sensitivities import (
    base_cell,
    figure_name,
    leading_figure,
    one_at_a_time,
)

__all__ = ["base_cell", "figure_name", "leading_figure", "one_at_a_time"]
