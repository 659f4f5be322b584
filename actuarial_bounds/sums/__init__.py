"""Plain descriptions of random sums: all that a bound method sees."""
