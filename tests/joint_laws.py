"""The joint laws that facts allow on a small table, as a dense programme that shares no code."""

import itertools

import numpy as np
from scipy import sparse
from scipy.optimize import linprog
from scipy.stats import rankdata

import sharpbounds as sb
from sharpbounds._model.facts.independence.plan import Product


class JointLaws:
    """The first variables are the masses of the cells. Each factor adds a copy for every state."""

    def __init__(self, table, facts, weights):
        self.table, self.facts = table, facts
        self.cells = np.array(list(itertools.product(*map(np.unique, table.T))))
        self.totals = np.round(self.cells @ weights, 9)
        self.least, self.equal, self.at_most = np.zeros(len(self.cells)), [], []
        self.size = len(self.cells)
        for risk in range(table.shape[1]):
            self._keep_law([risk], slice(None), 0)
        for fact in facts:
            getattr(self, f"_{type(fact).__name__.lower()}")(fact)

    def _keep_law(self, risks, rows, first):
        chosen = self.table[rows][:, risks]
        for point in np.unique(self.cells[:, risks], axis=0):
            mass = (chosen == point).all(axis=1).sum() / len(self.table)
            self.equal.append(([(first, (self.cells[:, risks] == point).all(axis=1))], mass))

    def _together(self, fact):
        self._keep_law(list(fact.names), slice(None), 0)

    def _factor(self, fact):
        firsts = []
        for label in set(fact.labels):
            firsts.append(self.size)
            self.size += len(self.cells)
            for risk in range(self.table.shape[1]):
                self._keep_law([risk], fact.labels == label, firsts[-1])
        for cell in range(len(self.cells)):
            self.equal.append(([(cell, [-1]), *((first + cell, [1]) for first in firsts)], 0))

    def _trusted(self, fact):
        kept = fact.rows if fact.share is None else np.full(len(self.table), fact.share)
        if fact.below is not None:
            rank = int(np.ceil(fact.below * len(self.table) - 1e-9))
            kept = (self.table <= np.sort(self.table, axis=0)[rank - 1]).all(axis=1)
        same = (self.cells[:, None] == self.table).all(axis=2)
        self.least = np.maximum(self.least, same @ (kept / len(self.table)))

    def _standarddeviation(self, fact):
        mean = self.own_law() @ self.totals
        self.at_most.append(([(0, (self.totals - mean) ** 2)], fact.at_most**2))

    def _correlation(self, fact):
        scores = rankdata(self.table, axis=0) if fact.kind == "spearman" else self.table
        scores = (scores - scores.mean(axis=0)) / scores.std(axis=0)
        rows = (self.cells[:, None] == self.table).argmax(axis=1)
        of_cells = np.take_along_axis(scores, rows, axis=0)
        for i, j in itertools.combinations(range(self.table.shape[1]), 2):
            own, product = np.mean(scores[:, i] * scores[:, j]), of_cells[:, i] * of_cells[:, j]
            self.at_most += [([(0, s * product)], s * own + fact.within) for s in (1, -1)]

    def _independent(self, fact):
        """It is not linear: `check` holds a coupling to it, and the programme leaves it out."""

    def own_law(self):
        return (self.cells[:, None] == self.table).all(axis=2).mean(axis=1)

    def _matrix(self, limits, size):
        matrix = np.zeros((len(limits), size))
        for line, (pieces, _) in zip(matrix, limits, strict=True):
            for first, entries in pieces:
                line[first : first + len(entries)] = entries
        return sparse.csr_array(matrix), np.array([end for _, end in limits])

    def _solver(self, extra=0, at_most=(), equal=()):
        size = self.size + extra
        upper, lower = self._matrix([*self.at_most, *at_most], size), np.zeros(size)
        lower[: len(self.cells)] = self.least
        same, ends = self._matrix([*self.equal, *equal], size), [(low, None) for low in lower]
        return lambda gains: linprog(-np.pad(gains, (0, size - gains.size)), *upper, *same, ends)

    def most(self, gains):
        """The greatest mean of the gains and its masses; None if no joint law is allowed."""
        self._solve = getattr(self, "_solve", None) or self._solver()
        found = self._solve(np.asarray(gains, float))
        return None if found.status == 2 else (-found.fun, found.x[: len(self.cells)])

    def sharp(self, measure, sense):
        """The sharp bound, or None for a measure that takes more than linear programmes."""
        if isinstance(measure, sb.VaR):
            points = np.unique(self.totals)
            while points.size > 1:
                middle = (points.size - 1) // 2
                tail = sense * self.most(sense * (self.totals > points[middle]))[0]
                over = tail > 1 - measure.level + 1e-9
                points = points[middle + 1 :] if over else points[: middle + 1]
            return points[0]
        if isinstance(measure, sb.ES):
            return self._worst_shortfall(measure) if sense > 0 else self._best_shortfall(measure)
        if isinstance(measure, sb.TailProbability | sb.StopLoss | sb.Variance):
            gains = (self.totals - self.own_law() @ self.totals) ** 2
            gains = gains if isinstance(measure, sb.Variance) else measure._f(self.totals)
            return sense * self.most(sense * gains)[0]
        return None

    def _best_shortfall(self, measure):
        best, most = np.inf, self.sharp(sb.VaR(measure.level), -1)
        for kink in np.unique(self.totals[self.totals >= most]):
            if kink < best:
                premium = -self.most(-np.maximum(self.totals - kink, 0))[0]
                best = min(best, kink + premium / (1 - measure.level))
        return best

    def _worst_shortfall(self, measure):
        count, tail = len(self.cells), 1 - measure.level
        within = [([(cell, [-1]), (self.size + cell, [1])], 0) for cell in range(count)]
        solve = self._solver(count, within, [([(self.size, np.ones(count))], tail)])
        return -solve(np.append(np.zeros(self.size), self.totals)).fun / tail

    def check(self, masses):
        """That these masses of the cells have the marginals and meet every fact."""
        near = [
            ([(cell, [sign]), (self.size, [-1])], sign * mass)
            for cell, mass in enumerate(masses)
            for sign in (1, -1)
        ]
        distance = self._solver(1, near)(np.append(np.zeros(self.size), -1.0)).fun
        assert distance is not None and distance < 1e-7, f"the coupling is {distance} off the facts"
        joint = masses.reshape([np.unique(column).size for column in self.table.T])
        for fact in self.facts:
            for group in fact.groups if isinstance(fact, sb.given.Independent) else ():
                rest = tuple(set(range(joint.ndim)) - set(group))
                product = joint.sum(rest, keepdims=True) * joint.sum(group, keepdims=True)
                assert np.allclose(joint, product, atol=1e-9), "the groups are not independent"

    def law_of(self, coupling):
        """A coupling's mass on each cell, read off its shuffles."""
        plan, every = coupling._plan, np.arange(self.table.shape[1])
        parts = (
            zip(plan.groups, plan.plans, strict=True)
            if isinstance(plan, Product)
            else [(every, plan)]
        )
        masses = np.ones(len(self.cells))
        for group, shuffle in parts:
            rows, own = rows_of(shuffle, self.table[:, group])
            points, kinds = np.unique(rows, axis=0, return_inverse=True)
            same = (self.cells[:, None, group] == points).all(axis=2)
            masses *= same @ np.bincount(kinds.ravel(), own)
        return masses


def rows_of(shuffle, table):
    """The rows of values, and their masses, that a shuffle makes of a table's columns."""
    count, ascending = len(table), np.sort(table, axis=0)
    flipped = np.zeros(shuffle.ranks.shape, bool) if shuffle.flipped is None else shuffle.flipped
    starts = np.array(
        [
            np.append(0, np.cumsum(shuffle.masses[np.argsort(ranks)]))[ranks]
            for ranks in shuffle.ranks
        ]
    )
    rows, masses = [], []
    for mass, start, flip in zip(shuffle.masses, starts.T, flipped.T, strict=True):
        edges = (np.arange(count)[:, None] / count - start) / mass
        edges = np.unique(np.append(np.where(flip, 1 - edges, edges).clip(0, 1), [0, 1]))
        middles = (edges[1:] + edges[:-1])[:, None] / 2
        levels = start + mass * np.where(flip, 1 - middles, middles)
        rows.append(
            np.take_along_axis(ascending, (levels * count).astype(int).clip(0, count - 1), 0)
        )
        masses.append(mass * np.diff(edges))
    return np.vstack(rows), np.concatenate(masses)
