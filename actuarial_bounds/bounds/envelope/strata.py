"""Conditioning on the lives: how many of them fall in each band of lifetimes.

Given those numbers the contracts are still independent, so each stratum is a book of its own with
less randomness. One life with a band for each lifetime is the papers' mixture over lifetimes.
"""

import itertools
import math
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np
from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.sums.discounted import DiscountedSum
from actuarial_bounds.sums.payments import Contract, ListedPayments, Payments

_MOST_KINDS = 40
#: Strata are worth their cost only if they remove this share of the payments' variance.
_LEAST_GAIN = 0.3


@frozen(eq=False)
class Stratum:
    """The payments on an event of the given probability."""

    probability: float
    source: Payments | tuple[Contract, ...]

    def payments(self) -> Payments:
        """Built afresh, so that thousands of strata do not each keep a covariance matrix."""
        return self.source if isinstance(self.source, Payments) else ListedPayments(self.source)


@frozen
class Banding:
    """The number of bands for each kind of contract, and what that gives."""

    bands: tuple[int, ...] = ()
    strata: int = 1
    variance_left: float = 1.0


def choose_bands(total: DiscountedSum, limit: int) -> Banding:
    """Add bands where they remove most variance for their cost, up to ``limit`` strata."""
    return total.memo("envelope bands", limit, lambda: _choose_bands(total, limit), keep=64)


def stratify(total: DiscountedSum, banding: Banding) -> list[Stratum]:
    """The strata of a banding. Their probabilities add up to 1."""
    if not banding.bands:
        return [Stratum(1.0, total.payments)]
    kinds = [
        list(_placements(contract, bands, total.discounts.mean))
        for contract, bands in zip(_contracts(total), banding.bands, strict=True)
    ]
    return [
        Stratum(math.prod(chance for chance, _ in choice), sum((c for _, c in choice), ()))
        for choice in itertools.product(*kinds)
    ]


def _contracts(total: DiscountedSum) -> Sequence[Contract]:
    payments = total.payments
    return total.memo(
        "envelope contracts",
        None,
        lambda: () if payments.is_certain else payments.contracts(_MOST_KINDS) or (),
    )


def _choose_bands(total: DiscountedSum, limit: int) -> Banding:
    contracts = _contracts(total)
    variances = []
    for contract in contracts:
        values = contract.amounts @ total.discounts.mean
        centred = values - contract.probabilities @ values
        variances.append(contract.count * float(contract.probabilities @ centred**2))
    if not any(variances):
        return Banding()

    def left(kind: int, bands: int) -> float:
        # A quantiser with m levels leaves about 2/(m² + 1) of the variance.
        whole = bands >= len(contracts[kind].probabilities)
        return 0.0 if whole else variances[kind] * 2 / (bands**2 + 1)

    def ways(kind: int, bands: int) -> int:
        return math.comb(contracts[kind].count + bands - 1, bands - 1)

    bands, strata = [1] * len(contracts), 1
    while True:
        offers = []
        for kind, now in enumerate(bands):
            more = strata // ways(kind, now) * ways(kind, now + 1)
            if left(kind, now) > 0 and more <= limit:
                gain = left(kind, now) - left(kind, now + 1)
                offers.append((gain / math.log(more / strata), kind, more))
        if not offers:
            break
        _, kind, strata = max(offers)
        bands[kind] += 1
    share = sum(itertools.starmap(left, enumerate(bands))) / sum(variances)
    return Banding(tuple(bands), strata, share) if share <= 1 - _LEAST_GAIN else Banding()


def _placements(
    contract: Contract, count: int, discounts: FloatArray
) -> Iterator[tuple[float, tuple[Contract, ...]]]:
    """Each way to share the copies among the bands, with its multinomial probability."""
    if count == 1:
        yield 1.0, (contract,)
        return
    bands = _bands(contract, count, discounts)
    chances = [float(contract.probabilities[band].sum()) for band in bands]
    laws = [
        (contract.probabilities[band] / chance, contract.amounts[band])
        for band, chance in zip(bands, chances, strict=True)
    ]
    for placed in itertools.combinations_with_replacement(range(len(bands)), contract.count):
        numbers = Counter(placed).items()
        ways = math.factorial(contract.count) // math.prod(math.factorial(n) for _, n in numbers)
        chance = math.exp(math.log(ways) + sum(n * math.log(chances[k]) for k, n in numbers))
        yield chance, tuple(Contract(*laws[k], count=n) for k, n in numbers)


def _bands(contract: Contract, count: int, discounts: FloatArray) -> list[np.ndarray]:
    """The outcomes, cut into runs of similar present value."""
    values = contract.amounts @ discounts
    order = np.argsort(values, kind="stable")
    if count >= len(order):
        return np.split(order, len(order))
    # The best quantiser spaces its cuts by the cube root of the density.
    widths = np.gradient(values[order])
    marks = np.cumsum(np.cbrt(contract.probabilities[order] * widths**2))
    cuts = np.searchsorted(marks, marks[-1] * np.arange(1, count) / count) + 1
    return [band for band in np.split(order, np.unique(cuts)) if len(band)]
