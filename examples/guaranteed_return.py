"""The least excess of a portfolio over a guaranteed return (Preischl, 2018, section 3.1)."""

from scipy import stats

import sharpbounds as sb

returns = [stats.uniform(0, 0.4), stats.uniform(0.1, 0.4), stats.uniform(0, 1)]
weights, excess = (0.5, 0.2, 0.3), sb.StopLoss(0.3)
print("sharp:       ", sb.best_case(returns, excess, weights=weights))
on_grid = sb.linear_programme(returns, excess, "best", n=60, weights=weights)
print(f"on 60 points: {on_grid.lower:.4f} to {on_grid.upper:.4f}, with {on_grid.certificate}")
