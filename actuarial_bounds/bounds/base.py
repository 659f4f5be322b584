"""The abstract bound method."""

from abc import abstractmethod
from typing import ClassVar

from attrs import frozen

from actuarial_bounds.conditioning import ConditioningStrategy
from actuarial_bounds.numerics.arrays import FloatArray
from actuarial_bounds.subclassing.base import Model
from actuarial_bounds.sums.base import RandomSum
from actuarial_bounds.sums.tail import Side, Tail


@frozen
class Settings:
    """How a method is asked to run.

    Attributes
    ----------
    conditioning
        The caller's choice of Λ, if any.
    effort
        0 by default. With ``rtol`` it rises for methods that can refine.
    probabilities
        Whether ``Tail.exceedance_bound`` is worth extra work.
    searching
        Whether only ``Tail.exceedance`` will be read, so that any true bound will do.
    rough
        Whether the library chose the method, so that it may skip slow work that would gain
        little: a simulation, for one, then only steadies the estimate.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> ab.Settings().effort
    0
    """

    conditioning: ConditioningStrategy | None = None
    effort: int = 0
    probabilities: bool = True
    searching: bool = False
    rough: bool = False


class BoundMethod(Model):
    """A bound on, or an approximation to, the stop-loss premiums of a sum.

    A subclass sets ``name`` and ``side`` and writes ``why_not`` and ``stop_loss``. The library
    derives brackets for TVaR, quantiles and probabilities from those.

    Attributes
    ----------
    name
        What users call it in ``methods=[...]``.
    side
        ``"lower"`` or ``"upper"`` for a proven bound, else ``"approximation"``.
    family
        Methods of one family share their work, and are refined together.
    narrowing
        About how many times narrower one more step of effort makes the bracket.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> class Jensen(ab.BoundMethod):
    ...     name, side = "jensen", "lower"
    ...
    ...     def why_not(self, total):
    ...         return None
    ...
    ...     def stop_loss(self, total, retentions, settings):
    ...         return (total.mean() - retentions).clip(min=0)
    >>> bond = ab.Portfolio([ab.FixedPayments([10], [1000])], ab.Brownian(0.05, 0.1))
    >>> round(float(bond.stop_loss(600, methods=Jensen()).lower), 2)
    37.63
    >>> method, total = Jensen(), bond.description
    >>> method.runs_by_default(total), method.cost(total, 1, 10), method.limit(total)
    (True, None, None)
    """

    name: ClassVar[str]
    side: ClassVar[Side]
    family: ClassVar[str | None] = None
    narrowing: ClassVar[float] = 2.0

    @abstractmethod
    def why_not(self, total: RandomSum) -> str | None:
        """Say whether the method applies.

        Parameters
        ----------
        total
            The description of the sum.

        Returns
        -------
        str or None
            None if it applies, and otherwise the reason, as in "it needs …".
        """

    @abstractmethod
    def stop_loss(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> FloatArray:
        """Work out the method's stop-loss premiums.

        Parameters
        ----------
        total
            The description of the sum.
        retentions
            A 1-D array of finite retentions d, in any order.
        settings
            How hard to work, and on what.

        Returns
        -------
        numpy.ndarray
            The figure for E[(S − d)₊] at each retention. A bound includes its numerical error.
        """

    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        """``stop_loss`` as a ``Tail``. For the library's own use."""
        return Tail(self.stop_loss(total, retentions, settings))

    def runs_by_default(self, total: RandomSum) -> bool:
        """Say whether it joins in when the caller names no methods and no ``rtol``.

        Parameters
        ----------
        total
            The description of the sum.

        Returns
        -------
        bool
            Unless this is rewritten, True for a bound and False for an approximation.
        """
        return self.side != "approximation"

    def cost(self, total: RandomSum, effort: int, points: int) -> float | None:
        """Estimate the work, by a formula, so that results do not depend on the machine.

        Parameters
        ----------
        total
            The description of the sum.
        effort
            The value that ``settings.effort`` would have.
        points
            The number of retentions.

        Returns
        -------
        float or None
            Rough seconds, or None if the method cannot work this hard.
        """
        return 0.0 if effort == 0 else None

    def limit(self, total: RandomSum) -> str | None:
        """Say what stops its bracket from narrowing further.

        Parameters
        ----------
        total
            The description of the sum.

        Returns
        -------
        str or None
            Words for the ``BracketWarning``, if there are any.
        """
        return None


class TailMethod(BoundMethod):
    """A method that works out more than the premium, and so writes ``tail`` instead.

    Examples
    --------
    >>> import actuarial_bounds as ab
    >>> class Jensen(ab.TailMethod):
    ...     name, side = "jensen", "lower"
    ...
    ...     def why_not(self, total):
    ...         return None
    ...
    ...     def tail(self, total, retentions, settings):
    ...         excess = total.mean() - retentions
    ...         return ab.Tail(excess.clip(min=0), exceedance=1.0 * (excess > 0), supporting=True)
    >>> ab.testing.check_bound(Jensen(), ab.testing.known_cases()[:2])
    """

    @abstractmethod
    def tail(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> Tail:
        """Work out all of the method's figures.

        Parameters
        ----------
        total
            The description of the sum.
        retentions
            A 1-D array of finite retentions d, in any order.
        settings
            How hard to work, and on what.

        Returns
        -------
        Tail
            The premiums, and whatever else the method knows.
        """

    def stop_loss(self, total: RandomSum, retentions: FloatArray, settings: Settings) -> FloatArray:
        return self.tail(total, retentions, settings).stop_loss
