"""Spot checks of what users say about their own functions, on the range of their risks."""

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats, Function
from sharpbounds._base.errors import InputError
from sharpbounds._model.aggregates import combine
from sharpbounds._model.decomposition import Decomposition
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import Expectation, JointExpectation, apply

_TRIALS = 400


def direction(measure: Expectation, pool: Pool, aggregate: object, shape: str) -> float:
    """Checks that f is convex. Gives 1 if it rises with the total, −1 if it falls, and else 0."""
    odds = np.append(np.linspace(-25, 25, 101), np.linspace(-3, 3, 101))
    rows = np.vstack([pool.stack.at(expit(odds), expit(-odds))[pool.members].T, _rows(pool, 0)])
    with np.errstate(invalid="ignore"):
        totals = combine(rows, aggregate)
    ends = _range(pool, aggregate)
    totals = np.unique(np.append(totals, ends))
    totals = totals[np.isfinite(totals)]
    first, last = np.quantile(totals, [0.2, 0.8])
    # A convex function turns at most once, so its slopes at the very ends decide.
    near = (totals[-1] - totals[0]) * 0.25 ** np.arange(1, 20)
    between = np.linspace(first, last, 101), totals[0] + near, totals[-1] - near
    totals = np.union1d(totals, np.concatenate(between))
    values = measure._f(totals)
    totals, values = totals[np.isfinite(values)], values[np.isfinite(values)]
    with np.errstate(all="ignore"):
        noise = 1e-9 * (np.abs(values) + np.median(np.abs(values))) if values.size else values
        for step in (1, 5, 25):
            left, middle, right = slice(-2 * step), slice(step, -step), slice(2 * step, None)
            share = (totals[middle] - totals[left]) / (totals[right] - totals[left])
            chord = (1 - share) * values[left] + share * values[right]
            wrong = values[middle] > chord + noise[left] + noise[right]
            if wrong.any():
                raise InputError(
                    f"the function f is not {shape} near {totals[middle][wrong.argmax()]:.6g}; "
                    "for other shapes use JointExpectation"
                )
    steps, noise = np.diff(values), 1e-3 * noise[1:]
    # An unbounded total may reach a turn of f beyond any grid.
    for end, far in zip(ends, (-1, 1), strict=True):
        if np.isinf(end) and totals.size:
            with np.errstate(all="ignore"):
                beyond = far * (measure._f(np.array([end]))[0] - values[0 if far < 0 else -1])
            steps, noise = np.append(steps, beyond), np.append(noise, noise.min(initial=0))
    return 1.0 if (steps >= -noise).all() else -1.0 if (steps <= noise).all() else 0.0


def _range(pool: Pool, aggregate: object) -> Floats:
    """The totals of the risks' least and of their greatest values; NaN where that is unknown."""
    rows, ends = np.array(pool.supports)[:, pool.members], np.full(2, np.nan)
    # A user's own aggregate is never asked about infinite values.
    asked = np.isfinite(rows).all(axis=1) | isinstance(aggregate, str)
    if asked.any():
        with np.errstate(invalid="ignore"):
            ends[asked] = combine(rows[asked], aggregate)
    return ends


def check_cost(measure: JointExpectation, pool: Pool) -> None:
    def cost(rows: Floats) -> Floats:
        return apply(measure.cost, rows, "the cost")

    cost(_rows(pool, 0))
    if measure.increasing:
        _check_increasing(cost, pool, "the cost")
    if measure.supermodular:
        _check_supermodular(cost, pool, "the cost")


def check_decomposition(aggregate: Decomposition, pool: Pool) -> None:
    rows = _rows(pool, 0)
    totals = aggregate(rows)
    for risk in np.unique(np.linspace(0, pool.size - 1, 12).astype(int)):
        other = aggregate._through(int(risk), rows)
        if not np.allclose(other, totals, rtol=1e-8, atol=1e-10 * np.median(np.abs(totals))):
            raise InputError(
                f"the decomposition gives one total through risk {pool.names[0]!r} and another "
                f"through {pool.names[risk]!r}; combine(i, x, rest(i, others)) must not depend on i"
            )
    _check_increasing(aggregate, pool, "the aggregate")
    _check_supermodular(aggregate, pool, "the aggregate")


def _rows(pool: Pool, seed: int) -> Floats:
    """Independent scenarios, with more in the tails than chance would give."""
    odds = 2 * np.random.default_rng(seed).logistic(size=(pool.size, _TRIALS)).clip(-10, 10)
    return np.array([pool[risk].at(expit(line), expit(-line)) for risk, line in enumerate(odds)]).T


def _pairs(pool: Pool) -> tuple[Floats, Floats]:
    """Pairs of rows: a quarter differ in every risk, and the others in two."""
    first, second, rng = _rows(pool, 1), _rows(pool, 2), np.random.default_rng(3)
    differ = rng.random(first.shape).argsort(axis=1) < 2
    differ[::4] = True
    return first, np.where(differ, second, first)


def _check_increasing(function: Function, pool: Pool, name: str) -> None:
    first, second = _pairs(pool)
    low, high = function(first), function(np.maximum(first, second))
    _refuse(low, high, first, f"{name} is not increasing")


def _check_supermodular(function: Function, pool: Pool, name: str) -> None:
    first, second = _pairs(pool)
    values = [
        function(rows)
        for rows in (first, second, np.minimum(first, second), np.maximum(first, second))
    ]
    with np.errstate(invalid="ignore"):
        noise = 1e-9 * np.abs(values).max(axis=0)
        _refuse(
            values[0] + values[1],
            values[2] + values[3] + noise,
            first,
            f"{name} is not supermodular",
        )


def _refuse(low: Floats, high: Floats, rows: Floats, cause: str) -> None:
    with np.errstate(invalid="ignore"):
        wrong = low > high + 1e-9 * np.abs(high)
    if wrong.any():
        row = np.array2string(rows[wrong.argmax()], precision=4, threshold=8)
        raise InputError(f"{cause} near the row {row}; the bounds would rest on a false promise")
