"""The facts that limit second moments: the total's standard deviation, and correlations."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from math import inf, sqrt
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.facts.independence.fact import Independent
from sharpbounds._model.facts.independence.plan import Product
from sharpbounds._model.facts.model import Model
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.measure import number
from sharpbounds._model.shuffle import Plan, Shuffle

from .band import ROUNDING, Band
from .limits import Moments, weighted_scores

_MOST_RISKS = 2000


class MomentFact(Fact):
    """Limits that are linear in the joint law, once the marginals are given."""

    def _slacks(self, model: Model, plan: Plan) -> Floats | None:
        if not isinstance(plan, Shuffle):
            return None
        rooms = moments_of(model, [self]).slacks(plan.negated(model.weights < 0))
        return np.concatenate([np.empty(0), *rooms])

    def _met_by(self, model: Model, plan: Plan) -> bool:
        return isinstance(plan, Shuffle | Product) and moments_of(model, [self]).met_by(
            plan.negated(model.weights < 0)
        )

    def _of_totals(self, model: Model, groups: Sequence[Sequence[int]]) -> Fact | None:
        moments = moments_of(model, [self])
        least, most = (moments.unit * sqrt(max(end, 0.0)) for end in moments.variance)
        return _DeviationBetween(least, most) if most < inf else None

    def _check(self, model: Model, facts: Sequence[Fact]) -> None:
        if self is not next(fact for fact in facts if isinstance(fact, MomentFact)):
            return
        Pool.of(model.risks.laws, model.names).require()
        if any(isinstance(fact, StandardDeviation) for fact in facts):
            _require_variances(model)
        for band in _bands(model, facts):
            band.check(model.names)
            for fact in facts:
                if isinstance(fact, Independent):
                    _check_zeros(band, fact._labels(model), model.names)
        moments = moments_of(model, facts)
        least, most = moments.variance
        if least > moments.cap:
            raise too_small(moments, least, "the correlations")
        if least > most:
            raise InputError(
                "the Pearson and the Spearman correlations contradict each other: one gives the "
                f"total a standard deviation of at least {moments.unit * sqrt(least):.6g}, and "
                f"the other of at most {moments.unit * sqrt(max(most, 0)):.6g}"
            )


def too_small(moments: Moments, least: float, cause: str) -> InputError:
    return InputError(
        f"the total's standard deviation cannot be at most {moments.at_most:.9g}: "
        f"{cause} make it at least {moments.unit * sqrt(least):.6g}"
    )


@dataclass(frozen=True)
class StandardDeviation(MomentFact):
    """The standard deviation of the weighted total is at most this. Any marginals will do.

    Parameters
    ----------
    at_most : float
        For samples it is that of their own law, which divides by the number of rows.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> calm = sb.given.StandardDeviation(at_most=1)
    >>> round(sb.worst_case([[0, 1, 2, 3], [0, 1, 2, 3]], sb.ES(0.5), given=calm).value, 6)
    4.0
    """

    at_most: float

    def __post_init__(self) -> None:
        self._set("at_most", number(self.at_most, "the limit of StandardDeviation"))
        if self.at_most < 0:
            raise InputError(f"a standard deviation cannot be at most {self.at_most:g}")

    def __str__(self) -> str:
        return f"that the total's standard deviation is at most {self.at_most:,.9g}"

    def _record(self) -> dict[str, Any]:
        return {"fact": "StandardDeviation", "at_most": self.at_most}

    def _of_totals(self, model: Model, groups: Sequence[Sequence[int]]) -> Fact:
        return self


@dataclass(frozen=True)
class _DeviationBetween(MomentFact):
    """What correlations imply for totals of groups. It gives outer ends alone."""

    at_least: float
    at_most: float

    def _met_by(self, model: Model, plan: Plan) -> bool:
        return False


class _Table(NamedTuple):
    """A symmetric matrix or one number, with NaN where unknown."""

    entries: Floats
    names: tuple[Any, ...] | None

    @classmethod
    def of(cls, given: Any, what: str) -> "_Table":
        names = None
        try:
            if hasattr(given, "columns") and hasattr(given, "reindex"):
                names = tuple(dict.fromkeys([*given.columns, *given.index]))
                if list(given.index) == list(range(len(given.columns))):
                    names = tuple(given.columns)
                else:
                    given = given.reindex(index=names, columns=names)
                given = given.to_numpy(float, na_value=np.nan)
            if isinstance(given, bool | str):
                raise TypeError
            entries: Floats = np.ma.filled(np.ma.array(given, dtype=float, copy=True), np.nan)
        except (TypeError, ValueError):
            wanted = "a number, or a square table of numbers that names each risk once"
            raise InputError(f"{what} must be {wanted}, not {given!r:.60}") from None
        if entries.ndim and entries.shape != (len(entries),) * 2:
            raise InputError(f"{what} has the shape {entries.shape}; give a square matrix")
        square, labels = np.atleast_2d(entries), names or range(entries.size)
        for i, j in np.argwhere(np.abs(square) > 1 + ROUNDING):
            place = f" for {labels[i]!r} and {labels[j]!r}" * bool(entries.ndim)
            raise InputError(f"{what} has {square[i, j]:g}{place}; a correlation is from -1 to 1")
        for i, j in np.argwhere(np.abs(square - square.T) > ROUNDING):
            raise InputError(
                f"{what} is not symmetric: {labels[i]!r} and {labels[j]!r} have {square[i, j]:g} "
                f"and {square[j, i]:g}; for a triangle, put NaN in the other half"
            )
        return cls(np.clip(np.fmax(entries, entries.T), -1, 1), names)

    def full(self, model: Model) -> Floats:
        size = len(model.names)
        if self.names is None and self.entries.shape not in ((), (size, size)):
            raise InputError(f"Correlation has a matrix of {len(self.entries)} risks, for {size}")
        if self.names is None:
            return np.broadcast_to(self.entries, (size, size)).copy()
        places, matrix = model.places(self.names, "Correlation"), np.full((size, size), np.nan)
        if len(set(places)) < len(places):
            raise InputError("Correlation names a risk twice; give each one row and one column")
        matrix[np.ix_(places, places)] = self.entries
        return matrix

    def record(self) -> Any:
        entries = np.where(np.isnan(self.entries), np.array(None), self.entries).tolist()
        return {"names": list(map(str, self.names)), "rows": entries} if self.names else entries


@dataclass(frozen=True, eq=False, repr=False)
class Correlation(MomentFact):
    """Each pair's correlation is close to a matrix, or between limits. Any marginals will do.

    Parameters
    ----------
    matrix : array_like, DataFrame or float, optional
        In the risks' order, or by name in a DataFrame; a number stands for every pair. NaN is
        unknown. By default, the correlations of the model's own rows.
    kind : {"pearson", "spearman"}
        Spearman's correlation is Pearson's of the mid-ranks.
    within : float
        How far each correlation may be from the matrix. Less than 1e-6 counts as that, unless the
        risks have so few values that they form at most 20,000 rows.
    at_least, at_most : array_like, DataFrame or float, optional
        Limits in place of the matrix. `within` does not widen them.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> unrelated = sb.given.Correlation(0.0, within=0)
    >>> round(sb.worst_case([[0, 1]] * 3, sb.TailProbability(2.5), given=unrelated).value, 6)
    0.25
    """

    matrix: Any = None
    kind: str = "pearson"
    within: float = 0.001
    _: KW_ONLY
    at_least: Any = None
    at_most: Any = None

    def __post_init__(self) -> None:
        if not isinstance(self.kind, str) or self.kind.lower() not in ("pearson", "spearman"):
            raise InputError(f"a correlation's kind is 'pearson' or 'spearman', not {self.kind!r}")
        self._set("kind", self.kind.lower())
        self._set("within", number(self.within, "`within` of Correlation"))
        if self.within < 0:
            raise InputError(f"`within` of Correlation cannot be negative, as {self.within:g} is")
        tables = {
            name: _Table.of(getattr(self, name), f"`{name}` of Correlation")
            for name in ("matrix", "at_least", "at_most")
            if getattr(self, name) is not None
        }
        if "matrix" in tables and len(tables) > 1:
            raise InputError("Correlation takes a matrix, or at_least= and at_most=, but not both")
        if "matrix" in tables and (entries := tables["matrix"].entries).ndim:
            for entry in np.diag(entries)[np.abs(np.diag(entries) - 1) > ROUNDING]:
                raise InputError(
                    f"a correlation matrix has 1 on its diagonal, not {entry:g}; "
                    "is this a covariance matrix?"
                )
        self._set("_given", tables)

    @property
    def _tables(self) -> dict[str, _Table]:
        tables: dict[str, _Table] = self.__dict__["_given"]
        return tables

    def __repr__(self) -> str:
        return f"<Correlation: {self}>"

    def __str__(self) -> str:
        name = f"{self.kind.title()} correlation"
        if not self._tables:
            return f"the model's {name} matrix"
        if not all(isinstance(getattr(self, key), Real) for key in self._tables):
            return f"a {name} matrix" if "matrix" in self._tables else f"limits on the {name}s"
        words = {"matrix": "", "at_least": "at least ", "at_most": "at most "}
        limits = (f"{words[key]}{getattr(self, key):g}" for key in self._tables)
        return f"that every {name} is {' and '.join(limits)}"

    def _record(self) -> dict[str, Any]:
        tables = {key: table.record() for key, table in self._tables.items()}
        near = {} if self._is_range else {"matrix": "own", "within": self.within}
        return {"fact": "Correlation", "kind": self.kind} | near | tables

    @property
    def _is_range(self) -> bool:
        return bool(self._tables) and "matrix" not in self._tables

    def _matrix(self, model: Model) -> Floats | None:
        """The matrix in the risks' order, NaN where unknown; None for at_least= and at_most=."""
        if self._is_range:
            return None
        matrix = self._tables["matrix"].full(model) if self._tables else _own(model, self.kind)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    def _limits(self, model: Model) -> tuple[Floats, Floats]:
        if (size := len(model.names)) > _MOST_RISKS:
            raise InputError(
                f"Correlation takes up to {_MOST_RISKS:,} risks, not {size:,}; "
                "give the StandardDeviation of the total that it implies"
            )
        if (matrix := self._matrix(model)) is not None:
            low, high = matrix - self.within, matrix + self.within
        else:
            unknown = _Table(np.array(np.nan), None)
            low, high = (self._tables.get(k, unknown).full(model) for k in ("at_least", "at_most"))
        return np.fmax(low, -1.0), np.fmin(high, 1.0)

    @property
    def _reads_rows(self) -> bool:
        return not self._tables

    def _met_by_rows(self, model: Model) -> bool:
        return not self._tables or super()._met_by_rows(model)


