"""A call on a year's realised variance, from the law of one month's return alone."""

from scipy import stats

import sharpbounds as sb

volatility, months = 0.2, 12
# The square of a normal return with no drift.
squared_return = stats.chi2(1, scale=volatility**2 / months)
for strike in (0.18, 0.2, 0.25):
    call = sb.bounds([squared_return] * months, sb.StopLoss(strike**2))
    print(f"strike {strike:.0%}: from {call.best.value:.3e} to {call.worst.value:.3e}")
