"""Answers that people act on, derived from the measures."""
