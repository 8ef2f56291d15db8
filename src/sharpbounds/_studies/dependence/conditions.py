"""Necessary and sufficient conditions for a constant sum (Puccetti and Wang, 2015, section 3.2)."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.marginal import RIGHT, Marginal, Symmetry
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import StopLoss, Variance
from sharpbounds._model.totals.cells import identity
from sharpbounds._model.totals.evaluate import measure_of_law

_CONCAVE: dict[str, Callable[..., bool]] = {
    **dict.fromkeys(("triang", "trapezoid", "semicircular", "uniform"), lambda *shapes: True),
    "beta": lambda a, b: 1 <= a <= 2 and 1 <= b <= 2,
    "truncnorm": lambda a, b: a >= -1 and b <= 1,
}


class Member(NamedTuple):
    """A law of the pool, with what SciPy says of it, if it came from there."""

    law: Marginal
    copies: int
    frozen: Any = None
    family: str = ""
    shapes: tuple[float, ...] = ()


def member(law: Marginal, count: int, given: Any, weight: float) -> Member:
    if hasattr(given, "dist") and hasattr(given, "kwds") and weight:
        from sharpbounds._model.marginals.parametric.scipy_laws import identity as described

        key: Any = described(given)
        if key is not None:
            return Member(law, count, given, key[0], key[3:])
    return Member(law, count)


def symmetric(members: Sequence[Member]) -> list[tuple[Symmetry, int]]:
    """Each law's symmetry and copies; nothing unless all have one."""
    found = [(each.law.symmetry, each.copies) for each in members if each.law.symmetry]
    return found if len(found) == len(members) else []


def violated_mean_inequality(pool: Pool) -> str | None:
    """No risk's extreme may lie beyond what all the others can offset."""
    for side, each in ((1, pool), (-1, pool.negated())):
        lows, highs = each.supports
        mean = float(each.total(each.stack.mean(0.0, 1.0, 0.0).high)[0])
        finite = np.where(np.isinf(lows), 0.0, lows)
        bottomless = each.counts @ np.isinf(lows) - np.isinf(lows) > 0
        least = np.where(bottomless, -np.inf, highs + (each.counts @ finite - finite))
        line = int(np.argmax(least))
        rounding = 1e-12 * (each.counts @ np.abs(finite) + abs(least[line]))
        if least[line] == np.inf or least[line] > mean + rounding:
            name = each.names[int(np.argmax(each.members == line))]
            extreme, beyond = ("largest", "least") if side > 0 else ("smallest", "most")
            return (
                f"the mean inequality fails: with risk {name!r} at its {extreme} the sum is at "
                f"{beyond} {side * least[line]:.9g}, and its mean is {side * mean:.9g}"
            )
    return None


def violated_norm_inequality(pool: Pool) -> str | None:
    """No risk's distance from its mean may exceed those of all the others together."""
    means = pool.stack.mean(0.0, 1.0, 0.0).value[:, 0]
    if not np.isfinite(means).all() or len(pool.laws) > 200 or pool.counts.min() > 1:
        return None

    def ends(law: Marginal, measure: Variance | StopLoss) -> tuple[float, float]:
        return measure_of_law(law, measure, identity, lambda value: 1e-6 * abs(value))

    pairs = list(zip(pool.laws, means.tolist(), strict=True))
    norms: dict[str, Floats] = {
        "standard deviation": np.sqrt(np.maximum([ends(law, Variance()) for law, _ in pairs], 0)),
        "mean absolute deviation": 2 * np.array([ends(law, StopLoss(at)) for law, at in pairs]),
    }
    for name, table in norms.items():
        line = int(table[:, 0].argmax())
        counts = pool.counts - (np.arange(len(pairs)) == line)
        others = float(counts[counts > 0] @ table[counts > 0, 1])
        if table[line, 0] > others * (1 + 1e-9):
            risk = pool.names[int(np.argmax(pool.members == line))]
            return (
                f"the norm inequality fails: the {name} of risk {risk!r} is {table[line, 0]:.6g}, "
                f"and those of the others add up to {others:.6g}"
            )
    return None


def violated_tail_inequality(pool: Pool) -> str | None:
    """One risk's far tail must be offset by the others' tails, which needs no moment."""
    masses = np.geomspace(1e-250, 0.1, 400) / pool.size
    sure = []
    for each in (pool, pool.negated()):
        # Somewhere in one risk's top mass d·s, no other risk is in its bottom mass s.
        large = each.stack.at(1 - pool.size * masses, pool.size * masses, RIGHT)
        small = each.stack.at(masses, 1 - masses, RIGHT)
        with np.errstate(invalid="ignore", over="ignore"):
            sums = (
                large
                - small
                + each.total(small)
                - 1e-7 * (np.abs(large) + each.total(np.abs(small)))
            )
        mean = each.total(each.stack.mean(0.0, 1.0, 0.0).low)
        sums = np.append(
            sums, mean - 1e-7 * (np.abs(mean) + pool.spread) if np.isfinite(mean[0]) else []
        )
        sure.append(float(sums[np.isfinite(sums)].max(initial=-np.inf)))
    if sure[0] > -sure[1]:
        return (
            "the tails cannot offset each other: under every coupling the sum is sometimes at "
            f"least {sure[0]:.6g} and sometimes at most {-sure[1]:.6g}"
        )
    return None


def completely_mixable(each: Member) -> str | None:
    """Why the copies of one law are mixable among themselves."""
    law, count = each.law, each.copies
    size = law.sample_size()
    if size is not None and count % size == 0:
        return f"{size} equally likely values can be dealt out in rotation to {count} risks"
    if each.family == "binom" and abs((ones := count * each.shapes[1]) - round(ones)) < 1e-12:
        return "binomial risks whose probabilities add up to a whole number (Puccetti et al., 2012)"
    if count >= 3 and each.family in _CONCAVE and _CONCAVE[each.family](*each.shapes):
        return "three or more risks share a concave density (Puccetti et al., 2012)"
    if each.frozen is not None and law.continuous and count * _least_density(each) >= 3 - 1e-12:
        return f"the density is nowhere under 3/{count} of its mean height (Puccetti et al., 2013)"
    return None


def _least_density(each: Member) -> float:
    """Times the length of the support, where the shape says at which points to look."""
    low, high = each.frozen.support()
    points = [low, high]
    if each.family == "arcsine" or (each.family == "beta" and max(each.shapes) < 1):
        a, b = each.shapes or (0.5, 0.5)
        points = [low + (high - low) * (1 - a) / (2 - a - b)]
    elif each.law.convex is None:
        return 0.0
    return float(np.min(each.frozen.pdf(points)) * (high - low)) if high - low < np.inf else 0.0
