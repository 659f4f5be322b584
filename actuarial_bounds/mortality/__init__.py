"""Models of mortality."""
