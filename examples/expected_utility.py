"""What a portfolio of three assets is worth for certain to an investor with log utility."""

import numpy as np
from scipy import stats

import sharpbounds as sb

assets = [stats.lognorm(sigma, scale=1.03) for sigma in (0.15, 0.25, 0.6)]
utility = sb.bounds(assets, sb.Expectation(np.log, shape="concave"), weights=[0.4, 0.3, 0.3])
# "best" is always the infimum, which for a utility is the unwelcome end.
print(f"all assets in step:   {np.exp(utility.best.value):.4f}")
print(f"offsetting the most:  {np.exp(utility.worst.value):.4f}")
