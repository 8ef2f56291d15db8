"""The prices of a call on a basket that agree with the prices of options on each share."""

import numpy as np
from scipy import stats

import sharpbounds as sb

spot, rate, years = 100, 0.03, 1.0
volatilities, weights = (0.2, 0.3, 0.6), (0.3, 0.3, 0.4)
shares = [
    stats.lognorm(sigma * np.sqrt(years), scale=spot * np.exp((rate - sigma**2 / 2) * years))
    for sigma in volatilities
]
for strike in (90, 100, 120):
    call = sb.bounds(shares, sb.StopLoss(strike), weights=weights)
    low, high = np.exp(-rate * years) * np.array([call.best.lower, call.worst.upper])
    print(f"strike {strike}: any price outside {low:.3f} to {high:.3f} allows arbitrage")
