"""Small discrete problems, for every measure and aggregate, against a dense linear programme."""

from bisect import bisect_left

import numpy as np
from scipy import sparse, stats
from scipy.optimize import linprog

import sharpbounds as sb

from . import proving

AGGREGATES = {"sum": np.sum, "product": np.prod, "min": np.min, "max": np.max}
_EXACT = {"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10}


class Dense:
    """Programmes with a column for every cell."""

    def __init__(self, values, masses):
        cells = np.indices([len(each) for each in values]).reshape(len(values), -1)
        self.rows = np.column_stack([each[cell] for each, cell in zip(values, cells, strict=True)])
        atoms = cells + np.cumsum([0, *map(len, values[:-1])])[:, None]
        columns = np.tile(np.arange(cells.shape[1]), len(values))
        self.matrix = sparse.csr_array((np.ones(atoms.size), (atoms.ravel(), columns)))
        self.masses = np.concatenate(masses)

    def least(self, costs, mass=1.0):
        """The least integral of the costs over any part, of this mass, of any coupling."""
        size = np.abs(1.0 * costs).max() or 1.0
        whole = np.ones((1, len(costs))), [mass]
        return size * linprog(costs / size, self.matrix, self.masses, *whole, options=_EXACT).fun

    def least_range(self, totals, low, high):
        """RVaR is the ES of the lowest part of mass `high`, and ES a minimum over retentions."""
        kinks = np.unique(totals)[: None if low else 1]
        return min(k + self.least(np.maximum(totals - k, 0), high) / (high - low) for k in kinks)

    def sharp(self, totals, measure, sense):
        """The supremum (`sense` 1) or the infimum (−1); None where no programme gives it."""

        def mean(costs):
            return -sense * self.least(-sense * costs)

        match measure:
            case sb.VaR(level):
                kinks = np.unique(totals)
                return kinks[
                    bisect_left(kinks, True, key=lambda t: mean(totals > t) < 1 - level + 1e-9)
                ]
            case sb.ES(level):
                return self.sharp(totals, sb.RVaR(level, 1), sense)
            case sb.RVaR(low, high) if np.unique(totals).size <= 80:
                if sense > 0:
                    return -self.least_range(-totals, 1 - high, 1 - low)
                return self.least_range(totals, low, high)
            case sb.TailProbability(threshold, inclusive):
                return mean(totals >= threshold if inclusive else totals > threshold)
            case sb.Mean():
                return mean(totals)
            case sb.StopLoss(retention):
                return mean(np.maximum(totals - retention, 0))
            case sb.Entropic(theta):
                top = totals.max()
                return top + np.log(mean(np.exp(theta * (totals - top)))) / theta
            case sb.Expectation(f):
                return mean(f(totals))
        return None


def portfolio(rng, signed):
    """Whole values, with zeros, ties, copies, outliers and rare atoms, and whole counts of each."""
    count, large = int(rng.choice([1, 2, 3, 3, 3, 3, 4, 4, 5])), rng.random() < 0.04
    most = {3: 19, 4: 9}.get(count, 5) if large else 9 - count
    whole, reach = int(rng.choice([20, 20, 100, 1000, 10**5])), int(rng.choice([20, 20, 20, 1000]))
    values, counts = [], []
    for _ in range(count):
        size = most if large else int(rng.integers(1, most + 1))
        span = np.arange(-reach // 2 * signed, size + 2 if rng.random() < 0.5 else reach)
        value = np.sort(rng.choice(span, size, replace=False)).astype(float)
        value[0] = min(value[0], 0) if rng.random() < 0.4 else value[0]
        value[-1] = 50 * (abs(value[-1]) + 1) if rng.random() < 0.1 else value[-1]
        shares = rng.dirichlet(np.full(size, rng.choice([0.3, 3.0])))
        copy = bool(values) and rng.random() < 0.2
        values.append(values[-1] if copy else value)
        counts.append(counts[-1] if copy else 1 + rng.multinomial(whole - size, shares))
    return values, counts


def as_risk(values, counts, rng):
    form = rng.integers(5)
    if form < 2 and counts.sum() <= 1000:
        return rng.permutation(np.repeat(values, counts))
    if form == 2:
        return stats.rv_discrete(values=(values, counts / counts.sum()))()
    return sb.Empirical(values[::-1], counts[::-1] / counts.sum())


def measure_of(totals, edges, rng):
    """Levels fall on the edges of atoms, and thresholds on possible totals."""
    edge = rng.choice(np.append(edges, 0.5))
    level = float(edge if rng.random() < 0.4 else rng.choice([0.01, 0.3, 0.7, 0.75, 0.9, 0.99]))
    point, size = float(rng.choice(totals)), float(np.ptp(totals) or np.abs(totals).max() or 1)
    measures = [
        *[sb.VaR(level)] * 5,
        *[sb.ES(level)] * 2,
        sb.RVaR(level * rng.choice([0, 0.5, 0.9]), level),
        sb.TailProbability(point),
        sb.TailProbability(point, inclusive=True),
        sb.TailProbability(point + size / 1234.5),
        sb.Mean(),
        sb.StopLoss(point),
        sb.Variance(),
        sb.Entropic(3 / size),
        sb.Distortion(np.sqrt),
        sb.Expectation(lambda total: np.abs(total - point)),
        sb.Expectation(lambda total: np.minimum(total, point), "concave"),
        sb.JointExpectation(lambda rows: np.sin(rows / size).prod(axis=1)),
    ]
    return measures[rng.integers(len(measures))]


def problem(seed):
    rng = np.random.default_rng([1, seed])
    aggregate = str(rng.choice(["sum"] * 5 + ["product", "product", "min", "max"]))
    signed = rng.random() < (0.1 if aggregate == "product" else 0.5)
    values, counts = portfolio(rng, signed)
    masses = [each / each.sum() for each in counts]
    factors = [1, 1, 0.5, 2, 0, -1 if signed else 3] if rng.random() < 0.4 else [1]
    weights = rng.choice(factors, len(values)).astype(float)
    unit = float(rng.choice([1, 1, 1, 0.1, 0.07, 1e-9, 1e12 / 7]))
    dense, sense = Dense(values, masses), int(rng.choice([-1, 1]))
    # Totals are taken in whole numbers and scaled afterwards, so that ties stay ties.
    totals = AGGREGATES[aggregate](dense.rows * weights, axis=1)
    totals = totals * (unit ** len(values) if aggregate == "product" else unit)
    measure = measure_of(totals, np.cumsum(counts[0])[:-1] / counts[0].sum(), rng)
    if isinstance(measure, sb.JointExpectation):
        aggregate, totals = "sum", measure.cost(unit * dense.rows * weights)
    risks = [as_risk(unit * v, n, rng) for v, n in zip(values, counts, strict=True)]
    options = {"aggregate": aggregate, "weights": weights, "seed": seed, "threads": 1}
    options["max_cells"] = int(rng.choice([2**18, 2**18, 2**18, 2**11, 40]))
    try:
        bound = (sb.worst_case if sense > 0 else sb.best_case)(risks, measure, **options)
    except sb.InputError as refusal:
        assert aggregate != "sum" and "cannot be bounded" in str(refusal), refusal
        return "refused with the reason"
    story = f"{bound}, {bound.method}; {unit=}, {options}, {values=}, {counts=}"
    linear = sb.Mean() if isinstance(measure, sb.JointExpectation) else measure
    size = 1.0 if isinstance(measure, sb.TailProbability) else np.abs(totals).max() or 1e-6
    size = size**2 if isinstance(measure, sb.Variance) else size
    assert bound.lower <= bound.value <= bound.upper, story
    if isinstance(measure, sb.Variance) and aggregate == "sum":
        linear = sb.Expectation(lambda total: (total - dense.least(totals)) ** 2)
    truth = dense.sharp(totals, linear, sense)
    if truth is None:
        assert _holds_at_vertices(bound, dense, totals, rng, 1e-9 * size), story
    else:
        slack = 1e-8 * abs(truth) + 1e-9 * size
        assert bound.lower - slack <= truth <= bound.upper + slack, f"{truth!r} is not in {story}"
    if aggregate == "sum":
        # Sevenths are not stored exactly, so to the checker such a total is off the threshold.
        tied = unit > 1 and getattr(measure, "threshold", None) in totals
        proving.check(bound, size, same_question=not tied)
    return None


def _holds_at_vertices(bound, dense, totals, rng, slack):
    """Where no programme gives the answer: no vertex of the couplings gets past the outer end."""
    sense, order = 1 if bound.case == "worst" else -1, np.argsort(-totals)
    spread = ((totals - totals.mean()) / (np.ptp(totals) or 1)) ** 2
    for costs in (-sense * spread, rng.normal(size=totals.size)):
        law = linprog(costs, A_eq=dense.matrix, b_eq=dense.masses, options=_EXACT).x.clip(0)
        above = np.append(0, np.cumsum(law[order])).clip(0, 1)
        match bound.measure:
            case sb.Distortion(g):
                value = totals[order] @ np.diff(g(np.where(above < 1e-12, 0, above)))
            case sb.ES(level):
                value = totals[order] @ np.diff(above.clip(0, 1 - level)) / (1 - level)
            case sb.RVaR(low, high):
                value = totals[order] @ np.diff(above.clip(1 - high, 1 - low)) / (high - low)
            case sb.Variance():
                value = law @ (totals - law @ totals) ** 2
        if sense * (value - bound.outer) > slack + 1e-8 * abs(value):
            return False
    return True
