"""A present value in plain numbers, and its payments worked out from first principles."""

from dataclasses import dataclass

import numpy as np

# Survival is s^t · g^(c^x · (c^t − 1)): Hoedemakers, Darkiewicz and Goovaerts (2005), section 2.2.
BELGIAN = {
    "MR": (0.999441703848, 0.999733441115, 1.101077536030),
    "FR": (0.999669730966, 0.999951440171, 1.116792453830),
}
LAST_AGE = 120


@dataclass(frozen=True)
class Lives:
    """Equal lives with a yearly annuity and a death benefit, either of which may be negative."""

    age: float
    count: int = 1
    law: str = "MR"
    annuity: float = 1.0
    advance: bool = False
    term: int | None = None
    death_benefit: float = 0.0

    @property
    def years(self):
        return min(self.term or LAST_AGE, int(LAST_AGE - self.age) + 1)

    def outcomes(self, times):
        """The chance of each number of completed years, and the payments at ``times`` given it."""
        s, g, c = BELGIAN[self.law]
        years = np.arange(self.years + 1)
        alive = s**years * g ** (c**self.age * (c**years - 1)) * (self.age + years <= LAST_AGE)
        paid = np.zeros((len(years), len(times)))
        columns = np.searchsorted(times, years)
        for lived in years:
            due = years[:-1] if self.advance else years[1:]
            paid[lived, columns[due[due <= lived]]] = self.annuity
            if lived < self.years:
                paid[lived, columns[lived + 1]] += self.death_benefit
        return alive - np.r_[alive[1:], 0], paid


@dataclass(frozen=True)
class Case:
    """Returns are Brownian, mean reverting, or switch yearly to and from a ``crisis`` regime."""

    drift: float
    volatility: float
    reversion: float = 0.0
    crisis: tuple[float, float] | None = None
    lives: tuple[Lives, ...] = ()
    fixed: tuple[tuple[float, float], ...] = ()
    diversified: bool = False

    TRANSITION = ((0.85, 0.15), (0.45, 0.55))
    INITIAL = (0.7, 0.3)

    @property
    def times(self):
        years = max((lives.years for lives in self.lives), default=0)
        return np.unique(np.r_[np.arange(years + 1.0), [time for time, _ in self.fixed]])

    def certain_payments(self):
        paid = np.zeros(len(self.times))
        for time, amount in self.fixed:
            paid[np.searchsorted(self.times, time)] += amount
        return paid

    def mean_payments(self):
        laws = [(lives.count, *lives.outcomes(self.times)) for lives in self.lives]
        return self.certain_payments() + sum(count * p @ paid for count, p, paid in laws)


def random_case(generator):
    """A case from a deliberately awkward spread of signs, volatilities, ages and sizes."""

    def pick(*choices):
        return choices[generator.integers(len(choices))]

    def some_lives():
        annuity, benefit = pick((1, 0), (1, 0), (1, 0), (0, 10), (-0.4, 10), (1, 5), (-1, 0))
        size = np.exp(generator.normal())
        return Lives(
            age=round(
                generator.uniform(*pick((55, 95), (55, 95), (25, 55), (95, 119))), pick(0, 3)
            ),
            count=pick(1, 1, 1, 2, 3, 10, 100, 1000, 100_000),
            law=pick("MR", "FR"),
            annuity=annuity * size,
            advance=pick(False, True),
            term=pick(None, None, 2, 5, 20),
            death_benefit=benefit * size,
        )

    lives = tuple(some_lives() for _ in range(pick(0, 1, 1, 1, 2, 4)))
    dates = pick(0, 0, 0, 2) if lives else pick(1, 2, 3, 5, 12, 30)
    times = np.cumsum(generator.choice([0.25, 0.5, 1, 1, 3], dates))
    amounts = generator.normal(pick(0, 0.5, 3, -3), 1, dates)
    kind = pick("brownian", "brownian", "reverting", "reverting", "regimes")
    return Case(
        drift=generator.uniform(-0.02, 0.1),
        volatility=pick(
            0.0, 0.002, *generator.uniform(0.01, 0.2, 6), *generator.uniform(0.2, 0.4, 2)
        ),
        reversion=pick(0.02, 0.1, 0.5, 3.0) if kind == "reverting" else 0.0,
        crisis=(-0.04, generator.uniform(0.05, 0.25)) if kind == "regimes" else None,
        lives=lives,
        fixed=tuple(zip(times.tolist(), amounts.tolist(), strict=True)),
        diversified=bool(lives) and pick(False, False, False, True),
    )
