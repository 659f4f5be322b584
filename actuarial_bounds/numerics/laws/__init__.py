"""Laws on the real line, with their stop-loss premiums and the error of each figure."""
