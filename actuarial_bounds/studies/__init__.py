"""Study files, sweeps, stored results and reports."""
