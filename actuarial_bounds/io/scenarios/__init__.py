"""Files of economic scenarios."""
