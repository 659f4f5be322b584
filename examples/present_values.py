"""Section 6 of Goovaerts, Dhaene and De Schepper, *Stochastic upper bounds for present value
functions*.

The paper has pictures and no tables. It draws the law of a perpetuity, which Dufresne showed to be
inverse gamma, against that of its comonotonic bound. This prints the same comparison, with our
bracket, and then the two-factor and three-factor bounds of section 5.2.

Run it as ``python examples/present_values.py``.
"""

import numpy as np
from scipy import stats
from tables import print_table

import actuarial_bounds as ab

DRIFT, LEVELS = 0.07, np.array([0.25, 0.5, 0.75, 0.95, 0.99])

for volatility in (0.1, 0.2):
    perpetuity = ab.Portfolio([ab.ContinuousPayments()], ab.Brownian(DRIFT, volatility))
    shape, scale = 2 * DRIFT / volatility**2, 2 / volatility**2
    exact = stats.invgamma(shape, scale=scale)
    points = exact.ppf(LEVELS).round(1)
    title = f"A perpetuity with drift {DRIFT} and volatility {volatility}"

    rows = {
        "Dufresne's law": (None, exact.cdf(points)),
        "comonotonic": (None, perpetuity.cdf(points, methods=["comonotonic"]).value.squeeze()),
    }
    print_table(f"{title}: P(S ≤ x)", "x", points, rows)

    beyond = exact.mean() * stats.invgamma.sf(points, shape - 1, scale=scale)
    bracket = perpetuity.stop_loss(points)
    rows = {
        "lower": (None, bracket.lower),
        "Dufresne's law": (None, beyond - points * exact.sf(points)),
        "upper": (None, bracket.upper),
        "comonotonic": (None, perpetuity.stop_loss(points, methods=["comonotonic"]).upper),
    }
    print_table(f"{title}: stop-loss premiums", "retention", points, rows)

times, retentions = np.arange(1, 11), [600, 800, 1000, 1400]
payments = [stats.gamma(25, scale=4)] * len(times)
prices = [stats.lognorm(0.02 * time**0.5, scale=1.02**time) for time in times]
for title, factors in (("Two factors", None), ("Three factors, with a price index", prices)):
    found = ab.RandomPayments(times, payments, ab.Brownian(DRIFT, 0.1), factors).stop_loss(
        retentions
    )
    rows = {
        "lower": (None, found.lower),
        "upper": (None, found.upper),
        "comonotonic": (None, found.bracket.method("comonotonic")),
    }
    print_table(f"{title}: ten gamma payments of mean 100", "retention", retentions, rows)
