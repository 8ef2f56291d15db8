"""The fact that groups of risks are independent of each other."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Ints
from sharpbounds._base.errors import InputError
from sharpbounds._model.facts.fact import Fact, listed
from sharpbounds._model.facts.model import Model
from sharpbounds._model.facts.rows import Together
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Plan

from .plan import Product


@dataclass(frozen=True)
class Independent(Fact):
    """The groups are independent of each other, and free inside. Any marginals will do.

    Parameters
    ----------
    groups : sequence of sequences
        The risks of each group, by name or by position from zero. A risk in no group is a group
        of its own, so with no groups all the risks are independent.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> coins = {"a": [0, 1], "b": [0, 1], "c": [0, 1]}
    >>> apart = sb.given.Independent([["a", "b"], ["c"]])
    >>> round(sb.worst_case(coins, sb.TailProbability(2.5), given=apart).value, 6)
    0.25
    """

    groups: Sequence[Sequence[Any]] = ()

    def __post_init__(self) -> None:
        groups: list[Any] = list(self.groups) if _is_list(self.groups) else [None]
        if not all(map(_is_list, groups)):
            raise InputError(
                "Independent takes a list of groups, each a list of risks' names, such as "
                f"[['motor', 'health'], ['equity']], not {self.groups!r:.60}"
            )
        named = tuple(
            tuple(int(name) if isinstance(name, Integral) else str(name) for name in group)
            for group in groups
        )
        if not all(named):
            raise InputError("Independent has a group that names no risk")
        self._set("groups", named)

    def __str__(self) -> str:
        if all(len(group) == 1 for group in self.groups):
            return "that the risks are independent"
        groups = listed([f"({listed(group)})" for group in self.groups], 4)
        others = " and each other risk" * (len(self.groups) == 1)
        return f"that {groups}{others} are independent"

    def _record(self) -> dict[str, Any]:
        return {"fact": "Independent", "groups": [list(group) for group in self.groups]}

    def _labels(self, model: Model) -> Ints:
        """A number for each risk, which those of its group share."""
        labels, named = np.arange(len(model.names)), set[int]()
        for group in self.groups:
            places = model.places(group, "Independent")
            for place in places:
                if place in named:
                    raise InputError(
                        f"Independent names {model.names[place]!r} twice; groups may not overlap"
                    )
                named.add(place)
            labels[places] = places[0]
        return labels

    def _check(self, model: Model, facts: Sequence[Fact]) -> None:
        Pool.of(model.risks.laws, model.names).require()
        labels = self._labels(model)
        for fact in facts:
            if isinstance(fact, Together):
                _check_rows(model, fact._places(model), labels)

    def _met_by(self, model: Model, plan: Plan) -> bool:
        labels = self._labels(model)
        varying = np.array([len(set(law.support())) > 1 for law in model.risks.laws])
        groups = plan.groups if isinstance(plan, Product) else [np.arange(labels.size)]
        return all(np.unique(labels[group][varying[group]]).size <= 1 for group in groups)

    def _met_by_rows(self, model: Model) -> bool:
        places = range(len(model.names))
        return model.has_rows and _dependent(model, places, self._labels(model)) is None

    def _of_totals(self, model: Model, groups: Sequence[Sequence[int]]) -> Fact | None:
        labels = self._labels(model)
        for group in groups:
            # Unions of independent groups are independent.
            labels[np.isin(labels, labels[list(group)])] = labels[group[0]]
        totals = labels[[group[0] for group in groups]]
        return Independent([group.tolist() for group in partition(totals[None])])


def partition(labels: Ints) -> list[Ints]:
    """The groups of risks that share a label in every line, each ascending."""
    numbers = _numbered(labels)
    order = np.argsort(numbers, kind="stable")
    return np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1)


def _numbered(table: Any) -> Ints:
    """A number for each column, which equal columns share."""
    numbers = np.zeros(table.shape[1], np.intp)
    for line in table:
        own = np.unique(line, return_inverse=True)[1]
        numbers = np.unique(numbers * own.size + own, return_inverse=True)[1]
    return numbers


def _is_list(entries: Any) -> bool:
    return isinstance(entries, Iterable) and not isinstance(entries, str)


def _dependent(model: Model, places: Iterable[int], labels: Ints) -> tuple[int, int] | None:
    """A risk of each of two parts whose rows are not exactly independent, if there are any."""
    chosen = np.array(list(places))
    table = np.array(model.columns("Independent", chosen.tolist()))
    so_far: Ints = np.zeros(table.shape[1], np.intp)
    for group in partition(labels[None, chosen]):
        states = _numbered(table[group])
        expected = np.bincount(so_far)[so_far] * np.bincount(states)[states]
        so_far = _numbered(np.array([so_far, states]))
        if (np.bincount(so_far)[so_far] * states.size != expected).any():
            return int(chosen[np.argmin(labels[chosen])]), int(chosen[group[0]])
    return None


def _check_rows(model: Model, places: Sequence[int], labels: Ints) -> None:
    if np.ptp(labels[places]) and (pair := _dependent(model, places, labels)):
        first, second = (repr(model.names[place]) for place in pair)
        raise InputError(
            f"Independent puts {first} and {second} in different groups, but Together keeps "
            "their rows, which are not independent; put them in one group"
        )
