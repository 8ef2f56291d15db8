"""The risks as a proof stores them: a family and its parameters, or a table."""

import math
from fractions import Fraction
from typing import Any

import numpy as np
from scipy.special import expit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.inputs import Empirical
from sharpbounds._model.marginals.log_odds import between
from sharpbounds._model.marginals.marginal import LEFT, RIGHT, Marginal
from sharpbounds._model.marginals.parametric.closed_forms import Closed
from sharpbounds._solver.problem import Problem

from .draft import Draft, Json, simplest, whole_numbers, written

_ROUNDING = 5e-16
_MOST_QUANTILES = 1 << 17


def drafted(problem: Problem, rtol: float, levels: list[Fraction], tail: float = 1.0) -> Draft:
    """A draft that holds the risks. `levels` are those of the worst VaRs that it will prove.

    Under the top `tail` of a weighted risk, a table has one atom that is no less than the risk.
    """
    draft, risks = Draft(), problem.risks
    lines: dict[tuple[Marginal, float] | None, int] = {}
    draft.header.update(risks=[], laws=[])
    given = risks.given or [None] * len(risks.laws)
    for name, law, source, weight in zip(
        risks.names, risks.laws, given, problem.weights.tolist(), strict=True
    ):
        part = 1.0 if tail == 1 else math.copysign(tail, weight)
        if (key := (law, part) if weight else None) not in lines:
            lines[key] = len(lines)
            entry = _family(source) if weight else {"values": draft.put("values", np.zeros(1))}
            draft.header["laws"].append(entry or _table(draft, law, source, rtol, levels, part))
        factor = written(simplest(weight, most=1000))
        draft.header["risks"].append({"name": name, "law": lines[key], "weight": factor})
    return draft


def _family(source: Any) -> Json | None:
    owner = getattr(source, "__self__", None)
    source = owner if hasattr(owner, "kwds") and source == owner.ppf else source  # type: ignore[union-attr]
    source = source.freeze() if hasattr(source, "freeze") and hasattr(source, "pdf") else source
    key: Any = None
    if isinstance(source, Closed):
        key = source.family, source.loc, source.scale, *source.shapes
    elif hasattr(source, "kwds") and hasattr(getattr(source, "dist", None), "pdf"):
        from sharpbounds._model.marginals.parametric.scipy_laws import identity

        key = identity(source)
    if key is None or not np.isfinite(key[1:]).all():
        return None
    return {"distribution": key[0], "shapes": list(key[3:]), "loc": key[1], "scale": key[2]}


def _table(
    draft: Draft, law: Marginal, source: Any, rtol: float, levels: list[Fraction], part: float
) -> Json:
    entry: Json = {}
    if isinstance(law, Sample):
        values, masses = law.values, None
    elif (atoms := law.atoms()) is not None:
        values, masses = atoms
        if not (isinstance(source, Empirical) or hasattr(getattr(source, "dist", None), "xk")):
            entry["stands_in"] = True
    else:
        (values, masses), entry["joined"] = _quantiles(law, rtol), True
    if part < 1:
        values, masses = _one_end(values, masses, part)
    if whole := whole_numbers(values, _ROUNDING):
        values, entry["denominator"] = whole  # type: ignore[assignment]
    entry["values"] = draft.put("values", values)
    if masses is not None:
        # A probability that is one less the others has lost digits, and not in proportion.
        whole = whole_numbers(masses, 4 * _ROUNDING) or whole_numbers(masses, 0.0, _ROUNDING)
        entry["weights"] = draft.put("weights", whole[0] if whole and whole[0].all() else masses)
    if law.bottom.unknown:
        unknown = simplest(law.bottom.unknown, _ROUNDING)
        # A VaR at the very edge of what is known needs the body to reach up to that edge.
        entry["unknown"] = written(unknown - (1 - unknown) / 10**11 * (unknown in levels))
    return entry


def _one_end(values: Floats, masses: Floats | None, part: float) -> tuple[Floats, Floats]:
    """Keeps this top mass of a table, or its bottom if `part` is negative, and lumps the rest."""
    if part < 0:
        values, masses = _one_end(values[::-1], None if masses is None else masses[::-1], -part)
        return values[::-1], masses[::-1]
    if masses is None:
        cut = max(int((1 - part) * values.size) - 1, 0)
        return values[cut:], np.append(cut + 1.0, np.ones(values.size - cut - 1))
    cut = max(int(np.searchsorted(np.cumsum(masses), 1 - part)) - 1, 0)
    return values[cut:], np.append(math.fsum(masses[: cut + 1]), masses[cut + 1 :])


def _quantiles(law: Marginal, rtol: float) -> tuple[Floats, Floats]:
    """Quantiles that straight lines join closely, and the masses between them."""

    def at(odds: Floats) -> Floats:
        # A compound law is known only to lie between its two sides.
        low, high = (law.at(expit(odds), expit(-odds), side) for side in (RIGHT, LEFT))
        return np.where(np.isfinite(high) & (low < high), low + (high - low) / 2, low)

    first, last = (np.log(max(4 * tail.resolution, 1e-16)) for tail in (law.bottom, law.top))
    odds = np.arange(np.ceil(16 * first), -16 * last) / 16
    values = at(odds)
    spread = np.ptp(law.at(np.array([1e-3, 0.999]), np.array([0.999, 1e-3]))) / 10
    doubtful = np.arange(odds.size - 1)
    while 0 < doubtful.size <= _MOST_QUANTILES - odds.size:
        middles = (odds[doubtful] + odds[doubtful + 1]) / 2
        found = at(middles)
        odds, values = (
            np.insert(odds, doubtful + 1, middles),
            np.insert(values, doubtful + 1, found),
        )
        new, masses = doubtful + 1 + np.arange(doubtful.size), between(odds)
        share = masses[new - 1] / (masses[new - 1] + masses[new])
        miss = np.abs(values[new - 1] + share * (values[new + 1] - values[new - 1]) - found)
        far = np.maximum(1e-5 / expit(-np.abs(middles)), 1) ** 0.5
        bent = miss > max(rtol, 1e-6) / 250 * far * (np.abs(found) + spread)
        new = new[bent & (odds[new] - odds[new - 1] > 1e-13 * np.maximum(np.abs(middles), 1))]
        doubtful = np.sort(np.append(new - 1, new))
    under, over = expit(odds[0]), expit(-odds[-1])
    # An end that has no bound is cut off where its piece keeps its mean.
    ends = np.array([law.at(0.0, 1.0, RIGHT), law.at(1.0, 0.0, LEFT)])
    means = np.array([law.mean(0.0, under, 1 - under).value, law.mean(1 - over, over, 0.0).value])
    ends = np.where(np.isfinite(ends), ends, 2 * means - values[[0, -1]])
    ends = np.where(np.isfinite(ends), ends, values[[0, -1]])
    values = np.maximum.accumulate(np.concatenate([ends[:1], values, ends[1:]]))
    return values, np.concatenate([[under], between(odds), [over]])
