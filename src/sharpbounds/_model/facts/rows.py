"""The facts that trust a part of the model's own rows."""

from collections.abc import Iterable, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from numbers import Integral
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Bools, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._model.measures.measure import level, percent
from sharpbounds._model.shuffle import Plan

from .fact import Fact, listed
from .model import Model


class RowFact(Fact):
    """The model's rows meet it. Other plans meet it by the way they are built."""

    @property
    def _reads_rows(self) -> bool:
        return not isinstance(self, Together)

    def _met_by(self, model: Model, plan: Plan) -> bool:
        return model.has_rows and plan is model.plan

    def _met_by_rows(self, model: Model) -> bool:
        return model.has_rows


@dataclass(frozen=True)
class Together(RowFact):
    """These risks have the joint law of their rows. Groups do not overlap.

    Parameters
    ----------
    names : sequence
        The risks of the group, by name or by position from zero. Only they need joint rows.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> rows = {"fire": [1, 2, 3, 4], "flood": [4, 3, 2, 1], "theft": [0, 0, 1, 1]}
    >>> sb.worst_case(rows, sb.ES(0.75), given=sb.given.Together(["fire", "flood"])).value
    6.0
    """

    names: Sequence[Any]

    def __post_init__(self) -> None:
        if isinstance(self.names, str) or not isinstance(self.names, Iterable):
            raise InputError(f"Together takes a list of risks' names, not {self.names!r}")
        names = tuple(int(name) if isinstance(name, Integral) else str(name) for name in self.names)
        if not names:
            raise InputError("Together names no risk")
        self._set("names", names)

    def __str__(self) -> str:
        return f"the dependence inside {listed(self.names)}"

    def _record(self) -> dict[str, Any]:
        return {"fact": "Together", "names": list(self.names)}

    def _places(self, model: Model) -> list[int]:
        return model.places(self.names, "Together")

    def _check(self, model: Model, facts: Sequence[Fact]) -> None:
        model.columns("Together", self._places(model))
        groups = [fact for fact in facts if isinstance(fact, Together)]
        if self is groups[0]:
            counts = np.bincount([place for group in groups for place in group._places(model)])
            if counts.max() > 1:
                raise InputError(
                    f"Together names {model.names[counts.argmax()]!r} twice; groups may not "
                    "overlap, so join them or leave it out of one"
                )


