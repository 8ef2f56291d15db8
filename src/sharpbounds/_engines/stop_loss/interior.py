"""A primal-dual interior-point method for few constraints and many sparse columns."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import csr_array

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._engines.compiling import kernel

from .work import Stopped, Work

_ITERATIONS = 50
# The potentials are fixed only up to constants, so the normal matrix is singular without this.
_RIDGE = 1e-14


class Centre(NamedTuple):
    """A point near the central path."""

    weights: Floats
    duals: Floats
    value: float
    gap: float


@kernel
def _add_products(starts: Ints, places: Ints, entries: Floats, scales: Floats, out: Floats) -> None:
    for line in range(len(scales)):
        for first in range(starts[line], starts[line + 1]):
            row, entry = np.uint64(places[first]), scales[line] * entries[first]
            for second in range(starts[line], first + 1):
                out[row, np.uint64(places[second])] += entry * entries[second]


def normal_solver(lines: csr_array, scales: Floats, work: Work, ridge: float) -> Function:
    """Solves linesᵀ · diag(scales) · lines · y = r. Each line's indices must ascend."""
    size = lines.shape[1]
    work.charge(2e5 + lines.nnz * (12 + lines.nnz / len(scales)) + size**2 * (4 + size / 70))
    matrix = np.zeros((size, size))
    starts, places = (np.asarray(part, np.int32) for part in (lines.indptr, lines.indices))
    _add_products(starts, places, lines.data, scales, matrix)
    for factor in (1, 1e2, 1e5):
        matrix.flat[:: size + 1] = matrix.diagonal() * (1 + factor * ridge) + 1e-300
        root, failed = lapack.dpotrf(matrix.T, clean=False)
        if not failed:
            return lambda right: lapack.dpotrs(root, right)[0]
    raise Stopped


def centre(
    lines: csr_array,
    costs: Floats,
    masses: Floats,
    start: tuple[Floats, Floats, Floats],
    allowed: Callable[[float], float],
    work: Work,
) -> Centre:
    """Minimises costs · w over w ≥ 0 with linesᵀ w = masses, until the gap is `allowed(value)`.

    This is the predictor-corrector method of Mehrotra (1992). It starts from weights, duals and
    slacks. Stopping early leaves duals that are central, and so make good prices (Gondzio,
    González-Brevis and Munari, 2013).
    """
    (weights, duals, slacks), columns = start, lines.T
    for _ in range(_ITERATIONS):
        short, excess = masses - columns @ weights, costs - lines @ duals - slacks
        gap, value = float(weights @ slacks), float(masses @ duals)
        errors = gap, abs(float(costs @ weights) - value), float(np.abs(excess).max())
        if max(errors) <= allowed(value) and np.abs(short).sum() < 1e-5:
            break
        scales = weights / slacks
        solve, products, share = normal_solver(lines, scales, work, _RIDGE), -weights * slacks, 0.0
        for _ in range(2):
            step = solve(short + columns @ (scales * excess - products / slacks))
            slack_step = excess - lines @ step
            weight_step = (products - weights * slack_step) / slacks
            primal, dual = _longest(weights, weight_step), _longest(slacks, slack_step)
            moved = weights + primal * weight_step, slacks + dual * slack_step
            share = max(float(moved[0] @ moved[1] / gap) ** 2, 0.05)
            curvature = weight_step * slack_step * min(2 * primal * dual, 1)
            products = (
                max(share * gap, 0.5 * allowed(value)) / weights.size - weights * slacks - curvature
            )
        (weights, slacks), duals = moved, duals + dual * step
    if not (np.isfinite(duals).all() and np.isfinite(weights).all()):
        raise Stopped
    return Centre(weights, duals, value, gap)


def _longest(point: Floats, step: Floats) -> float:
    return 0.98 / max(float((-step / point).max()), 0.98)
