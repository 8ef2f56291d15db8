"""The price of a basket call when the Gaussian copula is not trusted in a crisis.

Two Black–Scholes assets follow a Gaussian copula, except when both end in their lowest 20%.
There any dependence is allowed. Usage: python copula_crisis_basket.py [plot.png]
"""

import sys

import numpy as np
from scipy import stats

from sharpbounds import copulas

SPOT, VOLATILITY, CORRELATION = 100, 0.3, 0.5  # One year, no interest.
STRIKES = [110, 120, 130, 140, 150]

asset = stats.lognorm(VOLATILITY, scale=SPOT * np.exp(-(VOLATILITY**2) / 2))
crisis = copulas.Rectangle((0, 0.2), (0, 0.2))
known = copulas.improved_bounds(copulas.Gaussian(CORRELATION), copulas.Outside(crisis))


def call(strike):
    return lambda x, y: np.maximum(x + y - strike, 0)


def plot(path, rows):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 4), layout="constrained")
    low, high, prices = figure.subplots(1, 3)
    for axes, sample, title in (
        (low, known.sample_lower(4000, seed=0), "Lower bound"),
        (high, known.sample_upper(4000, seed=0), "Upper bound"),
    ):
        axes.scatter(*sample.T, s=2)
        axes.set(title=title, xlabel="u", ylabel="v")
    # The call less its forward value is the put, on whose scale the differences can be seen.
    puts = np.array(rows) - (2 * SPOT - np.array(STRIKES))[:, None]
    prices.fill_between(STRIKES, puts[:, 0], puts[:, 3], alpha=0.3, label="any dependence")
    prices.fill_between(STRIKES, puts[:, 1], puts[:, 2], label="Gaussian outside the crisis")
    prices.set(title="Time value of the call", xlabel="strike")
    prices.legend()
    figure.savefig(path)


rows = []
print("strike   any dependence      Gaussian outside the crisis")
for strike in STRIKES:
    free = copulas.price_bounds([asset, asset], call(strike))
    informed = copulas.price_bounds([asset, asset], call(strike), known)
    rows.append([free.best.value, informed.best.value, informed.worst.value, free.worst.value])
    print("{:6}   {:.2f} to {:.2f}".format(strike, *rows[-1][::3]), end="      ")
    print("{:.2f} to {:.2f}".format(*rows[-1][1:3]))

if len(sys.argv) > 1:
    plot(sys.argv[1], rows)
