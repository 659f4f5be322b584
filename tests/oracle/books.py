"""Schemes and protection books, simulated life by life from the words of the manual.

A book is a list of rows, as in a policy file. Every replicate crosses its own sets of lives with
its own paths of returns and prices.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri
from scipy.stats import qmc

from tests.oracle.model import BELGIAN, LAST_AGE, Case
from tests.oracle.simulation import SCRAMBLES, gaussian_discounts, regime_discounts, summary

LAWS = {"M": "MR", "F": "FR"}
#: The years that a set of scenarios covers.
HORIZON = 100


@dataclass(frozen=True)
class Book:
    """Rows under a market's returns, or under a set of ``scenarios`` drawn from that market.

    ``inflation`` is a rate, or a rate, a volatility and a correlation. Scenarios carry their own.
    ``lapses`` are the rates and the surrender values by policy year.
    """

    market: Case
    rows: tuple[dict, ...]
    scenarios: int = 0
    inflation: float | tuple[float, float, float] | None = None
    lapses: tuple[tuple[float, ...], tuple[float, ...]] | None = None

    def __repr__(self):
        return f"Book({len(self.rows)} rows, {self.market}, {self.scenarios=}, {self.inflation=})"

    def scenario_set(self):
        """Yearly discount factors and prices, with uneven weights."""
        generator, shape = np.random.default_rng(self.scenarios), (self.scenarios, HORIZON)
        shocks = generator.standard_t(8, shape)
        factors = np.exp(-np.cumsum(self.market.drift + self.market.volatility * shocks, axis=1))
        prices = np.exp(np.cumsum(0.025 - 0.01 * shocks + generator.normal(0, 0.02, shape), axis=1))
        return factors, prices, generator.dirichlet(np.full(self.scenarios, 5))


def random_book(generator, features=True):
    """A small book with skewed amounts, down to one policy that outweighs all the rest."""

    def pick(*choices):
        return choices[generator.integers(len(choices))]

    def maybe(**columns):
        return columns if features and pick(False, True) else {}

    returns = pick("brownian", "brownian", "reverting", "regimes", "scenarios", "certain")
    market = Case(
        drift=generator.uniform(0.01, 0.06),
        volatility=0.0 if returns == "certain" else generator.uniform(0.02, 0.13),
        reversion=0.1 if returns == "reverting" else 0.0,
        crisis=(-0.04, 0.18) if returns == "regimes" else None,
    )
    frequency, inflation, links = pick(1, 1, 1, 4), None, [{}]
    if features and frequency == 1 and pick(False, True):
        inflation = (0.025, 0.02, -0.4) if returns == "brownian" else 0.03
        links = [{}, {"escalation": "inflation"}, {"revaluation": "inflation"}]
        if returns != "brownian":
            links += [
                {"escalation": "inflation", "escalation_cap": 0.025, "escalation_floor": 0.0},
                {"revaluation": "inflation", "revaluation_cap": 0.02},
            ]

    def member(number, size):
        life = {"sex": pick("M", "F"), "age": round(generator.uniform(50, 90), 2)}
        life |= {"frequency": frequency, "timing": pick("advance", "arrears")}
        spouse = {"spouse_sex": pick("M", "F"), "spouse_age": life["age"] - 2}
        if features and pick(False, True):
            spouse = {"proportion_married": 0.7, "husband_older_by": 3}
        life |= pick({}, spouse | {"survivor_share": pick(0.5, 2 / 3)})
        if not features:
            return [life | {"amount": size, "escalation": pick(0, 0.025)}]
        life |= {"member": f"m{number}", "retirement_age": 65, "status": "pensioner"}
        tranches = []
        for _ in range(pick(1, 1, 2, 3)):
            tranche = {"amount": size * generator.uniform(0.3, 1), "escalation": pick(0, 0.03)}
            if life["age"] < 65:
                tranche |= {"status": "deferred"} | maybe(revaluation=0.025)
                tranche |= maybe(lump_sum=3 * size)
            tranches.append(life | tranche | pick(*links))
        return tranches

    def policy(number, size):
        row = {"sex": pick("M", "F"), "age": round(generator.uniform(35, 70), 2)}
        row |= {"product": pick("insurance", "insurance", "endowment"), "term": pick(3, 10, 20)}
        row |= {"amount": 30 * size, "frequency": frequency, "count": pick(1, 1, 1, 4)}
        if pick(False, True) or features:
            row |= {"premium": pick(0.1, 0.5) * size, "premium_frequency": frequency}
        row |= maybe(duration=pick(1, 4)) | maybe(initial_expense=size / 4, commission=0.8)
        return [row | maybe(expense=size / 10, expense_inflation=0.02)]

    sizes = generator.lognormal(0, pick(0.5, 1, 1.5), pick(3, 5, 10, 20, 40))
    sizes[0] += pick(0, 0, 1, 20) * sizes.sum()
    kinds = pick([member], [member], [policy], [member, policy])
    rows = [
        row for number, size in enumerate(-np.sort(-sizes)) for row in pick(*kinds)(number, size)
    ]
    lapses = None
    if features and any("premium" in row for row in rows) and pick(False, True, True):
        lapses = (0.15, 0.1, 0.04), pick((0, 0, 0), (0, 0.01, 0.03))
    scenarios = pick(2, 30, 500) if returns == "scenarios" else 0
    return Book(market, tuple(rows), scenarios, inflation, lapses)


class BookOracle:
    """Each measure returns a value and a margin within which the truth lies."""

    def __init__(self, book, thorough=False):
        generator = np.random.default_rng(int(thorough))
        lives, paths = (4096, 512) if thorough else (1024, 128)
        if book.market.crisis:
            lives, paths = lives // 4, paths * 4
        frequency = max(row["frequency"] for row in book.rows)
        years = max(row.get("term", LAST_AGE + 6 - row["age"]) for row in book.rows)
        times = np.arange(math.ceil(years) * frequency + 1) / frequency
        holders = {}
        for number, row in enumerate(book.rows):
            for copy in range(row.get("count", 1)):
                holders.setdefault(row.get("member", (number, copy)), []).append(row)
        self._values, self._weights = [], []
        for _ in range(SCRAMBLES):
            factors, prices, weights = _paths(book, times, paths, generator)
            uniforms = qmc.Sobol(3 * len(holders), seed=generator).random(lives).T
            paid, values = np.zeros((lives, len(times))), np.zeros((lives, len(factors)))
            for rows, luck in zip(holders.values(), np.split(uniforms, len(holders)), strict=True):
                flows = _policy if "product" in rows[0] else _pension
                for due, amounts in flows(rows, times, luck, prices, book.lapses):
                    if amounts.ndim == 1:
                        paid += due * amounts
                    else:
                        values += due @ (amounts * factors).T
            self._values.append(values + paid @ factors.T)
            self._weights.append(weights / weights.sum())
        self.scale = np.mean(self._each(np.abs))
        # What is rarer than one draw of the lives leaves no trace in the standard error.
        self._unseen = 8 / (SCRAMBLES * (min(lives, paths) if book.market.crisis else lives))
        self._largest = max(np.abs(v).mean(axis=1).max() for v in self._values) + self.scale

    def mean(self):
        value, margin = summary(self._each(lambda values: values))
        return value, margin + self._unseen * self._largest

    def variance(self):
        mean = self.mean()[0]
        value, margin = summary(self._each(lambda values: (values - mean) ** 2))
        return value, margin + self._unseen * self._largest**2

    def stop_loss(self, retention):
        value, margin = summary(self._each(lambda values: np.maximum(values - retention, 0)))
        return value, margin + self._unseen * self._largest

    def exceedance(self, threshold):
        value, margin = summary(self._each(lambda values: values > threshold))
        return value, margin + self._unseen

    def tvar(self, level):
        """d + π(d)/(1 − level) is least at the quantile, so a part of the pairs may find that."""
        step = 1 + self._values[0].size // 2**15 | 1
        values = np.concatenate([values.ravel()[::step] for values in self._values])
        weights = [np.tile(w, len(self._values[0]))[::step] for w in self._weights]
        quantile = np.quantile(values, level, weights=np.hstack(weights), method="inverted_cdf")
        premium, margin = self.stop_loss(quantile)
        return quantile + premium / (1 - level), margin / (1 - level)

    def _each(self, function):
        pairs = zip(self._values, self._weights, strict=True)
        return np.array([function(values).mean(axis=0) @ weights for values, weights in pairs])


def _paths(book, times, size, generator):
    """Discount factors and prices by path and date, and the paths' weights."""
    market, ones = book.market, np.ones((size, 1))
    if book.scenarios:
        *yearly, weights = book.scenario_set()
        years = np.arange(HORIZON + 1)
        factors, prices = (
            np.exp([np.interp(times, years, np.r_[0, np.log(row)]) for row in rows])
            for rows in yearly
        )
        return factors, prices, weights
    if not market.volatility:
        factors, weights = np.exp(-market.drift * times)[None], np.ones(1)
    else:
        uniforms = qmc.Sobol(len(times), seed=generator).random(size).clip(1e-15, 1 - 1e-15)
        draw = regime_discounts if market.crisis else gaussian_discounts
        sizes = np.exp(-times[1:] / 15)
        later, weights, spread = draw(market, times[1:], sizes, uniforms[:, 1:], generator)
        factors = np.hstack([ones, later * np.exp(spread * ndtri(uniforms[:, :1]))])
    if not isinstance(book.inflation, tuple):
        return factors, (1 + (book.inflation or 0)) ** times[None], weights
    rate, volatility, correlation = book.inflation
    shared = (-np.log(factors) - market.drift * times) / market.volatility
    own = np.cumsum(generator.normal(0, np.sqrt(np.diff(times, prepend=0)), factors.shape), axis=1)
    shocks = correlation * shared + np.sqrt(1 - correlation**2) * own
    prices = (1 + rate) ** times * np.exp(volatility * shocks - volatility**2 * times / 2)
    return factors, prices, weights


