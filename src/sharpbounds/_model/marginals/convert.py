"""What users pass as risks, checked and turned into marginals."""

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError

from .actuarial.inputs import Compound, Layer
from .discrete import Atoms, Sample
from .inputs import Empirical, Quantile
from .marginal import Marginal
from .numerical.black_box import black_box
from .parametric.closed_forms import Closed

MOST_RISKS = 1_000_000
_KINDS = "a frozen SciPy distribution, a sample, a quantile function, sb.Empirical or sb.Quantile"


@dataclass(frozen=True)
class Risks:
    """Named marginals. Equal laws are one object, so that each is evaluated once."""

    names: tuple[str, ...]
    laws: tuple[Marginal, ...]
    given: tuple[Any, ...] = ()  # as the user passed them


def as_risks(risks: Any) -> Risks:
    """A sequence, a mapping, a DataFrame or a 2-D array of risks. Converted risks pass through."""
    if isinstance(risks, Risks):
        return risks
    portfolio = hasattr(risks, "descriptions") and not hasattr(risks, "columns")
    named = _distinct(_named(risks.risks if portfolio else risks))
    if not 0 < len(named) <= MOST_RISKS:
        raise InputError(f"there are {len(named):,} risks; give from 1 to {MOST_RISKS:,}")
    by_object: dict[int, Marginal] = {}
    by_law: dict[Hashable, Marginal] = {}
    for name, risk in named:
        if id(risk) not in by_object:
            by_object[id(risk)] = as_marginal(risk, name, by_law)
    names, given = zip(*named, strict=True)
    return Risks(names, tuple(by_object[id(risk)] for risk in given), given)


def as_marginal(
    risk: Any, name: str = "X", known: dict[Hashable, Marginal] | None = None
) -> Marginal:
    """One risk. `known` holds the distributions converted so far."""
    try:
        return _convert(risk, name, {} if known is None else known)
    except InputError as error:
        prefix = f"risk {name!r}: "
        raise InputError(prefix + str(error).removeprefix(prefix)) from error.__cause__


def _named(risks: Any) -> list[tuple[str, Any]]:
    if isinstance(risks, Mapping) or (hasattr(risks, "columns") and hasattr(risks, "items")):
        return [(str(name), risk) for name, risk in risks.items()]
    if hasattr(risks, "columns") and hasattr(risks, "__getitem__"):
        if hasattr(risks, "column_names"):
            return list(zip(risks.column_names, risks.columns, strict=True))
        return [(str(name), risks[name]) for name in risks.columns]
    if isinstance(risks, np.ndarray) and risks.dtype != object:
        if risks.ndim != 2:
            raise InputError(
                f"an array of risks needs two dimensions, one column a risk, not {risks.ndim}; "
                "put a single sample in a list"
            )
        risks = list(risks.T)
    if isinstance(risks, str | bytes) or not isinstance(risks, Iterable):
        raise InputError(
            "risks must be a list or a dict of marginals, a DataFrame or a 2-D array, "
            f"not {type(risks).__name__}; put a single risk in a list, "
            "and read a file with sb.read_risks"
        )
    return [(f"X{place}", risk) for place, risk in enumerate(risks, 1)]


def _distinct(named: list[tuple[str, Any]]) -> list[tuple[str, Any]]:
    """Numbers a name that repeats, since results are looked up by name."""
    taken, seen = {name for name, _ in named}, dict[str, int]()
    if len(taken) == len(named):
        return named
    for place, (name, risk) in enumerate(named):
        seen[name] = seen.get(name, 0) + 1
        if seen[name] > 1:
            while f"{name} ({seen[name]})" in taken:
                seen[name] += 1
            named[place] = f"{name} ({seen[name]})", risk
    return named


