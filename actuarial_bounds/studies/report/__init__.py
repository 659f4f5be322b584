"""A study as one self-contained page."""

from actuarial_bounds.studies.report.page import render_report

__all__ = ["render_report"]
