"""Bound methods. Every module or package here is registered as a plugin."""