@dataclass(frozen=True, eq=False, repr=False)
class Factor(RowFact):
    """Within each label, each risk has the law of those rows. The dependence there is free.

    Parameters
    ----------
    labels : array_like
        One for each row, in the rows' order, such as the state of the economy.
    name : str, optional
        What to call the factor. By default, the name of a pandas Series.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> economy = sb.given.Factor(["boom", "boom", "bust", "bust"])
    >>> sb.best_case([[1, 2, 3, 4], [1, 2, 3, 4]], sb.ES(0.5), given=economy).value
    7.0
    """

    labels: Any
    _: KW_ONLY
    name: str | None = None
    _states: Ints = field(init=False)  # of each row, numbered from zero

    def __post_init__(self) -> None:
        name = getattr(self.labels, "name", None) if self.name is None else self.name
        self._set("name", None if name is None else str(name))
        labels = _one_a_row(self.labels, "Factor takes one label a row, such as frame['economy']")
        self._set("labels", labels)
        self._set("_states", _numbered(labels))

    @property
    def _count(self) -> int:
        return int(self._states.max()) + 1

    def __repr__(self) -> str:
        return f"<Factor of {self._states.size:,} rows in {self._count:,} states>"

    def __str__(self) -> str:
        return f"each risk's law in each state of {self.name or 'the factor'}"

    def _record(self) -> dict[str, Any]:
        return {"fact": "Factor", "name": self.name, "states": self._count}

    def _check(self, model: Model, facts: Sequence[Fact]) -> None:
        _check_length(model, "Factor", self._states.size, "labels")

    def _notes(self, model: Model) -> tuple[str, ...]:
        if 2 * self._count <= self._states.size:
            return ()
        return (
            f"{self.name or 'The factor'} has {self._count:,} states for {self._states.size:,} "
            "rows. A row that is alone in its state cannot be paired anew, so this pins the answer "
            "to the model's own value; group the labels into fewer states",
        )

    def _resampled(self, rows: Ints) -> Fact:
        return replace(self, labels=self._states[rows])


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Trusted(RowFact):
    """A part of the model stands as it is, and the rest may be paired in any way. Give one of:

    Parameters
    ----------
    rows : array_like of bool
        True for each row that stands. The other rows' values are re-paired among themselves.
    below : float
        The rows stand in which no risk is above its own left quantile at this level.
    share : float
        The joint law is this share of the rows' own, and for the rest any coupling.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> rows = [[1, 2, 3, 4], [4, 3, 2, 1]]
    >>> sb.worst_case(rows, sb.ES(0.75), given=sb.given.Trusted(share=0.5)).value
    7.0
    """

    rows: Any = None
    below: float | None = None
    share: float | None = None

    def __post_init__(self) -> None:
        if sum(part is not None for part in (self.rows, self.below, self.share)) != 1:
            raise InputError("Trusted takes exactly one of rows=, below= and share=")
        if self.below is not None:
            self._set("below", level(self.below, "the level of Trusted(below=)", (1,)))
        elif self.share is not None:
            self._set("share", level(self.share, "the share of Trusted(share=)", (0, 1)))
        else:
            wanted = "Trusted(rows=) takes True or False for each row"
            mask = _one_a_row(self.rows, wanted)
            if mask.dtype != bool and not all(_is_flag(entry) for entry in mask.tolist()):
                raise InputError(f"{wanted}, with none missing, and not the rows' numbers")
            self._set("rows", mask.astype(bool))

    def __repr__(self) -> str:
        if self.rows is not None:
            return f"<Trusted: {self}>"
        return f"Trusted({'below' if self.share is None else 'share'}={self.below or self.share})"

    def __str__(self) -> str:
        if self.below is not None:
            return f"the rows in which no risk is in its top {100 * (1 - self.below):.9g}%"
        if self.share is not None:
            return f"that the model is right {percent(self.share)} of the time"
        return f"{self.rows.sum():,} chosen rows of {self.rows.size:,}"

    def _record(self) -> dict[str, Any]:
        rows = None if self.rows is None else int(self.rows.sum())
        parts = {"rows": rows, "below": self.below, "share": self.share}
        return {"fact": "Trusted"} | {key: part for key, part in parts.items() if part is not None}

    def _check(self, model: Model, facts: Sequence[Fact]) -> None:
        _check_length(model, "Trusted", None if self.rows is None else self.rows.size, "flags")

    def _mask(self, model: Model) -> Bools:
        """The rows that stand whole."""
        if self.rows is not None:
            return np.asarray(self.rows)
        columns = model.columns("Trusted")
        mask = np.full(columns[0].size, self.below is not None or self.share == 1)
        if self.below is not None:
            for law, column in zip(model.risks.laws, columns, strict=True):
                mask &= column <= law.left(self.below)
        return mask

    def _resampled(self, rows: Ints) -> Fact:
        return self if self.rows is None else replace(self, rows=self.rows[rows])


def _one_a_row(entries: Any, wanted: str) -> Any:
    """A copy, so that the fact stays as it was made."""
    # NumPy would turn a list of 1 and "1" into two equal strings.
    array = np.array(entries, dtype=object if isinstance(entries, list | tuple) else None)
    if array.ndim != 1 or not array.size or np.ma.is_masked(entries):
        raise InputError(f"{wanted}, not {entries!r:.60}")
    return array


def _is_flag(entry: Any) -> bool:
    return isinstance(entry, int | float | np.number | np.bool_) and entry in (0, 1)


def _numbered(labels: Any) -> Ints:
    if labels.dtype == object:
        numbers: dict[Any, int] = {}
        try:
            states = np.array([numbers.setdefault(label, len(numbers)) for label in labels])
        except TypeError as error:
            raise InputError(f"a label of Factor must be a number or a text ({error})") from None
        # pandas' NA is neither equal nor unequal to itself.
        missing = [label is None or str(label == label) != "True" for label in numbers]
    else:
        distinct, states = np.unique(labels, return_inverse=True)
        missing = distinct != distinct
    if any(missing):
        row = int(np.argmax(np.asarray(missing)[states]))
        raise InputError(f"Factor has no label at position {row}; give every row a state")
    return states


def _check_length(model: Model, asker: str, length: int | None, entries: str) -> None:
    rows = model.columns(asker)[0].size
    if length not in (None, rows):
        raise InputError(f"{asker} has {length:,} {entries} for {rows:,} rows; give one a row")
