"""The two tables of Kukush and Pupashenko, *Bounds for a sum of random variables under a mixture
of normals*, beside ours.

The printed figures are not those of the mixture that the paper states. They are much nearer those
of one normal law with drift 7% and variance 0.01, so both are shown.

Run it as ``python examples/regimes.py``.
"""

from tables import print_table

import actuarial_bounds as ab

LEVELS = [0.95, 0.975, 0.99, 0.995, 0.999]

# By payments: the quantiles of the lower bound, of the simulated sum, and of the upper bound.
PRINTED = {
    (1, 1, 1, 1, 1): (
        [5.1384, 5.4018, 5.6312, 5.8545, 6.2806],
        [5.2228, 5.4581, 5.8464, 6.0262, 6.2921],
        [5.2146, 5.4490, 5.8273, 6.0346, 6.3544],
    ),
    (-1, -1, 1, 1, 1): (
        [1.0212, 1.2001, 1.3094, 1.4340, 1.4873],
        [1.0995, 1.2432, 1.3675, 1.4234, 1.8813],
        [1.4312, 1.7314, 1.9813, 2.3021, 3.2011],
    ),
}
RETURNS = {
    "the stated mixture": ab.NormalMixture([0.25, 0.75], [0.04, 0.08], [0.07**0.5, 0.1]),
    "one normal": ab.NormalMixture([1], [0.07], [0.1]),
}

for amounts, (lower, simulated, upper) in PRINTED.items():
    for name, returns in RETURNS.items():
        book = ab.Portfolio([ab.FixedPayments([1, 2, 3, 4, 5], amounts)], returns)
        bounds = book.quantile(LEVELS, methods=["conditional", "improved_comonotonic"])
        rows = {
            "conditional": (lower, bounds.bracket.method("conditional")),
            "the sum itself": (simulated, book.quantile(LEVELS).estimate),
            "improved_comonotonic": (upper, bounds.bracket.method("improved_comonotonic")),
        }
        print_table(f"Quantiles of the payments {amounts} under {name}", "level", LEVELS, rows)
