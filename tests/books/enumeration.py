"""The law of a policy's payments by listing its lifetimes, written from the contracts' wording.

It shares no code with the package's schedules or moments. A lifetime is the middle of one of the
quarter-years in which death can fall, and every date of the contracts is a whole quarter.
"""

import itertools

import numpy as np

from actuarial_bounds import FixedPayments, LifeInsurance, PureEndowment
from actuarial_bounds.cashflows.base import Combination

QUARTERS = 4 * 24
DATES = np.arange(QUARTERS) / 4


def paid(cash_flow, lifetime):
    """What a cash flow pays on each of DATES for this lifetime."""
    if isinstance(cash_flow, Combination):
        return sum(weight * paid(part, lifetime) for weight, part in cash_flow.parts)
    amounts = np.zeros(QUARTERS)
    for time, amount in _payments(cash_flow, lifetime):
        amounts[round(4 * time)] += amount
    return amounts


def _payments(flow, lifetime):
    if isinstance(flow, FixedPayments):
        yield from zip(flow.times, flow.amounts, strict=True)
    elif isinstance(flow, PureEndowment):
        yield flow.term, flow.amount * (lifetime > flow.term)
    elif isinstance(flow, LifeInsurance):
        covered_for = lifetime - flow.deferral
        if 0 < covered_for < (flow.term or np.inf):
            periods = np.ceil(covered_for * flow.frequency)
            yield flow.deferral + periods / flow.frequency, flow.amount
    elif lifetime > flow.deferral:
        for number in itertools.count():
            start, end = number / flow.frequency, (number + 1) / flow.frequency
            due = start if flow.timing == "advance" else end
            in_term, guaranteed = (
                start < years if flow.timing == "advance" else end <= years
                for years in (flow.term or np.inf, flow.guarantee)
            )
            if not in_term or not (guaranteed or flow.deferral + due < lifetime):
                return
            growth = (1 + flow.escalation) ** int(start)
            yield flow.deferral + due, flow.amount * growth / flow.frequency


def lifetimes(mortality, age):
    """The possible lifetimes and their probabilities."""
    deaths = -np.diff(mortality.survival(age, DATES))
    return list(zip(DATES[:-1][deaths > 0] + 1 / 8, deaths[deaths > 0], strict=True))


def outcomes(policy):
    """The probabilities of one life's or couple's outcomes, and the payments in each."""
    own = lifetimes(policy.mortality, policy.age)
    if policy.spouse_age is None:
        return np.array([p for _, p in own]), np.array([paid(policy.cash_flow, t) for t, _ in own])
    spouse = lifetimes(policy.spouse_mortality, policy.spouse_age)
    pays = {t: paid(policy.cash_flow, t) for t, _ in own + spouse}
    share = 1 if policy.status == "last_survivor" else policy.survivor_share
    chances, amounts = [], []
    for (t, p), (u, q) in itertools.product(own, spouse):
        chances.append(p * q)
        if policy.status == "joint":
            amounts.append(pays[min(t, u)])
        else:
            amounts.append((1 - share) * pays[t] + share * pays[max(t, u)])
    return np.array(chances), np.array(amounts)


def moments(chances, amounts):
    """The mean and covariance of a list of outcomes."""
    mean = chances @ amounts
    return mean, ((amounts - mean).T * chances) @ (amounts - mean)
