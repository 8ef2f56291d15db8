"""The mean of a payoff under a copula, with an error estimate, by Hoeffding's formula.

Expand f(X, Y) about the two medians. Its mean is f at the medians, plus, for each tail, the
integral of the tail probability against df, plus, for each pair of tails, the integral of the
joint tail probability against the mixed differences of f. Those differences are exact on any
cell, so kinks and jumps in the payoff or the marginals cannot hide between nodes; the integrand is
Lipschitz; and only the copula's distribution function is needed, so singular copulas are no harder.
"""

from collections.abc import Callable
from functools import partial
from itertools import product
from typing import NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds.copulas._known import Copula

from .payoffs import Payoff, finite_payoffs
from .tails import Spans, SteppedTail, Tail, Tails, truncation_error

# The absolute error of a copula's value. Beyond this tail probability it says nothing.
_ROUNDING = 2.0**-49
_BATCH = 8192


class Estimate(NamedTuple):
    """An integral and the interval around it that allows for every error."""

    value: float
    lower: float
    upper: float


def _nodes(count: int, knots: Floats, *tails: Tail) -> Floats:
    """Starting nodes in tail probability: even in the body, geometric in the tail."""
    body = np.linspace(0.05, 0.5, count)
    edge = max(_ROUNDING, *(tail.depth for tail in tails))
    tail = np.geomspace(edge, 0.05, count)
    return np.unique(np.concatenate([tail, body, knots[(knots > edge) & (knots < 0.5)]]))


