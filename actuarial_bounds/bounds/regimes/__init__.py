"""The bounds of Kukush and Pupashenko, for returns that switch between normal regimes."""
