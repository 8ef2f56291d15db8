"""Joint laws of small tables worked out the long way, to check bounds under moments against."""

import itertools

import numpy as np
import pytest
from scipy import stats
from scipy.optimize import linprog

import sharpbounds as sb
from sharpbounds._model.facts.independence.plan import Product


def joint_law(coupling, columns):
    """The rows and masses of a coupling of samples, from its plan's masses and ranks alone."""
    plan = coupling._plan
    pairs = [(range(len(columns)), plan)]
    if isinstance(plan, Product):
        pairs = zip(plan.groups, plan.plans, strict=True)
    rows, masses = np.zeros((1, len(columns))), np.ones(1)
    for group, own in pairs:
        part, shares = _of_shuffle(own, [np.sort(columns[risk]) for risk in group])
        rows = np.repeat(rows, len(part), axis=0)
        rows[:, group] = np.tile(part, (len(masses), 1))
        masses = np.outer(masses, shares).ravel()
    return rows, masses


def _of_shuffle(plan, columns):
    starts, cuts = [], [np.arange(plan.masses.size + 1.0)]
    flips = np.zeros(plan.ranks.shape, bool) if plan.flipped is None else plan.flipped
    for ranks, flip, column in zip(plan.ranks, flips, columns, strict=True):
        order = np.argsort(ranks)
        stops = np.cumsum(plan.masses[order], dtype=np.longdouble).astype(float)
        starts.append((stops - plan.masses[order])[ranks])
        edges = np.arange(1, column.size) / column.size
        row = order[np.searchsorted(stops, edges)]
        into = np.clip((edges - starts[-1][row]) / plan.masses[row], 0, 1)
        cuts.append(row + np.where(flip[row], 1 - into, into))
    cuts = np.unique(np.concatenate(cuts))
    row = cuts[:-1].astype(int)
    into, masses = cuts[:-1] - row + np.diff(cuts) / 2, np.diff(cuts) * plan.masses[row]
    levels = np.array(starts)[:, row] + np.where(flips[:, row], 1 - into, into) * plan.masses[row]
    values = [
        column[np.minimum(line * column.size, column.size - 1).astype(int)]
        for column, line in zip(columns, levels, strict=True)
    ]
    rows, places = np.unique(np.transpose(values), axis=0, return_inverse=True)
    return rows, np.bincount(places.ravel(), masses)


def scores(rows, columns, kind):
    """Each value standardised, or its mid-rank."""
    found = np.empty(rows.shape)
    for risk, column in enumerate(map(np.sort, columns)):
        own = stats.rankdata(column) if kind == "spearman" else column
        found[:, risk] = ((own - own.mean()) / own.std())[np.searchsorted(column, rows[:, risk])]
    return found


def correlations(rows, masses, columns, kind="pearson"):
    table = scores(rows, columns, kind)
    return table.T * masses @ table


def deviation(totals, masses):
    return np.sqrt(masses @ (totals - masses @ totals) ** 2)


def value_of(measure, totals, masses):
    order = np.argsort(totals)
    totals, masses = totals[order], masses[order]
    above = np.cumsum(masses[::-1])[::-1] - masses
    if isinstance(measure, sb.VaR):
        return totals[np.argmax(above <= (1 - measure.level) * (1 + 5e-13))]
    if isinstance(measure, sb.TailProbability):
        return masses[totals > measure.threshold + 1e-9].sum()
    if isinstance(measure, sb.StopLoss):
        return masses @ np.maximum(totals - measure.retention, 0)
    low, high = (measure.level, 1) if isinstance(measure, sb.ES) else (measure.low, measure.high)
    return totals @ np.diff(np.clip(1 - above, low, high), prepend=low) / (high - low)


def checked_law(bound, columns, weights=None):
    """Checks a bound's coupling for its marginals and its value, and gives its law."""
    rows, masses = joint_law(bound.coupling, columns)
    for line, column in zip(rows.T, columns, strict=True):
        values, counts = np.unique(column, return_counts=True)
        found = np.bincount(np.searchsorted(values, line), masses)
        assert found == pytest.approx(counts / len(column), abs=1e-10)
    totals = rows @ (np.ones(len(columns)) if weights is None else weights)
    value, rounding = value_of(bound.measure, totals, masses), 1e-8 * abs(bound.value) + 1e-10
    assert bound.lower - rounding <= value <= bound.upper + rounding
    return rows, masses, totals


class Dense:
    """One variable for each choice of a row in every column."""

    def __init__(self, columns, weights=None):
        self.columns = columns
        picks = np.array(list(itertools.product(*(range(len(c)) for c in columns))))
        self.rows = np.transpose([np.array(c)[p] for c, p in zip(columns, picks.T, strict=True)])
        self.totals = np.round(
            self.rows @ (np.ones(len(columns)) if weights is None else weights), 9
        )
        self.marginals = np.vstack([np.eye(line.max() + 1)[:, line] for line in picks.T])
        self.shares = np.concatenate([np.full(len(c), 1 / len(c)) for c in columns])
        self.limits = [(0 * self.totals, 0.0)]

    def cap(self, most):
        self.limits.append(((self.totals - self.totals.mean()) ** 2, most**2))

    def band(self, kind, low, high):
        table = scores(self.rows, self.columns, kind)
        for i, j in itertools.combinations(range(len(self.columns)), 2):
            for sign, end in ((1, high[i, j]), (-1, low[i, j])):
                if not np.isnan(end):
                    self.limits.append((sign * table[:, i] * table[:, j], sign * end))

    def most(self, gains, top=None):
        """With `top`, the gains count on an event of that mass alone."""
        rows, ends = map(np.array, zip(*self.limits, strict=True))
        marginals, shares = self.marginals, self.shares
        if top:
            rows, gains = np.tile(rows, 2), np.append(gains, 0 * gains)
            marginals = np.vstack([np.tile(marginals, 2), np.repeat([1, 0], gains.size // 2)])
            shares = np.append(shares, top)
        found = linprog(-gains, rows, ends, marginals, shares)
        assert found.status == 0
        return -found.fun

    def solve(self, measure, case):
        sense, totals, points = 1 if case == "worst" else -1, self.totals, np.unique(self.totals)
        if isinstance(measure, sb.TailProbability):
            return sense * self.most(sense * (totals > measure.threshold))
        if isinstance(measure, sb.ES) and sense > 0:
            return self.most(totals, 1 - measure.level) / (1 - measure.level)
        if isinstance(measure, sb.ES):
            tail = 1 - measure.level
            return min(t - self.most(-np.maximum(totals - t, 0)) / tail for t in points)
        low, high = -1, points.size - 1
        while high - low > 1:
            middle = (low + high) // 2
            beyond = sense * self.most(sense * (totals > points[middle])) > 1 - measure.level + 1e-9
            low, high = (middle, high) if beyond else (low, middle)
        return points[high]
