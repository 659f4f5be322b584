"""Policies, books of them held as columns, and the law of their payments."""
