"""Tables 2 to 5 of Hoedemakers, Darkiewicz and Goovaerts, *Approximations for life annuity
contracts in a stochastic financial environment*, beside ours.

Run it as ``python examples/life_annuities.py``.
"""

from tables import print_table

import actuarial_bounds as ab

LEVELS = [0.995, 0.975, 0.95, 0.90, 0.75]
CONDITIONING = {"best horizon": ab.MaxVariance("best"), "per lifetime": ab.LifetimeDependent()}

# A row is a method and, where it matters, the conditioning. "simulation" gets our estimate.
TABLE_2 = {
    "conditional, best horizon": [27.5124, 22.2495, 19.9565, 17.5905, 14.1741],
    "conditional, per lifetime": [27.6700, 22.2875, 19.9713, 17.5972, 14.1887],
    "moment_matched, best horizon": [27.7498, 22.3559, 20.0232, 17.6250, 14.1750],
    "moment_matched, per lifetime": [27.6943, 22.2986, 19.9783, 17.6008, 14.1887],
    "comonotonic": [30.2983, 23.6574, 20.8754, 18.0797, 14.1867],
    "simulation": [27.6933, 22.2839, 19.9731, 17.5969, 14.1887],
}
TABLE_3 = {
    "conditional, best horizon": [6.3715, 2.5956, 0.7151, 0.1628, 0.0357, 0.0080, 0.0019],
    "conditional, per lifetime": [6.3756, 2.6071, 0.7201, 0.1664, 0.0379, 0.0091, 0.0023],
    "moment_matched, best horizon": [6.3721, 2.6029, 0.7265, 0.1698, 0.0388, 0.0092, 0.0024],
    "moment_matched, per lifetime": [6.3756, 2.6078, 0.7213, 0.1671, 0.0382, 0.0092, 0.0023],
    "comonotonic": [6.3792, 2.6900, 0.8629, 0.2536, 0.0758, 0.0239, 0.0081],
    "simulation": [6.3748, 2.6068, 0.7201, 0.1668, 0.0382, 0.0093, 0.0024],
}
TABLE_4 = {
    "normal_power_conditional": [20209, 17252, 15937, 14565, 12574],
    "normal_power_matched": [20250, 17272, 15951, 14574, 12577],
    "normal_power_comonotonic": [22620, 18722, 17029, 15290, 12821],
    "simulation": [20242, 17276, 15947, 14568, 12577],
}
TABLE_5 = {
    "normal_power_conditional": [6094, 1608, 153.7, 10.23, 0.680, 0.051],
    "normal_power_matched": [6094, 1610, 155.3, 10.57, 0.734, 0.059],
    "normal_power_comonotonic": [6095, 1793, 278.4, 36.02, 4.816, 0.711],
    "simulation": [6098, 1611, 155.3, 10.67, 0.743, 0.036],
}


def compare(title, measure, points, printed, digits):
    rows = {}
    for label, figures in printed.items():
        method, _, choice = label.partition(", ")
        if method == "simulation":
            bracket = measure(points)
            rows["simulation, and our estimate"] = figures, bracket.estimate
            rows |= {end: (None, bracket[end]) for end in ("lower", "upper")}
        else:
            result = measure(points, methods=[method], conditioning=CONDITIONING.get(choice))
            rows[label] = figures, result.bracket.method(method)
    print_table(title, "at", points, rows, digits)


def men_of_65(count):
    policy = ab.Policy(ab.LifeAnnuity(), 65, ab.GompertzMakeham.belgian("MR"), count=count)
    return ab.Portfolio([policy], returns=ab.Brownian(drift=0.05, volatility=0.1))


life, book = men_of_65(1), men_of_65(1000)
compare("Table 2: quantiles, one life", life.quantile, LEVELS, TABLE_2, 4)
compare("Table 3: stop-loss premiums, one life", life.stop_loss, range(5, 40, 5), TABLE_3, 4)
compare("Table 4: quantiles, 1,000 lives", book.quantile, LEVELS, TABLE_4, 0)
compare("Table 5: premiums, 1,000 lives", book.stop_loss, range(5000, 35000, 5000), TABLE_5, 3)
