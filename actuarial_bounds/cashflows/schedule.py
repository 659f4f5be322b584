"""What a contract pays and when, as plain arrays."""

from typing import Self

import numpy as np
from attrs import frozen
from numpy.typing import ArrayLike

from actuarial_bounds.errors import InputError
from actuarial_bounds.numerics.arrays import FloatArray, IntArray
from actuarial_bounds.validation import as_array

#: Times closer than this, in years (a thirtieth of a second), differ only by round-off.
SAME_TIME = 1e-9

#: Schedules run at least this many years, so that a lifelong one is seen to outrun a short table.
LONGEST_LIFE = 130.0

#: The largest amount: its fourth power, summed over a book, stays finite.
LARGEST_AMOUNT = 1e60


@frozen(eq=False)
class Schedule:
    """A list of terms: pay ``amounts[k]`` at ``times[k]`` if the life is alive at ``alive_at[k]``.

    Build one with ``certain``, ``if_alive`` and ``on_death``, whose arguments broadcast. Schedules
    add, and multiply by a number.

    Attributes
    ----------
    times, alive_at, amounts
        An entry for each term. A death benefit is a term at the start of its period, less one at
        the end.

    Examples
    --------
    >>> endowment = Schedule.on_death([0, 1], [1, 2], 100) + Schedule.if_alive(2, 100)
    >>> endowment.alive_at
    array([0., 1., 1., 2., 2.])
    >>> Schedule.certain([1, 2], 50).amounts
    array([50., 50.])
    """

    times: FloatArray
    alive_at: FloatArray
    amounts: FloatArray

    @classmethod
    def certain(cls, times: ArrayLike, amounts: ArrayLike) -> Self:
        """Payments that are made whether the life is alive or not.

        Parameters
        ----------
        times, amounts
            Years from now, and what is paid then.

        Returns
        -------
        Schedule
        """
        return cls.if_alive(times, amounts, at=0.0)

    @classmethod
    def if_alive(cls, times: ArrayLike, amounts: ArrayLike, at: ArrayLike | None = None) -> Self:
        """Payments that are made if the life is alive.

        Parameters
        ----------
        times, amounts
            Years from now, and what is paid then.
        at
            When the life must be alive, if that is earlier than the payment.

        Returns
        -------
        Schedule
        """
        times, amounts, at = _broadcast(
            times=times, amounts=amounts, at=times if at is None else at
        )
        if (at > times + SAME_TIME).any():
            raise InputError("at must not be after times: a payment cannot depend on the future.")
        return cls(times, at, amounts)

    @classmethod
    def on_death(
        cls, start: ArrayLike, end: ArrayLike, amounts: ArrayLike, paid: ArrayLike | None = None
    ) -> Self:
        """Payments that are made if the life dies within a period.

        Parameters
        ----------
        start, end
            The period in which the death falls, in years from now.
        amounts
            What is paid for it.
        paid
            When it is paid. By default at ``end``.

        Returns
        -------
        Schedule
        """
        start, end, amounts, paid = _broadcast(
            start=start, end=end, amounts=amounts, paid=end if paid is None else paid
        )
        if (start > end + SAME_TIME).any() or (end > paid + SAME_TIME).any():
            raise InputError("A death benefit needs start ≤ end ≤ paid.")
        return cls(paid, start, amounts) + cls(paid, end, -amounts)

    def __add__(self, other: "Schedule") -> Self:
        if not isinstance(other, Schedule):
            return NotImplemented
        return type(self)(
            np.concatenate([self.times, other.times]),
            np.concatenate([self.alive_at, other.alive_at]),
            np.concatenate([self.amounts, other.amounts]),
        )

    def __mul__(self, factor: float) -> Self:
        return type(self)(self.times, self.alive_at, self.amounts * factor)

    __rmul__ = __mul__


def _broadcast(**arguments: ArrayLike) -> list[FloatArray]:
    arrays = [
        as_array(values, name, at_least=-LARGEST_AMOUNT, at_most=LARGEST_AMOUNT)
        if name == "amounts"
        else as_array(values, name, at_least=0)
        for name, values in arguments.items()
    ]
    try:
        return [array.ravel() for array in np.broadcast_arrays(*arrays)]
    except ValueError:
        sizes = (f"{name} has {array.size}" for name, array in zip(arguments, arrays, strict=True))
        raise InputError(f"The lengths must agree, but {', '.join(sizes)}.") from None


def merge_times(times: FloatArray) -> FloatArray:
    """The distinct times in order. Of those that differ only by round-off, the roundest stays."""
    times = np.unique(times)
    is_new = np.diff(times, prepend=-np.inf) > SAME_TIME
    if is_new.all():
        return times
    order = np.lexsort((np.abs(times - times.round(9)), np.cumsum(is_new)))
    return times[order[is_new]]


def locate(times: FloatArray, merged: FloatArray) -> IntArray:
    """The position of the nearest merged time to each of the times."""
    return np.searchsorted((merged[1:] + merged[:-1]) / 2, times)
