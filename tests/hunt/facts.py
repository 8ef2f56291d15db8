"""Facts on small tables, alone and in lists, against a programme over every joint law."""

import warnings
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from joint_laws import JointLaws

import sharpbounds as sb

ROW_KINDS = ("together", "factor", "rows", "below", "share")
KINDS = (*ROW_KINDS, "deviation", "pearson", "spearman", "independent")
SHAPES = [(6, 3), (6, 3), (5, 3), (8, 3), (4, 4), (9, 2), (30, 3), (16, 4)]


def random_table(rng, rows, risks):
    """Ties, within and across the columns, are common."""
    while True:
        common = rng.normal(size=(rows, 1))
        table = [
            rng.integers(0, 5, (rows, risks)) * 1.0,
            np.round(3 * common + 3 * rng.normal(size=(rows, risks)), 1),
            np.round(np.exp(common + rng.normal(size=(rows, risks))), 4),
        ][rng.integers(3)]
        if rows**risks > 1000:
            # Few distinct values keep the dense programme small.
            ends = np.sort(table, axis=0)[:: -(-rows // int(500 ** (1 / risks)))]
            table = np.where(ends[:, None] <= table, ends[:, None], -np.inf).max(axis=0)
        if np.ptp(table, axis=0).all():
            return table


def random_fact(rng, kind, table, weights):
    count, risks = table.shape
    given, pair = sb.given, rng.permutation(risks)[:2].tolist()
    deviation = np.std(table @ weights) * rng.uniform(0.8, 1.4)
    within = rng.choice([0.001, 0.1, 0.4])
    return {
        "together": lambda: given.Together(pair),
        "factor": lambda: given.Factor(rng.integers(0, rng.integers(2, 4), count)),
        "rows": lambda: given.Trusted(rows=rng.random(count) < 0.35),
        "below": lambda: given.Trusted(below=rng.choice([0.5, 2 / 3, 0.8])),
        "share": lambda: given.Trusted(share=rng.choice([0.25, 0.5, 0.9, rng.random()])),
        "deviation": lambda: given.StandardDeviation(at_most=deviation),
        "pearson": lambda: given.Correlation(within=within),
        "spearman": lambda: given.Correlation(kind="spearman", within=within),
        "independent": lambda: given.Independent([pair]),
    }[kind]()


def random_measure(rng, totals):
    level, point = rng.choice([0.25, 0.5, 2 / 3, 0.75, 0.8, 0.9]), round(rng.choice(totals), 9)
    point += rng.choice([0, 0, 0.25])
    common = [sb.VaR(level), sb.ES(level), sb.TailProbability(point, rng.random() < 0.5)]
    others = [
        *(sb.RVaR(level / 2, level), sb.RVaR(0, level), sb.StopLoss(point), sb.Variance()),
        *(sb.Entropic(0.2), sb.Distortion(np.sqrt)),
        sb.Expectation(lambda total: -np.abs(total - point), shape="concave"),
    ]
    return rng.choice(np.array(common if rng.random() < 0.7 else others, object))


def check_stored_and_sampled(coupling, laws, masses, size=2000):
    with TemporaryDirectory() as folder:
        coupling.save(path := Path(folder) / "coupling.npz")
        loaded = sb.Coupling.load(path)
    assert loaded.value == coupling.value
    assert np.allclose(laws.law_of(loaded), masses, atol=1e-12)
    drawn, counts = np.unique(loaded.sample(size, 0), axis=0, return_counts=True)
    counts = (laws.cells[:, None] == drawn).all(axis=2) @ counts
    assert counts.sum() == size and not counts[masses < 1e-12].any()
    assert (np.abs(counts - size * masses) <= 5 * np.sqrt(size * masses) + 3).all()


def check(table, facts, measure, weights, exact=False, **options):
    """Both cases hold, and their couplings have the marginals, the facts and the value claimed."""
    laws, rng = JointLaws(table, facts, weights), np.random.default_rng(0)
    linear = not any(isinstance(fact, sb.given.Independent) for fact in facts)
    options |= {"weights": weights, "threads": 1}
    try:
        result = sb.bounds(table, measure, given=facts, **options)
    except sb.InputError as error:
        assert not linear or laws.most(laws.totals) is None, f"needlessly refused: {error}"
        return "the facts contradict each other"
    if laws.most(laws.totals) is None:
        assert all(bound._couple is None for bound in (result.best, result.worst))
        return "no joint law meets the facts"
    slack = 1e-7 * (1 + abs(result.worst.value))
    allowed = [laws.most(rng.normal(size=len(laws.cells)))[1] for _ in range(3 * linear)]
    for masses in allowed:
        value = measure._on(laws.totals, np.where(masses > 1e-12, masses, 0))
        assert result.best.lower - slack <= value <= result.worst.upper + slack, value
    fewer = [facts[:place] + facts[place + 1 :] for place in range(len(facts))]
    wider = [sb.bounds(table, measure, given=each, **options) for each in fewer]
    for bound, sense in (result.best, -1), (result.worst, 1):
        for other in wider:
            assert sense * (bound.outer - getattr(other, bound.case).outer) <= 1e-5 * slack, other
        if linear and (sharp := laws.sharp(measure, sense)) is not None:
            assert bound.lower - slack <= sharp <= bound.upper + slack, f"{bound} misses {sharp}"
            assert not exact or bound.upper - bound.lower <= 1e3 * slack, f"{bound} is wide"
        if "no coupling that meets" not in bound.method:
            laws.check(masses := laws.law_of(bound.coupling))
            check_stored_and_sampled(bound.coupling, laws, masses)
            reached = measure._on(laws.totals, np.where(masses > 1e-14, masses, 0))
            assert bound.lower - slack <= reached <= bound.upper + slack, f"{bound}: {reached}"
    return None


def problem(seed: int, kinds=KINDS, most_facts=3) -> str | None:
    rng = np.random.default_rng(seed)
    table = random_table(rng, *SHAPES[rng.integers(len(SHAPES))])
    weights = rng.choice([1.0, 2, 0.5, -1, 0], table.shape[1]) if rng.random() < 0.3 else None
    weights = np.ones(table.shape[1]) if weights is None or not weights.any() else weights
    chosen = list(rng.choice(kinds, min(rng.choice([1, 1, 2, 2, 3]), most_facts)))
    chosen = [
        kind
        for place, kind in enumerate(chosen)
        if kind != "together" or kind not in chosen[:place]
    ]
    facts = [random_fact(rng, kind, table, weights) for kind in chosen]
    measure = random_measure(rng, table @ weights)
    # A small budget takes the exact programme away, and leaves the methods for large tables.
    small = rng.random() < 0.35
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.ConvergenceWarning)
        exact = len(facts) == 1 and not small and table.size <= 24
        return check(table, facts, measure, weights, exact, max_cells=40 if small else 2**24)
