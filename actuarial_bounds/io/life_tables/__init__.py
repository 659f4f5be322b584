"""Readers of life tables and improvement scales."""
