"""Models of investment returns."""
