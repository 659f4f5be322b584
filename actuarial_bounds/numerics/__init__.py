"""Arrays in, arrays out: roots, quadrature, lognormal formulas, grids."""
