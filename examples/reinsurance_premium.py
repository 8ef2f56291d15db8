"""The net premium of a stop-loss cover on three lines, when their dependence is unknown."""

from scipy import stats

import sharpbounds as sb

lines = {
    "motor": stats.gamma(9, scale=4),
    "property": stats.lognorm(0.7, scale=20),
    "liability": stats.lomax(3, scale=30),
}
retentions = (80, 120, 200)
for item in sb.batch(lines, [sb.StopLoss(retention) for retention in retentions], rtol=1e-3):
    print(f"{item.measure}: the premium is from {item.best.value:.3f} to {item.worst.value:.3f}")