def _own(model: Model, kind: str) -> Floats:
    """The rows' correlations; NaN for a constant risk."""
    table = np.array(model.columns("Correlation without a matrix"))
    for line in table:
        if kind == "spearman":
            _, places, counts = np.unique(line, return_inverse=True, return_counts=True)
            line[:] = (np.cumsum(counts) - counts / 2)[places]
        line -= line[0]
        with np.errstate(invalid="ignore"):
            line /= np.abs(line).max()
        line -= line.mean()
        line /= np.linalg.norm(line)
    return np.asarray(np.clip(table @ table.T, -1, 1))


def _bands(model: Model, facts: Sequence[Fact]) -> list[Band]:
    limits: dict[str, list[tuple[Floats, Floats]]] = {}
    for fact in facts:
        if isinstance(fact, Correlation):
            limits.setdefault(fact.kind, []).append(fact._limits(model))
    return [
        Band.of(model, kind, np.max(ends, axis=0)[0], np.min(ends, axis=0)[1])
        for kind, ends in limits.items()
    ]


def moments_of(model: Model, facts: Sequence[Fact]) -> Moments:
    """What these facts say of second moments."""
    bands = [band.weighted(model.weights) for band in _bands(model, facts) if band.places.size]
    caps = [f.at_most for f in facts if isinstance(f, StandardDeviation | _DeviationBetween)]
    floors = [fact.at_least for fact in facts if isinstance(fact, _DeviationBetween)]
    return Moments(weighted_scores(model), bands, min(caps, default=inf), max(floors, default=0.0))


def _require_variances(model: Model) -> None:
    for name, scores in zip(model.names, weighted_scores(model), strict=True):
        if scores.deviation == inf:
            raise InputError(
                f"risk {name!r} has no finite variance, so StandardDeviation cannot be used; "
                "cap the risk, or give a Spearman correlation instead"
            )


def _check_zeros(band: Band, labels: Any, names: Sequence[str]) -> None:
    for i, j in band.across(labels):
        nearest = band.low[i, j] if band.low[i, j] > 0 else band.high[i, j]
        raise InputError(
            f"{names[band.places[i]]!r} and {names[band.places[j]]!r} are independent, so their "
            f"correlation is 0, but Correlation allows none nearer than {nearest:.6g}; "
            "give NaN for the pairs across groups"
        )
