"""What a method says about a sum at a list of retentions."""

from typing import Literal

from attrs import frozen

from actuarial_bounds.numerics.arrays import FloatArray

Side = Literal["lower", "upper", "approximation"]


@frozen(eq=False)
class Tail:
    """A method's figures, each an array with one entry for each retention d.

    Attributes
    ----------
    stop_loss
        Its figure for E[(S − d)₊]. A bound includes its own numerical error.
    exceedance
        Its figure for P(S > d), which is not a bound. Without one, the slope of
        ``stop_loss`` is taken numerically.
    exceedance_bound
        A proven bound on P(S > d), on the method's side.
    supporting
        For a lower bound, that E[(S − t)₊] ≥ stop_loss − (t − d)·exceedance is proven
        for every t. It is so when the figures are those of a variable below S in convex order.
    estimate
        A point value of the premium that deserves to be a result's ``estimate``.
    standard_error
        That of ``stop_loss``, for a simulation.
    exceedance_error
        That of ``exceedance``, for a simulation.

    Examples
    --------
    >>> import numpy as np
    >>> retentions = np.array([0.0, 1.0])
    >>> exponential = Tail(stop_loss=np.exp(-retentions), exceedance=np.exp(-retentions))
    >>> exponential.stop_loss.round(3)
    array([1.   , 0.368])
    """

    stop_loss: FloatArray
    exceedance: FloatArray | None = None
    exceedance_bound: FloatArray | None = None
    supporting: bool = False
    estimate: FloatArray | None = None
    standard_error: FloatArray | None = None
    exceedance_error: FloatArray | None = None