def _convert(risk: Any, name: str, known: dict[Hashable, Marginal]) -> Marginal:
    if isinstance(risk, Marginal):
        return risk
    owner = getattr(risk, "__self__", None)
    if hasattr(owner, "kwds") and hasattr(owner, "dist") and risk == getattr(owner, "ppf", None):
        # A frozen distribution knows more than its quantile function shows.
        risk = owner
    if isinstance(risk, Closed):
        return known.get(risk) or known.setdefault(risk, risk.marginal())
    if isinstance(risk, Compound | Layer):
        from .actuarial.building import built

        if risk not in known:
            known[risk] = built(risk, lambda part: _convert(part, name, known))
        return known[risk]
    if isinstance(risk, Empirical):
        return _empirical(risk)
    if isinstance(risk, Quantile):
        return black_box(risk.ppf, risk.isf, _tail(risk.tail), name, _falling(risk.falling_above))
    if hasattr(risk, "freeze") and hasattr(risk, "ppf"):
        if risk.numargs:
            raise InputError(f"{risk.name} needs its parameters: write {risk.name}({risk.shapes})")
        risk = risk.freeze()
    if hasattr(risk, "dist") and hasattr(risk, "kwds"):
        from .parametric import scipy_laws

        key = scipy_laws.identity(risk) or object()
        if key not in known:
            known[key] = scipy_laws.from_frozen(risk)
        return known[key]
    if hasattr(risk, "icdf") and hasattr(risk, "iccdf"):
        from .parametric import scipy_laws

        return scipy_laws.from_modern(risk)
    if hasattr(risk, "ppf"):
        return black_box(risk.ppf, getattr(risk, "isf", None), 1.0, name)
    if callable(risk):
        return black_box(risk, None, 1.0, name)
    return _empirical(Empirical(risk))


def _numbers(values: Any, what: str) -> Floats:
    if np.ma.is_masked(values):
        raise InputError(f"its {what} have masked entries; drop them with .compressed()")
    try:
        array = np.asarray(values)
        if array.dtype.kind not in "biufO":
            raise TypeError
        array = array.astype(float, copy=False)
    except (TypeError, ValueError):
        raise InputError(f"its {what} are not numbers; a risk is {_KINDS}") from None
    if array.ndim != 1 or array.size == 0:
        found = "empty" if array.size == 0 else f"of shape {array.shape}"
        raise InputError(f"its {what} are {found}, not a list of numbers; a risk is {_KINDS}")
    if not np.isfinite(array).all():
        place = int(np.argmin(np.isfinite(array)))
        found = "NaN" if np.isnan(array[place]) else str(array[place])
        raise InputError(f"its {what} have {found} at position {place}; remove or replace it")
    return array


def _tail(tail: Any) -> float:
    if tail is not None and not (
        isinstance(tail, int | float | np.number) and 0 < float(tail) <= 1
    ):
        raise InputError(f"tail is {tail!r}; give the known fraction, such as 0.01 for the top 1%")
    return 1.0 if tail is None else float(tail)


def _falling(level: Any) -> float | None:
    real = isinstance(level, int | float | np.number) and not isinstance(level, bool)
    if level is not None and not (real and 0 <= float(level) < 1):
        raise InputError(f"falling_above is {level!r}; give a level from 0 to under 1, such as 0.9")
    return None if level is None else float(level)


def _empirical(risk: Empirical) -> Marginal:
    values, tail = _numbers(risk.values, "values"), _tail(risk.tail)
    if risk.probabilities is None and tail == 1:
        return Sample(np.sort(values))
    weights = np.ones(values.size)
    if risk.probabilities is not None:
        weights = _numbers(risk.probabilities, "probabilities")
        if weights.size != values.size:
            raise InputError(f"it has {values.size} values but {weights.size} probabilities")
        if weights.min() < 0:
            raise InputError(f"the probability at position {np.argmin(weights)} is negative")
        if min(abs(weights.sum() / total - 1) for total in (1, tail)) > 1e-6:
            raise InputError(f"its probabilities sum to {weights.sum():.9g}; divide them by that")
        order = np.argsort(values, kind="stable")
        values, weights = values[order], weights[order].astype(np.longdouble)
    else:
        values = np.sort(values)
    values, weights = values[weights > 0], weights[weights > 0]
    starts = np.flatnonzero(np.append(True, values[1:] != values[:-1]))
    masses = (np.add.reduceat(weights, starts) * tail / weights.sum()).astype(float)
    # The unknown body is stood in for by the least known value. No answer may depend on it.
    masses[0] += 1 - tail
    return Atoms(values[starts], masses, 1 - tail)
