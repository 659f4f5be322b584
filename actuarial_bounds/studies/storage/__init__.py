"""A study's results as netCDF, CSV or xlsx. The formats are set out in docs/studies.md."""
