import numpy as np

import actuarial_bounds as ab
from actuarial_bounds.risks.discounting import describe_discounts
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import Contract, ListedPayments

RECURSION = ["recursion_lower", "recursion_upper"]
MARKOV = {
    "drifts": [0.08, -0.04],
    "volatilities": [0.08, 0.2],
    "transition": [[0.9, 0.1], [0.4, 0.6]],
    "initial": [0.8, 0.2],
}


def annuities(returns, count=1, **terms):
    """Men of 65 on the Belgian MR law."""
    man = ab.GompertzMakeham.belgian("MR")
    return ab.Portfolio([ab.Policy(ab.LifeAnnuity(**terms), 65, man, count=count)], returns)


def fixed(amounts, returns, times=None):
    times = range(1, len(amounts) + 1) if times is None else times
    return ab.Portfolio([ab.FixedPayments(times, amounts)], returns)


def listed_payments(contracts):
    """Payments from pairs of a count and a list of (chance, amounts)."""
    return ListedPayments(
        tuple(
            Contract(*(np.array(column, float) for column in zip(*outcomes, strict=True)), count)
            for count, outcomes in contracts
        )
    )


def listed_sum(times, contracts, returns):
    times = np.array(times, dtype=float)
    return DiscountedSum(times, listed_payments(contracts), describe_discounts(returns, times))


def width(result):
    return float(((result.upper - result.lower) / abs(result.estimate)).max())


def assert_contains(result, truth, error=0.0):
    assert (result.lower.values <= np.add(truth, error)).all(), (result.lower.values, truth)
    assert (result.upper.values >= np.subtract(truth, error)).all(), (result.upper.values, truth)
