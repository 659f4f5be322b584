"""Schemes and protection books worked out from the manual's wording, by listing every fate.

It shares no code with the package. A fate is the quarter of the member's death, that of the
spouse's (or that there is none), and the date of a lapse (or that there is none).
"""

import itertools
import math

import numpy as np

from tests.books.enumeration import DATES, lifetimes

KINDS = ["benefits", "surrenders", "expenses", "commission", "premiums"]
BENEFITS, SURRENDERS, EXPENSES, COMMISSION, PREMIUMS = range(5)


def member_outcomes(rows, mortality):
    """For one member's tranches, the fates' probabilities, and payments by fate, kind and date."""
    first = rows[0]
    spouses = [(0, 1.0)]
    if any(row.get("survivor_share") for row in rows):
        gap = first["husband_older_by"] * (-1 if first["sex"] == "M" else 1)
        listed = "spouse_age" in first
        age = first["spouse_age"] if listed else first["age"] + gap
        sex = first["spouse_sex"] if listed else "F" if first["sex"] == "M" else "M"
        married = 1 if listed else first["proportion_married"]
        spouses = [(0, 1 - married)] + [(u, married * q) for u, q in lifetimes(mortality[sex], age)]
    fates = list(itertools.product(lifetimes(mortality[first["sex"]], first["age"]), spouses))
    own, other = (np.array([fate[life][0] for fate in fates])[:, None] for life in (0, 1))
    paid = np.zeros((len(fates), len(KINDS), len(DATES)))
    for row in rows:
        _pay_pension(paid, row, own, other)
    return np.array([p * q for (_, p), (_, q) in fates]), paid


def _pay_pension(paid, row, own, other):
    m, in_arrears = row["frequency"], row["timing"] == "arrears"
    waits = row["status"] in ("deferred", "active")
    start = max(math.ceil(round(m * (row["retirement_age"] - row["age"]), 9)), 0) / m * waits
    revalued = (1 + row["revaluation"]) ** np.minimum(DATES, start)
    periods = (DATES - start) * m - in_arrears
    yearly = row["amount"] * revalued * (1 + row["escalation"]) ** np.maximum(periods // m, 0)
    due = (DATES * m % 1 == 0) & (DATES * m >= in_arrears)
    alive, widowed = own > DATES, (own < DATES) & (other > DATES)
    paid[:, BENEFITS] += (
        due * yearly / m * (alive * (periods >= 0) + row["survivor_share"] * widowed)
    )
    paid[:, BENEFITS] += waits * (start == DATES) * alive * row["lump_sum"] * revalued
    in_force = alive | (widowed & (row["survivor_share"] > 0))
    paid[:, EXPENSES] += (DATES % 1 == 0) * in_force * row["expense"]


def policy_outcomes(row, mortality, rates, surrender_values):
    """The same for an insurance policy that can lapse."""
    m, term = row["premium_frequency"], row["term"]
    rates = [row["lapse_rate"]] if "lapse_rate" in row else rates
    chances, payments = [], []
    for death, chance in lifetimes(mortality, row["age"]):
        staying = chance
        for period in itertools.takewhile(lambda k: k / m < min(term, death), itertools.count(1)):  # noqa: B023
            year = int(row["duration"] + (period - 1) / m)
            lapsing = 1 - (1 - rates[min(year, len(rates) - 1)]) ** (1 / m)
            paid = _until(row, period / m)
            value = row["amount"] * surrender_values[min(year, len(surrender_values) - 1)]
            paid[SURRENDERS, round(4 * period / m)] = row.get("surrender_value", value)
            chances.append(staying * lapsing)
            payments.append(paid)
            staying *= 1 - lapsing
        paid = _until(row, min(death, term))
        if death < term and row["product"] != "pure_endowment":
            end = math.ceil(death * row["frequency"]) / row["frequency"]
            paid[BENEFITS, round(4 * end)] = row["amount"]
        elif death > term and "endowment" in row["product"]:
            paid[BENEFITS, round(4 * term)] = row["amount"]
        chances.append(staying)
        payments.append(paid)
    return np.array(chances), np.array(payments)


def _until(row, end):
    """The premiums and costs of a policy that is in force until the end."""
    m, paid = row["premium_frequency"], np.zeros((len(KINDS), len(DATES)))
    due = (DATES * m % 1 == 0) & (end > DATES)
    paid[PREMIUMS] = -row["premium"] / m * (due & (row["premium_term"] > DATES))
    paid[COMMISSION] = -row["commission"] * paid[PREMIUMS] * (row["duration"] + DATES < 1)
    paid[EXPENSES] = due * row["expense"] / m * (1 + row["expense_inflation"]) ** DATES
    paid[EXPENSES, 0] += row["initial_expense"] * (row["duration"] == 0)
    return paid
