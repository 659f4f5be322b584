"""Estimates of the models' parameters from data. Each model's ``fit`` method calls these."""
