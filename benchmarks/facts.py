"""Bounds under facts: each kind on a capital model, beside the same case without it."""

import warnings
from functools import cache
from pathlib import Path

import numpy as np
from printing import heading, ratio, row, seconds
from timing import timed

ROWS = 50_000
UNITS = [[0, 1, 2, 3], [4, 5, 6, 7]]
EVERY_CASE = [("best", "VaR"), ("worst", "VaR"), ("best", "ES"), ("worst", "ES")]
CASES = {
    "Together, two groups": EVERY_CASE,
    "Factor, 10 states": EVERY_CASE,
    "Factor, 1,000 states": EVERY_CASE[:3],
    "Trusted below 99.9%": EVERY_CASE,
    "Trusted share 90%": EVERY_CASE,
    "Together and Trusted": EVERY_CASE[:2],
    "Together, Factor and Trusted": EVERY_CASE,
    "StandardDeviation": [("worst", "VaR")],
    "Correlation, Pearson": [("worst", "VaR"), ("best", "VaR")],
    "Correlation, Spearman": [("worst", "VaR")],
    "Independent, two groups": [("worst", "VaR"), ("worst", "ES")],
}


def capital_model(rows, folder=None):
    """Eight lognormal lines that share a factor, and its ten states; or those of the folder."""
    if folder:
        import pandas

        frame = pandas.read_csv(Path(folder) / "model-output.csv", nrows=rows)
        states = frame.pop("economy").to_numpy()
        return frame.to_numpy(), states
    rng = np.random.default_rng(0)
    economy = rng.normal(size=rows)
    scores = 0.5 * economy[:, None] + 0.866 * rng.normal(size=(rows, 8))
    means, spreads = np.geomspace(400, 30, 8), np.geomspace(0.15, 1.1, 8)
    losses = np.round(means * np.exp(spreads * scores - spreads**2 / 2), 1)
    return losses, economy.argsort().argsort() * 10 // rows


def facts_named(name, table, states):
    from sharpbounds import given

    totals = table.sum(axis=1)
    index = totals + totals.std() * np.random.default_rng(1).normal(size=totals.size)
    together = [given.Together(unit) for unit in UNITS]
    return {
        None: [],
        "Together, two groups": together,
        "Factor, 10 states": [given.Factor(states)],
        "Factor, 1,000 states": [given.Factor(index.argsort().argsort() * 1000 // index.size)],
        "Trusted below 99.9%": [given.Trusted(below=0.999)],
        "Trusted share 90%": [given.Trusted(share=0.9)],
        "Together and Trusted": [*together, given.Trusted(below=0.999)],
        "Together, Factor and Trusted": [
            *(together[0], given.Factor(states), given.Trusted(below=0.999))
        ],
        "StandardDeviation": [given.StandardDeviation(at_most=150)],
        "Correlation, Pearson": [given.Correlation()],
        "Correlation, Spearman": [given.Correlation(kind="spearman")],
        "Independent, two groups": [given.Independent(UNITS)],
    }[name]


def bound(name, case, measure, rows, folder=None):
    import sharpbounds as sb

    table, states = capital_model(rows, folder)
    facts, solve = facts_named(name, table, states), getattr(sb, f"{case}_case")
    warnings.simplefilter("ignore")

    def call():
        found = solve(table, getattr(sb, measure)(0.995), given=facts, threads=1)
        return found.lower, found.upper

    return call


@cache
def _timed(name, case, measure, rows, folder=None):
    # A small call loads the kernels first.
    small = name and "Trusted share 90%", case, measure, 2000
    return timed(bound, name, case, measure, rows, folder, warm_up=small)


def section(options):
    folder = options.data
    heading(
        f"Facts: VaR and ES 99.5% of {ROWS:,} rows of eight lines, on one thread",
        *("Fact", "Case", "Bracket", "Width", "Time", "Time without the fact"),
    )
    free = {each: _timed(None, *each, ROWS, folder) for each in EVERY_CASE}
    for name, cases in CASES.items():
        for case, measure in cases:
            found = _timed(name, case, measure, ROWS, folder)
            row(
                *(name, f"{case} {measure}", f"{found.low:,.2f} to {found.high:,.2f}"),
                f"{(found.high - found.low) / found.high:.1e}",
                *(seconds(found.seconds), seconds(free[case, measure].seconds)),
            )
    heading("Facts: ten times the rows", "Fact", "Case", f"{ROWS:,} rows", "Ten times", "Ratio")
    for name, cases in CASES.items():
        small, large = (_timed(name, *cases[0], rows, None).seconds for rows in (ROWS, 10 * ROWS))
        row(name, " ".join(cases[0]), seconds(small), seconds(large), ratio(large, small))
