"""Running a study: its grid of cells, the question put to each, and where they run."""
