"""Risks: what users build and ask questions of."""
