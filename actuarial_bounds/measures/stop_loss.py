"""The bracket on E[(S − d)₊]."""

from collections.abc import Sequence

import numpy as np

from actuarial_bounds.measures.bracket import Bracket, Figure, choose_estimate, gaps_to_other_side
from actuarial_bounds.measures.evidence import gather
from actuarial_bounds.measures.runs import Run
from actuarial_bounds.numerics.arrays import FloatArray


def bracket_stop_loss(runs: Sequence[Run], retentions: FloatArray) -> Bracket:
    """The best of the runs' bounds at each retention."""
    tails = [run.tail(retentions) for run in runs]
    found = gather(runs, retentions, tails)
    values = np.array([tail.stop_loss for tail in tails])
    guesses = np.array([t.stop_loss if t.estimate is None else t.estimate for t in tails])
    gaps = gaps_to_other_side(runs, values, found.lower, found.upper)
    estimate = choose_estimate(runs, tails, gaps, guesses)
    estimate = np.where(np.isfinite(estimate), estimate, found.lower)
    figures = {
        run.name: Figure(run.side, tail.stop_loss, tail.standard_error).as_proven(
            found.lower, found.upper
        )
        for run, tail in zip(runs, tails, strict=True)
    }
    return Bracket(found.lower, np.clip(estimate, found.lower, found.upper), found.upper, figures)
