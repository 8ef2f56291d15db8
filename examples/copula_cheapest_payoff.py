"""The cheapest payoff with the law of a stock that is independent of the market in bad states.

Bad states are those with a high state price: here, above its 56% quantile.
Usage: python copula_cheapest_payoff.py [plot.png]
"""

import sys

import numpy as np
from scipy import stats

from sharpbounds import copulas

SPOT, DRIFT, RATE, VOLATILITY = 100, 0.08, 0.02, 0.2  # Black–Scholes, one year.
BAD = 0.56

sharpe = (DRIFT - RATE) / VOLATILITY
state_price = stats.lognorm(sharpe, scale=np.exp(-RATE - sharpe**2 / 2))
wealth = stats.lognorm(VOLATILITY, scale=SPOT * np.exp(DRIFT - VOLATILITY**2 / 2))
known = copulas.improved_bounds("independence", copulas.Rectangle(u=(BAD, 1)))

free = copulas.cheapest_payoff(wealth, state_price)
protected = copulas.cheapest_payoff(wealth, state_price, known)
print(f"no constraint (the stock itself)  {free.cost.value:.2f}")
print(f"independent in bad states         {protected.cost.value:.2f}")
print(f"independent in all states         {wealth.mean() * state_price.mean():.2f}")

states = state_price.rvs(4000, random_state=0)
payoffs = protected.payoff(states, seed=1)
bad = states > state_price.ppf(BAD)
for name, paid in ("stock", free.payoff(states)), ("protected payoff", payoffs):
    print(f"simulated mean of the {name} in bad states: {paid[bad].mean():.0f}")

if len(sys.argv) > 1:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 4), layout="constrained")
    panels = figure.subplots(1, 3)
    panels[0].scatter(*known.sample_upper(4000, seed=0).T, s=2)
    panels[0].set(title="Upper bound", xlabel="u", ylabel="v")
    panels[1].scatter(*known.sample_lower(4000, seed=0).T, s=2)
    panels[1].set(title="Lower bound", xlabel="u", ylabel="v")
    panels[2].scatter(states, payoffs, s=2)
    panels[2].set(title="Cheapest protected payoff", xlabel="state price", ylabel="payoff")
    figure.savefig(sys.argv[1])