def _alive(sex, age, times, uniforms):
    """By draw and date."""
    s, g, c = BELGIAN[LAWS[sex]]
    return uniforms[:, None] < s**times * g ** (c**age * (c**times - 1)) * (age + times <= LAST_AGE)


def _pension(rows, times, luck, prices, _):
    """For each tranche, the share of its amounts that is due by draw and date, and the amounts."""
    first, frequency = rows[0], rows[0]["frequency"]
    alive = _alive(first["sex"], first["age"], times, luck[0])
    widowed = np.zeros_like(alive)
    if "spouse_age" in first:
        widowed = _alive(first["spouse_sex"], first["spouse_age"], times, luck[1]) & ~alive
    elif "proportion_married" in first:
        sex, older = ("F", -1) if first["sex"] == "M" else ("M", 1)
        spouse = _alive(sex, first["age"] + older * first["husband_older_by"], times, luck[1])
        widowed = spouse & ~alive & (luck[2, :, None] < first["proportion_married"])
    waiting = first["retirement_age"] - first["age"] if first.get("status") == "deferred" else 0
    start, dates = math.ceil(round(frequency * waiting, 9)), np.arange(len(times))
    begins = start + (first["timing"] == "arrears")
    due = alive * (dates >= begins) + first.get("survivor_share", 0) * widowed
    for row in rows:
        before = _growth(row, "revaluation", prices, 0, times[np.minimum(dates, start)])
        anniversaries = np.maximum(dates - begins, 0) // frequency
        # Prices count from the pension's start, a period before its first payment in arrears.
        after = _growth(row, "escalation", prices, start, anniversaries)
        yield due, row["amount"] / frequency * before * after
        if "lump_sum" in row:
            yield alive, row["lump_sum"] * before * (dates == start)


