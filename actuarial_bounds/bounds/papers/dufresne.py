"""The exact law of a level perpetuity under Brownian returns."""

import numpy as np
from scipy.special import gammainc, gammaincc

from actuarial_bounds.bounds.base import Settings, TailMethod
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.continuous.total import ContinuousSum
from actuarial_bounds.sums.tail import Tail

#: Past this shape the incomplete gamma function is too sensitive to its arguments' round-off.
_LARGEST_SHAPE = 1e5


class _Dufresne(TailMethod):
    """∫₀^∞ exp(−μt − σB(t)) dt has the law of 2/(σ²·G), where G is gamma with shape 2μ/σ².

    From Dufresne (1990), as quoted in section 6 of Goovaerts, Dhaene and De Schepper, *Stochastic
    upper bounds for present value functions*. The two sides differ only by round-off.
    """

    family = "dufresne"

    def why_not(self, total: RandomSum) -> str | None:
        if not isinstance(total, ContinuousSum) or total.inverse_gamma is None:
            return "it needs one immediate, level or escalating perpetuity under Brownian returns"
        if total.inverse_gamma[0] > _LARGEST_SHAPE:
            return "the volatility is too small for its formula to keep its digits"
        return None

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        assert isinstance(total, ContinuousSum)
        assert total.inverse_gamma
        shape, scale = total.inverse_gamma
        # S > d where G is below scale/d for a positive scale, and above it for a negative one.
        within = np.sign(retentions) == np.sign(scale)
        with np.errstate(over="ignore"):
            limit = np.where(within, scale / np.where(within, retentions, 1), np.inf)
        share = gammainc if scale > 0 else gammaincc
        chance, partial_mean = share(shape, limit), scale / (shape - 1) * share(shape - 1, limit)
        premium = partial_mean - retentions * chance
        error = ROUND_OFF * (shape + 700 + 1 / (shape - 1)) * (1 if self.side == "upper" else -1)
        tiny = np.finfo(float).tiny * within * np.sign(error)
        size = np.abs(partial_mean) + np.abs(retentions) * chance
        return Tail(
            np.maximum(premium + error * size + tiny * (1 + np.abs(retentions)), 0),
            exceedance=chance,
            exceedance_bound=np.clip(chance * (1 + error * within) + tiny, 0, 1),
            estimate=premium,
        )


class DufresneLower(_Dufresne):
    """The known, exact law of a level perpetuity, less an allowance for round-off."""

    name = "dufresne_lower"
    side = "lower"


class DufresneUpper(_Dufresne):
    """The known, exact law of a level perpetuity, plus an allowance for round-off."""

    name = "dufresne_upper"
    side = "upper"
