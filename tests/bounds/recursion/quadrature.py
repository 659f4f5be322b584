"""True values for long annuities, by a trapezium rule on the density of the value's logarithm.

The integrands are smooth and decay, so the rule converges faster than any power of its spacing.
Nothing here imports the library.
"""

import numpy as np
from scipy.special import ndtr
from scipy.stats import binom, norm


def annuity_tail(survival, retentions, drifts, volatilities, transition, initial, lives=1, top=12):
    """E[(S − d)₊] and P(S > d), for d > 0, of annuities of 1 at the end of each step survived."""
    drifts, volatilities = np.array(drifts)[:, None, None], np.array(volatilities)[:, None, None]
    spacing = volatilities.min() / 2.5
    logs = np.arange(-10 * volatilities.max() - 0.1, top, spacing)
    values, alive = np.append(np.exp(logs), 0), np.arange(lives + 1)
    # By number alive, regime and value; the last value is that of nothing more being paid.
    masses = np.zeros((lives + 1, len(initial), len(values)))
    masses[..., -1] = 1
    onward = np.log(alive[1:, None] + values)
    kernels = spacing * norm.pdf(logs[:, None], onward[:, None, None] - drifts, volatilities)
    chances = survival / np.append(1, survival[:-1])
    for chance in chances[:0:-1]:
        masses = np.asarray(transition) @ masses
        paid = np.zeros_like(masses)
        paid[1:, :, :-1] = (kernels @ masses[1:, :, :, None])[..., 0]
        paid[0, :, -1] = 1
        masses = np.tensordot(binom.pmf(alive, alive[:, None], chance), paid, 1)

    first = np.outer(binom.pmf(alive[1:], lives, chances[0]), initial)[..., None]
    weights = first * (np.asarray(transition) @ masses[1:])
    centres, deviations = onward[:, None] - drifts[:, 0], volatilities[:, 0]
    figures = []
    for retention in retentions:
        score = (centres - np.log(retention)) / deviations
        gross = np.exp(centres + deviations**2 / 2) * ndtr(score + deviations)
        figures.append(
            [np.vdot(weights, gross - retention * ndtr(score)), np.vdot(weights, ndtr(score))]
        )
    return np.transpose(figures)