def _growth(row, column, prices, since, years):
    """The growth over some years from a date. Only yearly books are linked to prices."""
    if row.get(column) != "inflation":
        return (1 + row.get(column, 0)) ** years
    if column == "revaluation":  # Its cap holds over the whole deferment, not year by year.
        return np.minimum(
            prices[:, years.astype(int)], (1 + row.get("revaluation_cap", 9)) ** years
        )
    rises = prices[:, since + 1 :] / prices[:, since:-1] - 1
    rises = np.clip(rises, row.get("escalation_floor", -1), row.get("escalation_cap", np.inf))
    growth = np.cumprod(np.hstack([np.ones((len(rises), 1)), 1 + rises]), axis=1)
    return growth[:, years.astype(int)]


def _policy(rows, times, luck, _, lapses):
    """A term or endowment policy. In each period the deaths come first, and then the lapses."""
    (row,) = rows
    frequency, dates = row["frequency"], np.arange(len(times))
    end, duration = row["term"] * frequency, row.get("duration", 0)
    rates, surrender_values = np.array(lapses or ([0.0], [0.0]))
    # The policy year of the period that ends on each date.
    year = np.minimum(duration + np.maximum(dates - 1, 0) // frequency, len(rates) - 1)
    staying = np.where((dates > 0) & (dates < end), (1 - rates[year]) ** (1 / frequency), 1)
    kept = luck[1, :, None] < np.cumprod(staying)
    alive = _alive(row["sex"], row["age"], times, luck[0])
    in_force = alive & kept
    exposed = np.roll(in_force, 1, axis=1) & (dates > 0) & (dates <= end)
    yield exposed & ~alive, np.full(len(times), row["amount"])
    yield exposed & alive & ~kept, row["amount"] * surrender_values[year]
    commission = row.get("commission", 0) * (duration + times < 1)
    expenses = row.get("expense", 0) * (1 + row.get("expense_inflation", 0)) ** times
    regular = (expenses - row.get("premium", 0) * (1 - commission)) / frequency * (dates < end)
    initial = row.get("initial_expense", 0) * (duration + times == 0)
    maturity = row["amount"] * (row["product"] == "endowment") * (dates == end)
    yield in_force, regular + initial + maturity
