"""How narrow the brackets are, by default and with ``rtol``, and how long they take."""

from collections.abc import Iterable
from functools import partial

import actuarial_bounds as ab
from benchmarks.harness import BROWNIAN, LAW, REGIMES, Row, timed, width

MARKETS = {
    "Brownian": BROWNIAN,
    "mean reverting": ab.OrnsteinUhlenbeck(0.05, 0.1, 0.1),
    "two regimes": REGIMES,
    "a fixed rate": ab.Brownian(0.05, 0),
}
#: Each book, and the rtol to ask of it under each market in turn.
BOOKS = {
    "Diversified": (1e-5, 2e-4, 1e-4, None),
    "1 life": (1e-5, 5e-4, 1e-4, None),
    "2 lives": (1e-4, 1e-3, 1e-3, 1e-3),
    "10 lives": (1e-3, 0.02, 1e-3, 1e-3),
    "100 lives": (1e-3, 0.01, 1e-3, 1e-3),
    "100 different lives": (0.02, 0.02, 0.02, 1e-3),
    "1,000 lives": (3e-3, 3e-3, 3e-3, 1e-3),
    "100,000 lives": (5e-4, 5e-4, 5e-3, 1e-3),
}


def tvar(book: str, returns: ab.ReturnModel, rtol: float | None):
    if book == "100 different lives":
        policies = [ab.Policy(ab.LifeAnnuity(1 + k % 3), 60 + k / 7, LAW) for k in range(100)]
    else:
        count = 1 if book == "Diversified" else int(book.split()[0].replace(",", ""))
        policies = [ab.Policy(ab.LifeAnnuity(), 65, LAW, count)]
    portfolio = ab.Portfolio(policies, returns)
    return (portfolio.diversified() if book == "Diversified" else portfolio).tvar(0.995, rtol=rtol)


def run() -> Iterable[Row]:
    for book, tolerances in BOOKS.items():
        for (market, returns), rtol in zip(MARKETS.items(), tolerances, strict=True):
            if rtol is None:
                continue
            (quick, plain), (slow, refined) = (
                timed(partial(tvar, book, returns, r), 1) for r in (None, rtol)
            )
            measured = f"{width(plain):.1e} in {quick:.2f} s; "
            measured += f"with rtol={rtol:.0e}, {width(refined):.1e} in {slow:.2f} s"
            yield Row(f"{book}, {market}: 99.5% TVaR", measured)
