"""Sharp bounds for small discrete risks, from programmes with a column for every cell."""

import numpy as np
from dense_programmes import dense_least, every_cell, rows
from hypothesis import strategies as st

import sharpbounds as sb

AGGREGATES = {"sum": np.sum, "product": np.prod, "min": np.min, "max": np.max}


@st.composite
def portfolios(draw, lowest=-4):
    """One to four risks on a lattice, with masses in tenths, so that ties are the rule."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    count = int(rng.choice([1, 2, 3, 3, 3, 4]))
    step = rng.choice([1.0, 0.1])
    values, masses = [], []
    for _ in range(count):
        size = int(rng.integers(1, 8 - count))
        values.append(step * np.sort(rng.choice(np.arange(lowest, 9.0), size, replace=False)))
        masses.append((1 + rng.multinomial(10 - size, np.ones(size) / size)) / 10)
    return values, masses


def as_risks(values, masses):
    """Weighted atoms and plain samples in turn."""
    return [
        sb.Empirical(value, mass) if place % 2 else np.repeat(value, np.rint(10 * mass).astype(int))
        for place, (value, mass) in enumerate(zip(values, masses, strict=True))
    ]


def totals_of(values, aggregate="sum", weights=1.0):
    cells = rows(values, every_cell(values)) * weights
    return np.round(AGGREGATES[aggregate](cells, axis=1), 10)


def extreme_mean(masses, costs, case):
    sign = 1 if case == "best" else -1
    return sign * dense_least(masses, sign * np.asarray(costs, float))


def sharp(totals, masses, measure, case):
    """The bound, or None where no programme expresses it."""
    levels = np.unique(totals)
    match measure:
        case sb.VaR(level):
            other = "best" if case == "worst" else "worst"
            return next(
                t for t in levels if extreme_mean(masses, totals <= t, other) > level - 1e-8
            )
        case sb.TailProbability(threshold, inclusive):
            return extreme_mean(
                masses, totals >= threshold if inclusive else totals > threshold, case
            )
        case sb.ES(level) if case == "best":
            excess = [extreme_mean(masses, np.maximum(totals - k, 0), case) for k in levels]
            return min(levels + np.array(excess) / (1 - level))
        case sb.Mean():
            return extreme_mean(masses, totals, case)
        case sb.StopLoss(retention):
            return extreme_mean(masses, np.maximum(totals - retention, 0), case)
        case sb.Variance():
            return extreme_mean(masses, (totals - extreme_mean(masses, totals, case)) ** 2, case)
        case sb.Entropic(theta):
            return np.log(extreme_mean(masses, np.exp(theta * totals), case)) / theta
        case sb.Expectation(f):
            return extreme_mean(masses, f(totals), case)
    return None


def on_equal_rows(totals, measure):
    """The measure of equally likely totals, from its definition."""
    totals, count = np.sort(np.round(totals, 10)), len(totals)
    edges = np.arange(count + 1) / count
    match measure:
        case sb.VaR(level):
            return totals[int(np.ceil(level * count - 1e-9)) - 1]
        case sb.ES(level):
            return on_equal_rows(totals, sb.RVaR(level, 1))
        case sb.RVaR(low, high):
            return totals @ np.diff(np.clip(edges, low, high)) / (high - low)
        case sb.TailProbability(threshold, inclusive):
            return np.mean(totals >= threshold if inclusive else totals > threshold)
        case sb.Mean():
            return totals.mean()
        case sb.StopLoss(retention):
            return np.maximum(totals - retention, 0).mean()
        case sb.Variance():
            return totals.var()
        case sb.Entropic(theta):
            return np.log(np.exp(theta * totals).mean()) / theta
        case sb.Distortion(g):
            return totals @ -np.diff(g(1 - edges))
        case sb.Expectation(f):
            return f(totals).mean()


def holds(bound, truth, slack=1e-8):
    slack *= 1 + abs(truth)
    return bound.lower - slack <= truth <= bound.upper + slack
