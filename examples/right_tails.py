"""Tables 1 and 2 of Darkiewicz, Deelstra, Dhaene, Hoedemakers and Vanmaele, *Bounds for right
tails of deterministic and stochastic sums of random variables*, beside ours.

Run it as ``python examples/right_tails.py``.
"""

import numpy as np
from tables import print_table

import actuarial_bounds as ab

ONE_LIFE = {
    "conditional": [4.6191, 1.2269, 0.1737, 0.0207, 0.0026, 0.0004],
    "monte_carlo": [4.6191, 1.2304, 0.1739, 0.0216, 0.0026, 0.0004],
    "improved_comonotonic": [4.6238, 1.3277, 0.2530, 0.0454, 0.0088, 0.0019],
    "comonotonic": [4.6244, 1.3389, 0.2610, 0.0480, 0.0095, 0.0021],
    "retention_error_bound": [4.6197, 1.2400, 0.2145, 0.0718, 0.0545, 0.0522],
    "partially_exact": [4.6219, 1.2839, 0.2381, 0.0451, 0.0088, 0.0019],
    "best_per_lifetime": [4.6195, 1.2385, 0.2070, 0.0444, 0.0088, 0.0019],
}
DIVERSIFIED = {
    "conditional": [4.3200, 0.5533, 0.0193],
    "monte_carlo": [4.3200, 0.5543, 0.0197],
    "improved_comonotonic": [4.3227, 0.7076, 0.0523],
    "comonotonic": [4.3233, 0.7217, 0.0559],
    "error_bound": [4.3755, 0.6090, 0.0749],
    "retention_error_bound": [4.3202, 0.5784, 0.0744],
    "partially_exact": [4.3219, 0.6515, 0.0522],
}


def compare(title, book, retentions, printed):
    # The paper prints the better of its two conditioning variables.
    results = [
        book.stop_loss(retentions, methods=list(printed), conditioning=ab.LifetimeDependent(base))
        for base in (ab.Taylor(), ab.MaxVariance())
    ]
    rows = {}
    for method, figures in printed.items():
        better = np.maximum if method == "conditional" else np.minimum
        rows[method] = (
            figures,
            better(*(result.bracket.method(method) for result in results)),
        )
    bracket = book.stop_loss(retentions, rtol=1e-4)
    rows |= {f"{end}, rtol=1e-4": (None, bracket[end]) for end in ("lower", "upper")}
    print_table(title, "retention", retentions, rows)


policy = ab.Policy(ab.LifeAnnuity(), age=65, mortality=ab.GompertzMakeham.belgian("MR"))
life = ab.Portfolio([policy], returns=ab.Brownian(drift=0.07, volatility=0.1))

compare("Table 1: stop-loss premiums, one life", life, [5, 10, 15, 20, 25, 30], ONE_LIFE)
compare("Table 2: stop-loss premiums, diversified", life.diversified(), [5, 10, 15], DIVERSIFIED)
print(
    "\nAt retention 10 the printed error terms are lower than the paper's formulas allow, and the\n"
    "simulation of Table 1 lies outside the proven bracket. See docs/methods/papers.md."
)
