"""Simulation of every life in the sample books, in NumPy alone. The benchmarks use it too."""

import re

import numpy as np
import pandas as pd

DRIFT, VOLATILITY = 0.04, 0.08
TERM_COLUMNS = {
    "age": "age_at_entry",
    "term": "policy_term",
    "count": "policy_count",
    "amount": "sum_assured",
}


def survivors(path):
    """Survivors at the ages 0, 1, … from a one-table XTbML file that starts at age 0."""
    rates = re.findall(r'<Y t="\d+">([^<]+)', path.read_text(encoding="utf-8-sig"))
    return np.cumprod([1.0] + [1 - float(rate) for rate in rates])


class Couples:
    """couples.csv: monthly in advance, in full to the man and then a share to his widow."""

    def __init__(self, samples):
        self.book = pd.read_csv(samples / "books" / "couples.csv")
        self.men = survivors(samples / "tables" / "soa-2585.xml")
        self.women = survivors(samples / "tables" / "soa-2586.xml")
        self.times = np.arange(12 * len(self.men)) / 12

    def payments(self, size, generator):
        """The total paid, by scenario and month."""
        monthly = self.book.amount.to_numpy() / 12
        widows = monthly * self.book.survivor_share.to_numpy()
        his = self._last_months(self.men, self.book.age.to_numpy(), size, generator)
        hers = self._last_months(self.women, self.book.spouse_age.to_numpy(), size, generator)
        months = len(self.times)
        ending = [
            np.bincount(own, monthly - widows, months) + np.bincount(last, widows, months)
            for own, last in zip(his, np.maximum(his, hers), strict=True)
        ]
        return np.cumsum(np.array(ending)[:, ::-1], axis=1)[:, ::-1]

    @staticmethod
    def _last_months(table, ages, size, generator):
        whole = np.arange(len(table), dtype=float)
        left = generator.random((size, len(ages))) * np.interp(ages, whole, table)
        return (12 * (np.interp(left, table[::-1], whole[::-1]) - ages)).astype(np.intp)


class TermPolicies:
    """term-model-points.xlsx: newly selected lives, paid at the end of the year of death."""

    def __init__(self, samples):
        book = pd.read_excel(samples / "books" / "term-model-points.xlsx", engine="openpyxl")
        grid = pd.read_excel(
            samples / "tables" / "term-select.xlsx", index_col=0, engine="openpyxl"
        )
        years = np.arange(book.policy_term.max())
        attained = book.age_at_entry.to_numpy()[:, None] + years
        rates = grid.to_numpy()[attained - grid.index[0], np.minimum(years, grid.shape[1] - 1)]
        covered = years < book.policy_term.to_numpy()[:, None]
        self.dead = 1 - np.cumprod(1 - rates * covered, axis=1)
        self.sums = book.sum_assured.to_numpy()
        self.times = years + 1.0

    def payments(self, size, generator):
        """The total paid, by scenario and year."""
        uniform = generator.random((size, len(self.sums)))
        scenario, policy = np.nonzero(uniform < self.dead[:, -1])
        year = (uniform[scenario, policy, None] >= self.dead[policy]).sum(axis=1)
        paid = np.zeros((size, len(self.times)))
        np.add.at(paid, (scenario, year), self.sums[policy])
        return paid


def discount_factors(times, normals):
    """Brownian discount factors, from a standard normal for each scenario and step."""
    steps = np.diff(times, prepend=0)
    return np.exp(-np.cumsum(DRIFT * steps + VOLATILITY * np.sqrt(steps) * normals, axis=1))


def present_values(book, size, generator, batch=20):
    """Plain simulation: fresh deaths and returns in each scenario."""
    values = []
    for _ in range(size // batch):
        factors = discount_factors(book.times, generator.standard_normal((batch, len(book.times))))
        values.append((book.payments(batch, generator) * factors).sum(axis=1))
    return np.concatenate(values)


def premium(book, retention, generator, deaths, paths, batches=12):
    """An unbiased far-tail stop-loss premium, and its standard error over independent batches.

    Each batch crosses its scenarios of deaths with paths of returns, tilted toward losses.
    """
    figures = []
    for _ in range(batches):
        paid = book.payments(deaths, generator)
        later = np.cumsum((paid.mean(axis=0) * np.exp(-0.02 * book.times))[::-1])[::-1]
        tilt = -later * np.sqrt(np.diff(book.times, prepend=0))
        tilt *= 2.7 / np.linalg.norm(tilt)
        normals = generator.standard_normal((paths, len(tilt))) + tilt
        likelihood = np.exp(tilt @ tilt / 2 - normals @ tilt)
        excess = np.maximum(paid @ discount_factors(book.times, normals).T - retention, 0)
        figures.append(np.mean(excess * likelihood))
    return np.mean(figures), np.std(figures, ddof=1) / np.sqrt(batches)
