"""A book's independent contracts, each outcome as a point in a few coordinates.

A contract with very many outcomes, such as a couple's, has them put into classes. The lives are
then cut by the classes alone, but the moments stay those of the outcomes.

A monthly couple has too many outcomes even to go through. Its lifetimes are cut into spans. Where
the spouse dies in a later span than the member, the value is a sum of two independent terms, so
such a *rectangle* of outcomes has moments that follow from those of its two spans.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from attrs import frozen
from scipy.sparse import csc_array, csr_array

from actuarial_bounds.bounds.partition.windows import fourth_norms, upper_triangle
from actuarial_bounds.numerics.arrays import ROUND_OFF, FloatArray, IntArray, batches
from actuarial_bounds.sums.couples import CouplePayments, CoupleValues
from actuarial_bounds.sums.payments import Census, Payments

#: A contract with more outcomes than this has them put into classes.
MANY_OUTCOMES = 128
#: The fewest and the most classes along a contract's value, and those along its next coordinate.
_FEWEST_CLASSES, _MOST_CLASSES, _TIMING_CLASSES = 2, 100, 4
#: The least share of the book's variance for which a contract gets classes along that coordinate.
_RISKY = 0.002
#: A class is a run of these equal steps through the contract's values.
_BINS = 256
#: Contracts times outcomes in a batch: its transforms then stay in the processor's cache.
_BATCH_OUTCOMES = 1500
#: A rectangle costs about as much as this many outcomes.
_RECTANGLE_COST = 2


@frozen(eq=False, slots=False)
class OutcomeBatch:
    """Contracts with about as many outcomes.

    Attributes
    ----------
    probabilities
        By contract and outcome. Rows are filled out with zeros.
    figures
        By contract and outcome: its point ξ. For a class, the means of ξ's first four powers
        and then of ξₐξ_b for a ≤ b.
    counts
        The number of independent copies of each contract.
    width
        The number of coordinates.
    """

    probabilities: FloatArray
    figures: FloatArray
    counts: IntArray
    width: int

    @property
    def points(self) -> FloatArray:
        return self.figures[..., : self.width]

    @property
    def has_classes(self) -> bool:
        return bool(self.figures.shape[2] > self.width)

    def powers(self) -> FloatArray:
        """The first four powers, by contract, order, coordinate and outcome."""
        turned = self.figures[..., : 4 * self.width].transpose(0, 2, 1)
        if self.has_classes:
            return turned.reshape(len(turned), 4, self.width, -1)
        squares = turned * turned
        return np.stack([turned, squares, squares * turned, squares * squares], axis=1)

    def powers_along(self, axes: FloatArray) -> FloatArray:
        """As ``powers``, for ξ along each row of ``axes``.

        Within a class they are those of its mean plus the difference of two copies of what it
        leaves. That is larger in convex order, and needs no third moment.
        """
        mean = axes @ self.points.transpose(0, 2, 1)
        square = mean * mean
        if not self.has_classes:
            return np.stack([mean, square, square * mean, square * square], axis=1)
        pairs = axes[:, :, None] * axes[:, None] * (2 - np.eye(self.width))
        products = self.figures[..., 4 * self.width :].transpose(0, 2, 1)
        sizes, norms = np.abs(axes) @ self._class_norms
        spread = (
            2 * (pairs[:, upper_triangle(self.width)] @ products - square)
            + 8 * ROUND_OFF * sizes**2
        )
        fourth = square * (square + 6 * spread) + 2 * norms**4 + 1.5 * spread**2
        return np.stack([mean, square + spread, mean * (square + 3 * spread), fourth], axis=1)

    @cached_property
    def _class_norms(self) -> FloatArray:
        """The 4-norms within each class, about 0 and about its mean, laid out as one power is."""
        powers = self.figures[..., : 4 * self.width].reshape(-1, 4, self.width)
        sizes = powers[:, 3] ** 0.25
        norms = fourth_norms(np.ones(len(powers)), powers, powers[:, 0], ROUND_OFF, sizes)
        return np.stack([sizes, norms]).reshape(2, *self.points.shape).transpose(0, 1, 3, 2)

    def products(self) -> FloatArray:
        """ξₐξ_b, with a row for each a ≤ b and a column for each possible outcome."""
        flat = self.figures[self.probabilities > 0].T
        if self.has_classes:
            return flat[4 * self.width :]
        flat, start = np.ascontiguousarray(flat), 0
        products = np.empty((self.width * (self.width + 1) // 2, flat.shape[1]))
        for row in range(self.width):
            np.multiply(flat[row], flat[row:], out=products[start : start + self.width - row])
            start += self.width - row
        return products


@frozen(eq=False, slots=False)
class Contracts:
    """All the contracts, the riskiest first.

    Attributes
    ----------
    mean
        The book's mean, which has been taken out of the contracts.
    errors
        For each coordinate, a bound on the round-off in the book's total.
    """

    batches: list[OutcomeBatch]
    mean: FloatArray
    errors: FloatArray

    @cached_property
    def norms(self) -> FloatArray:
        """For each coordinate, a bound on the 4-norm of the sum of any of the contracts."""
        second, fourth = np.zeros((2, len(self.errors)))
        for batch in self.batches:
            weights = batch.counts[:, None, None, None] * batch.probabilities[:, None, None]
            moments = np.vecdot(batch.powers()[:, 1::2], weights).sum(axis=0)
            second, fourth = second + moments[0], fourth + moments[1]
        return np.asarray((3 * second**2 + fourth) ** 0.25 + self.errors)

    @cached_property
    def copies(self) -> float:
        """The number of contracts."""
        return float(sum(batch.counts.sum() for batch in self.batches))


class _Listed(NamedTuple):
    """Contracts' possible outcomes end to end, with each contract's number of them."""

    chances: FloatArray
    figures: FloatArray
    lengths: IntArray
    counts: IntArray
    variances: FloatArray


class _Rectangles(NamedTuple):
    """The spread within some couples' rectangles, which come first among their outcomes.

    ``spans`` has each rectangle's two spans: one of the member's, and one of the spouse's, which
    are numbered on from those. By couple and span, ``powers`` has the central moments of orders 2
    to 4, and ``products`` the covariances for a ≤ b.
    """

    spans: IntArray
    powers: FloatArray
    products: FloatArray


class ClassNoise(NamedTuple):
    """How fine the classes are to be. It bears on a bracket's width and cost, not on its truth.

    Attributes
    ----------
    noise
        The standard deviation of the book's value that the classes may leave.
    lives
        The whole standard deviation of that value.
    kinds
        The number of kinds of contract.
    """

    noise: float
    lives: float
    kinds: int

    def shares(self, variances: FloatArray) -> FloatArray:
        """These contracts' shares of the book's variance."""
        return variances / (self.lives**2 + 1e-300)

    def allowed(self, variances: FloatArray) -> FloatArray:
        """The variances that their classes may leave.

        The fewest classes come from shares in proportion to cube roots. By Hölder's inequality
        these add up to at most 1.
        """
        shares = self.shares(variances)
        return self.noise**2 * np.maximum(shares, np.cbrt(shares / self.kinds**2)) + 1e-300


def outcomes_to_list(payments: Payments, census: Census) -> float:
    """The work of ``list_contracts``, in outcomes."""
    if not isinstance(payments, CouplePayments):
        return census.outcomes
    lifetimes = payments.couple_lifetimes
    return census.outcomes - float(np.maximum(lifetimes**2 / 2 - 5 * lifetimes ** (4 / 3), 0).sum())


def list_contracts(
    payments: Payments, coordinates: FloatArray, class_noise: ClassNoise
) -> Contracts:
    """The contracts' outcomes times ``coordinates``, whose first column gives the value."""
    width = coordinates.shape[1]
    mean, errors = np.zeros((2, width))
    kinds: tuple[list[_Listed], list[_Listed]] = [], []
    for batch in (
        payments.values_by_lifetime(coordinates)
        if isinstance(payments, CouplePayments)
        else payments.present_values(coordinates)
    ):
        if isinstance(batch, CoupleValues):
            chances, points, rectangles = _couple_outcomes(batch, class_noise)
        else:
            chances, points, rectangles = batch.probabilities, batch.values, None
        means = chances[:, None] @ points
        points = points - means
        mean += batch.counts @ means[:, 0]
        errors += 3 * batch.counts @ batch.errors
        variances = batch.counts * np.vecdot(chances, points[..., 0] ** 2)
        if many := chances.shape[1] > MANY_OUTCOMES or rectangles is not None:
            labels = _labels(chances, points, batch.counts, variances, class_noise)
            listed = _classes(chances, points, labels, rectangles)
        else:
            listed = chances[chances > 0], points[chances > 0], (chances > 0).sum(axis=1)
        kinds[many].append(_Listed(*listed, batch.counts, variances))
    ranked = [one for kind in kinds if kind for one in _batches(kind, width)]
    return Contracts([batch for _, batch in sorted(ranked, key=lambda one: -one[0])], mean, errors)