def _thinned(steps: Floats) -> Floats:
    return steps[:: 1 + len(steps) // 20_000]


def _joint_tail(copula: Copula, x: Tail, y: Tail, s: Floats, t: Floats) -> Floats:
    """The probability that both risks are in their tails, of probabilities s and t."""
    u, v = x.level(s), y.level(t)
    joint = copula(u, v)
    if x.is_upper:
        joint = v - joint
    if y.is_upper:
        joint = s - joint
    # What is left of a difference may be rounding alone, which huge payoffs would magnify.
    joint = np.where(joint < _ROUNDING / 8, 0.0, joint) if x.is_upper or y.is_upper else joint
    return np.clip(joint, 0, np.minimum(s, t))


def _shares(spans: Spans) -> Floats:
    total = spans.size.sum(axis=1, keepdims=True)
    shares = np.full(spans.size.shape, 0.5)
    np.divide(spans.size, total, out=shares, where=total > 0)
    return shares


def _leverage(spans: Spans) -> Floats:
    """The error of the rule for each unit of lumpiness, were all the mass at the worst point."""
    reach = np.where(spans.inner > spans.outer, np.maximum(spans.centre, 1 - spans.centre), 0)
    return np.asarray((reach / np.maximum(2 * _shares(spans)[:, ::-1], 1e-30)).max(axis=1))


def _position(corners: Floats) -> Floats:
    """Weights of the two ends of each row, in linear interpolation at its entries."""
    width = corners[:, -1:] - corners[:, :1]
    far = np.divide(corners - corners[:, :1], width, out=np.zeros(corners.shape), where=width > 0)
    return np.stack([1 - far, far], axis=2)


class _Quadrant:
    """One integral of a joint tail probability against mixed differences, refined adaptively."""

    def __init__(
        self, x: Tail, y: Tail, payoff: Payoff, joint: Copula, sign: int, s: Floats, t: Floats
    ) -> None:
        """`sign` is that which the mixed differences must have, or 0 if they may have either."""
        self._x, self._y, self._joint, self._sign = x, y, joint, sign
        self._payoff = partial(finite_payoffs, payoff)
        body = self._payoff(x.value(s[s > 0.01])[:, None], y.value(t[t > 0.01]))
        self._scale = float(np.abs(body).max())
        self.rounding = _ROUNDING * self._scale
        # A payoff that is zero in the body has its scale further out.
        outer = np.abs(self._payoff(x.value(s)[:, None], y.value(t))) * np.minimum.outer(s, t)
        self._scale = self._scale or float(outer.max())
        self.cells = np.empty((0, 4))
        self.values = self.errors = self.noise = np.empty(0)
        self._add(_subdivide(s[None], t[None]))
        # Mass of one sign can move the integral only one way.
        far = truncation_error(payoff, x, y, s[0])
        self.far_below, self.far_above = (0.0 if sign > 0 else far), (0.0 if sign < 0 else far)

    def refine(self, threshold: float) -> int:
        """Cut the cells whose error is at least `threshold`, and return how many that makes."""
        chosen = self.errors >= threshold
        cells = _subdivide(*self._cuts(self.cells[chosen]))
        self.cells, self.noise = self.cells[~chosen], self.noise[~chosen]
        self.values, self.errors = self.values[~chosen], self.errors[~chosen]
        self._add(cells)
        return len(cells)

    def _cuts(self, cells: Floats) -> tuple[Floats, Floats]:
        return self._x.cut(cells[:, :2]), self._y.cut(cells[:, 2:])

    def _add(self, cells: Floats) -> None:
        batches = [(self.cells, self.values, self.errors, self.noise)]
        batches += [self._integrate(cells[k : k + _BATCH]) for k in range(0, len(cells), _BATCH)]
        columns = map(np.concatenate, zip(*batches, strict=True))
        self.cells, self.values, self.errors, self.noise = columns

    def _integrate(self, cells: Floats) -> tuple[Floats, Floats, Floats, Floats]:
        """The cells that hold any mass, with the integral over each, its error and its rounding."""
        s, t = self._cuts(cells)
        x, y = _values(self._x, s), _values(self._y, t)
        payoffs = self._payoff(x[:, :, None], y[:, None, :])
        masses = np.diff(np.diff(payoffs, axis=1), axis=2)
        size, mass = np.abs(payoffs).max(axis=(1, 2)), np.abs(masses).sum(axis=(1, 2))
        most = np.minimum(s[:, 2], t[:, 2])  # Fréchet's bound on the integrand.
        wrong = np.maximum(-self._sign * masses, 0).sum(axis=(1, 2))
        if (bad := (wrong > 1e-9 * size) & (wrong * most > 1e-11 * self._scale)).any():
            k = np.where(bad, wrong * most, 0).argmax()
            raise InputError(
                "payoff: it is neither 2-increasing nor 2-decreasing: its mixed difference changes "
                f"sign, for one near ({x[k, 1]:.6g}, {y[k, 1]:.6g}). Bounds on the copula then say "
                "nothing of the price; use JointExpectation."
            )
        holds = mass > 2.0**-48 * size
        self.rounding += float(np.where(holds, wrong, mass) @ most)

        masses, mass = masses[holds], mass[holds]
        across, up = self._x.spans(s[holds]), self._y.spans(t[holds])
        s, t = (np.stack([a.outer, a.inner], axis=2).reshape(-1, 4) for a in (across, up))
        # Without steps, the two halves of a side share their middle corner.
        i, j = ([0, 1, 2, 3] if tail.steps.size else [0, 1, 1, 2] for tail in (self._x, self._y))
        rows, columns = (np.unique(k, return_index=True)[1] for k in (i, j))
        joint = self._joint(s[:, rows, None], t[:, None, columns])[:, i][:, :, j]
        corners = joint.reshape(-1, 2, 2, 2, 2)  # Quarter and end in s, then quarter and end in t.
        by_s, by_t = (np.stack([1 - a.centre, a.centre], axis=2) for a in (across, up))
        values = np.einsum("nkalb,nka,nlb,nkl->n", corners, by_s, by_t, masses)

        # The rule is exact if the mass is spread as expected and the integrand is bilinear. Each
        # departure is measured on the whole cell and charged to its quarters, which overstates it.
        rise = np.abs(corners[:, :, 1, :, 1] - corners[:, :, 0, :, 0])
        expected = _shares(across)[:, :, None] * _shares(up)[:, None, :]
        lumps = np.abs(masses - expected * masses.sum(axis=(1, 2), keepdims=True)).sum(axis=(1, 2))
        bilinear = _position(s) @ joint[:, ::3, ::3] @ _position(t).transpose(0, 2, 1)
        bend = np.abs(joint - bilinear).max(axis=(1, 2))
        leverage = np.maximum(_leverage(across), _leverage(up))
        estimated = lumps * leverage * rise.max(axis=(1, 2)) + mass * bend
        certain = (np.abs(masses) * rise).sum(axis=(1, 2))
        errors = np.minimum(estimated, certain)
        # Cutting does not reduce the copula's own rounding, so that is kept apart.
        noise = mass * np.minimum(_ROUNDING, most[holds])
        settled = errors <= 4 * noise
        return cells[holds], values, np.where(settled, 0, errors), noise + errors * settled


def _values(tail: Tail, s: Floats) -> Floats:
    """Neighbouring cells share nodes, and quantile functions are slow."""
    distinct, places = np.unique(s, return_inverse=True)
    return tail.value(distinct)[places].reshape(s.shape)


def _subdivide(s: Floats, t: Floats) -> Floats:
    """Rows (outer s, inner s, outer t, inner t) for the cells of each row's grid."""
    s, t = s[:, :, None], t[:, None, :]
    edges = np.broadcast_arrays(s[:, :-1], s[:, 1:], t[:, :, :-1], t[:, :, 1:])
    return np.stack(edges, axis=-1).reshape(-1, 4)


# A second axis with a single step of height one makes a plain integral out of a double one.
_STEP = SteppedTail(False, np.array([1.0, 0.0]), np.array([0.5]))


def _quadrants(
    payoff: Payoff, xs: Tails, ys: Tails, copula: Copula, knots: tuple[Floats, Floats]
) -> list[_Quadrant]:
    x0, y0 = (tails[0].value(np.array([0.5])) for tails in (xs, ys))
    sections: list[tuple[Tails, Payoff]] = [
        (xs, lambda x, step: step * payoff(x, y0)),
        (ys, lambda y, step: step * payoff(x0, y)),
    ]
    # A section need not be monotone, so it starts from many more nodes, and from the atoms.
    whole = np.array([0, 0.5])
    quadrants = [
        _Quadrant(
            tail, _STEP, section, np.minimum, 0, _nodes(1000, _thinned(tail.steps), tail), whole
        )
        for tails, section in sections
        for tail in tails
    ]
    for x, y in product(xs, ys):
        s, t = _nodes(20, x.level(knots[0]), x, y), _nodes(20, y.level(knots[1]), x, y)
        sign = 1 if x.is_upper == y.is_upper else -1
        quadrants.append(_Quadrant(x, y, payoff, partial(_joint_tail, copula, x, y), sign, s, t))
    return quadrants


def expectation(
    payoff: Payoff,
    xs: Tails,
    ys: Tails,
    copula: Copula,
    knots: tuple[Floats, Floats],
    tolerance: Callable[[float], float],
    max_cells: int,
) -> Estimate:
    """Integrate a 2-increasing `payoff` until the interval is no wider than `tolerance(value)`.

    `copula` may be a quasi-copula. `knots` are levels of u and of v at which it changes form.
    """
    quadrants = _quadrants(payoff, xs, ys, copula, knots)
    centre = float(payoff(*(tails[0].value(np.array([0.5])) for tails in (xs, ys)))[0])
    below, above = sum(q.far_below for q in quadrants), sum(q.far_above for q in quadrants)
    spent = 0
    while True:
        value = centre + sum(float(q.values.sum()) for q in quadrants)
        errors = np.concatenate([q.errors for q in quadrants])
        error = float(errors.sum())
        rounding = sum(q.rounding + float(q.noise.sum()) for q in quadrants)
        floor = 2 * rounding + sum(far for far in (below, above) if np.isfinite(far))
        # Where the floor rules out the tolerance, stop once it dominates and the value is fair.
        goal = max(
            tolerance(value) - floor, tolerance(value) / 4, min(floor / 4, 5 * tolerance(value))
        )
        if 2 * error <= goal or spent >= max_cells:
            error += rounding
            return Estimate(value, value - error - below, value + error + above)
        # The worst cells that hold half of the error, or as many of them as the budget allows.
        worst = np.sort(errors)[::-1]
        count = min(int(np.searchsorted(np.cumsum(worst), error / 2)), (max_cells - spent) // 4)
        spent += sum(q.refine(worst[count]) for q in quadrants)
