"""From methods' stop-loss figures to a bracket on each measure."""