def _batches(listed: Sequence[_Listed], width: int) -> Iterator[tuple[float, OutcomeBatch]]:
    """Batches of contracts that are alike in risk and in length, each with its mean variance."""
    chances, figures, lengths, counts, variances = map(np.concatenate, zip(*listed, strict=True))
    ranks = np.argsort(np.argsort(-variances))
    order = np.lexsort((-lengths, np.log2(1 + ranks // 32).astype(int)))
    starts, done = np.cumsum(lengths) - lengths, 0
    while done < len(order):
        members = order[done : done + max(_BATCH_OUTCOMES // lengths[order[done]], 1)]
        members = members[np.logical_and.accumulate(lengths[members] <= lengths[members[0]])]
        offsets = np.arange(lengths[members[0]])
        rows = starts[members, None] + np.minimum(offsets, lengths[members, None] - 1)
        real = offsets < lengths[members, None]
        batch = OutcomeBatch(chances[rows] * real, figures[rows], counts[members], width)
        yield variances[members].mean(), batch
        done += len(members)


def _couple_outcomes(
    couples: CoupleValues, class_noise: ClassNoise
) -> tuple[FloatArray, FloatArray, _Rectangles | None]:
    """The probabilities and mean points of the rectangles, and then of the other outcomes."""
    lifetimes, starts = couples.own.shape[1], _span_starts(couples, class_noise)
    lengths = np.diff(starts, append=lifetimes)
    work = _RECTANGLE_COST * len(starts) ** 2 + lengths @ lengths
    if work > lifetimes**2 / 2 or lifetimes**2 < 4 * MANY_OUTCOMES:
        return *couples.outcomes(*np.triu_indices(lifetimes)), None
    ahead = np.repeat(starts + lengths, lengths) - np.arange(lifetimes)
    own = np.repeat(np.arange(lifetimes), ahead)
    last = own + np.arange(len(own)) - np.repeat(np.cumsum(ahead) - ahead, ahead)
    chances, points = couples.outcomes(own, last)

    # Moments about each span's own mean lose nothing to cancellation when they are put together.
    weights = np.hstack([couples.own, couples.spouse])[..., None]
    terms = np.hstack([couples.first, couples.last])
    spans = np.array(np.triu_indices(len(starts), 1)) + np.array([[0], [len(starts)]])
    starts, lengths = np.append(starts, lifetimes + starts), np.tile(lengths, 2)
    totals = np.add.reduceat(weights, starts, axis=1)
    weights = weights / np.where(totals > 0, totals, 1).repeat(lengths, axis=1)
    means = np.add.reduceat(weights * terms, starts, axis=1)
    means = np.where(totals > 0, means, terms[:, starts])
    offsets = np.arange(lengths.max())
    places = starts[:, None] + np.minimum(offsets, lengths[:, None] - 1)
    weights = (weights[:, places, 0] * (offsets < lengths[:, None]))[..., None, :]
    sums = _power_sums(weights, terms[:, places] - means[:, :, None])
    return (
        np.hstack([totals[:, spans[0], 0] * totals[:, spans[1], 0], chances]),
        np.hstack([means[:, spans[0]] + means[:, spans[1]], points]),
        _Rectangles(
            spans, sums[..., 1:4, :], sums[..., 4:, :][..., upper_triangle(terms.shape[2])]
        ),
    )


def _span_starts(couples: CoupleValues, class_noise: ClassNoise) -> IntArray:
    """Spans that are narrower than a class, and short enough to list their own outcomes."""
    moves = sum(np.abs(np.diff(term[..., :2], axis=1)) for term in (couples.first, couples.last))
    assert isinstance(moves, np.ndarray)
    ranges = moves.sum(axis=1, keepdims=True) + 1e-300
    moves *= 1 / ranges
    variances = couples.counts * (ranges[:, 0, 0] / 6) ** 2  # Roughly.
    along = np.sqrt(3 * variances / class_noise.allowed(variances)).clip(max=_MOST_CLASSES)[:, None]
    paces = np.maximum(1.5 * along * moves[..., 0], _TIMING_CLASSES * moves[..., -1]).max(axis=0)
    longest = (2 * _RECTANGLE_COST * couples.own.shape[1]) ** (1 / 3)
    spans = np.append(0, np.cumsum(np.maximum(paces, 1 / longest))).astype(int)
    return np.flatnonzero(np.diff(spans, prepend=-1))


def _labels(
    chances: FloatArray,
    points: FloatArray,
    counts: IntArray,
    variances: FloatArray,
    class_noise: ClassNoise,
) -> IntArray:
    """Each outcome's class. Classes are narrow where the value is likely, and end at its jumps.

    With marks that rise by (probability·gap²)^⅓ from each occupied bin to the next, n equal steps
    of them leave a variance of about marks³/(12n²), the least that n classes can. A jump is a cut
    of its own, so it counts for one step at most.
    """
    values, every = np.ascontiguousarray(points[..., 0]), np.arange(_BINS)
    firsts = _BINS * np.arange(len(values))[:, None]
    bins = _steps(values, _BINS) + firsts
    held = np.bincount(bins.ravel(), chances.ravel(), firsts.size * _BINS).reshape(-1, _BINS)
    latest = np.maximum.accumulate(every * (held > 0), axis=1)
    gaps = np.diff(latest, axis=1, prepend=0) / _BINS
    held[:, 1:] += held.take(latest[:, :-1] + firsts)
    rises = np.cbrt((held * gaps**2 / 2).astype(np.float32))
    allowed = 12 * class_noise.allowed(variances) / (counts * np.ptp(values, axis=1) ** 2 + 1e-200)
    kept, room = rises, _MOST_CLASSES - 2 * _FEWEST_CLASSES
    for _ in range(2):
        marks = kept.sum(axis=1, dtype=float) + 1e-20
        step = np.maximum(np.sqrt(allowed.clip(max=1) / marks), marks / room)[:, None]
        kept = np.minimum(rises, step)
    steps = np.maximum(kept / step, np.minimum(_FEWEST_CLASSES * gaps, 1)).cumsum(axis=1)
    labels = (_TIMING_CLASSES * steps.clip(max=_MOST_CLASSES - 1).astype(np.uint16)).take(bins)
    if (risky := class_noise.shares(variances) > _RISKY).any():
        labels[risky] += _steps(points[risky, :, min(1, points.shape[2] - 1)], _TIMING_CLASSES)
    return np.asarray(labels)


def _classes(
    chances: FloatArray, points: FloatArray, labels: IntArray, rectangles: _Rectangles | None
) -> tuple[FloatArray, FloatArray, IntArray]:
    """The classes' probabilities and figures end to end, and each contract's number of them."""
    (contracts, outcomes, width), most = points.shape, _MOST_CLASSES * _TIMING_CLASSES
    labels[chances <= 0] = most
    order = np.argsort(labels, axis=1, kind="stable") + outcomes * np.arange(contracts)[:, None]
    labels = labels + (most + 1) * np.arange(contracts)[:, None]
    sizes = np.bincount(labels.ravel())
    starts, used = np.cumsum(sizes) - sizes, np.flatnonzero(sizes)
    used = used[used % (most + 1) < most]

    # Each class is cut into runs of one length, so that one product of matrices serves them all.
    length = int(np.clip(sizes[used].mean() / 3, 4, 512))
    runs = -(-sizes[used] // length)
    firsts = np.cumsum(runs) - runs
    owners = np.repeat(used, runs)[:, None]
    places = length * (np.arange(len(owners)) - np.repeat(firsts, runs))[:, None] + np.arange(
        length
    )
    rows = order.ravel()[starts[owners] + np.minimum(places, sizes[owners] - 1)]
    weights = chances.ravel()[rows] * (places < sizes[owners])
    flat, sums = points.reshape(-1, width), np.empty((len(rows), width + 4, width))
    for some in batches(len(rows), 2 * length * width):
        _power_sums(weights[some, None], flat.take(rows[some], axis=0), sums[some])
    totals = np.add.reduceat(weights.sum(axis=1), firsts)
    adding = csr_array((np.ones(len(rows)), np.arange(len(rows)), np.append(firsts, len(rows))))
    sums = (adding @ sums.reshape(len(rows), -1)).reshape(-1, width + 4, width)
    figures = np.hstack([sums[:, :4].reshape(len(sums), -1), sums[:, 4:][:, upper_triangle(width)]])
    if rectangles is not None:
        own = np.s_[:, : rectangles.spans.shape[1]]
        # An impossible rectangle has no class, and adds nothing to whichever it is given.
        classes = np.searchsorted(used, labels[own]).clip(max=len(used) - 1)
        figures[:, width:] += _spreads(rectangles, chances[own], points[own], classes, len(used))
    return totals, figures / totals[:, None], np.bincount(used // (most + 1), minlength=contracts)


def _power_sums(
    weights: FloatArray, points: FloatArray, out: FloatArray | None = None
) -> FloatArray:
    """For each row of weights, the sums of the points' first four powers and of their products."""
    *lead, _, width = points.shape
    sums = np.empty((*lead, width + 4, width)) if out is None else out
    sums[..., 4:, :] = (points.mT * weights) @ points
    sums[..., :1, :], power = weights @ points, points * points
    sums[..., 1:2, :] = weights @ power
    sums[..., 2:3, :] = weights @ (power * points)
    sums[..., 3:4, :] = weights @ (power * power)
    return sums


def _spreads(
    rectangles: _Rectangles, chances: FloatArray, means: FloatArray, classes: IntArray, count: int
) -> FloatArray:
    """What the spread within the rectangles adds to each class's sums, from the squares on."""
    spans, powers, products = rectangles
    one, other = (powers.take(own, axis=1) for own in spans)
    gains = one + other
    second, third, fourth = np.moveaxis(gains, 2, 0)
    fourth += 6 * one[:, :, 0] * other[:, :, 0] + means * (6 * means * second + 4 * third)
    third += 3 * means * second
    weights, classes = chances.ravel(), classes.ravel()
    by_rectangle = csc_array((weights, classes, np.arange(len(weights) + 1)), (count, len(weights)))
    sides = spans[:, None] + powers.shape[1] * np.arange(len(powers))[:, None]
    products = products.reshape(-1, products.shape[2])
    by_span = csr_array(
        (np.tile(weights, 2), (np.tile(classes, 2), sides.ravel())), (count, len(products))
    )
    return np.hstack([by_rectangle @ gains.reshape(len(weights), -1), by_span @ products])


def _steps(values: FloatArray, count: int) -> IntArray:
    """For each row, which of ``count`` equal steps through its range each value is in."""
    least, span = values.min(axis=1, keepdims=True), np.ptp(values, axis=1, keepdims=True)
    return np.asarray((values - least) / (span + 1e-300) * (0.999 * count), dtype=np.uint16)
