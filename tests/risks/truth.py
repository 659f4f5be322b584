"""An Asian option's price by a route that shares nothing with the library."""

import numpy as np
from scipy.stats import norm


def asian_call(spot, strike, rate, volatility, fixings, step, nodes_per_deviation=3):
    """Carry the density of log Σ S(t)/S(t₁) back from the last of evenly spaced fixings.

    Each step is a trapezium rule on a smooth, decaying integrand, which converges faster than any
    power of the spacing. The first period is integrated by the Black–Scholes formula.
    """
    deviation, drift = volatility * step**0.5, (rate - volatility**2 / 2) * step
    reach = 9 * deviation * fixings**0.5 + abs(drift) * fixings
    logs = np.arange(-reach, np.log(fixings) + reach, deviation / nodes_per_deviation)
    with_first = np.logaddexp(0, logs)
    move = norm.pdf(logs[:, None], with_first + drift, deviation) * (logs[1] - logs[0])
    masses = norm.pdf(logs, drift, deviation) * (logs[1] - logs[0])
    for _ in range(fixings - 2):
        masses = move @ masses
    forwards = spot / fixings * np.exp(with_first + rate * step)
    upper = np.log(forwards / strike) / deviation + deviation / 2
    calls = forwards * norm.cdf(upper) - strike * norm.cdf(upper - deviation)
    return float(np.exp(-rate * step * fixings) * masses @ calls)
