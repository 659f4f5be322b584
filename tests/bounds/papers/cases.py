"""Books and shorthands that the tests of the papers' methods share."""

import actuarial_bounds as ab

MALE = ab.GompertzMakeham.belgian("MR")


def annuitants(returns, count=1, age=65, cash_flow=None):
    return ab.Portfolio([ab.Policy(cash_flow or ab.LifeAnnuity(), age, MALE, count=count)], returns)


def payments(times, amounts, returns):
    return ab.Portfolio([ab.FixedPayments(times, amounts)], returns)


def figure(measure, points, method, conditioning=None):
    """One method's own figures."""
    return measure(points, methods=[method], conditioning=conditioning).value.values[..., 0]
