"""What all facts share."""

from collections.abc import Iterable, Sequence
from typing import Any

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError
from sharpbounds._model.shuffle import Plan

from .model import Model


class Fact:
    """Something known about the dependence. Its `str` completes "also taken as known: …"."""

    def _record(self) -> dict[str, Any]:
        """For JSON: its class's name under "fact", and its arguments but for those a row long."""
        raise NotImplementedError

    def _check(self, model: Model, facts: Sequence["Fact"]) -> None:
        """Refuses risks that it does not fit, and any of all the facts that it contradicts."""

    def _notes(self, model: Model) -> tuple[str, ...]:
        """What a user should hear about it."""
        return ()

    def _slacks(self, model: Model, plan: Plan) -> Floats | None:
        """If it is a set of linear limits on the joint law: the room that a plan leaves in each."""
        return None

    def _met_by(self, model: Model, plan: Plan) -> bool:
        """Whether a plan of the unweighted risks is known to meet it."""
        slacks = self._slacks(model, plan)
        return slacks is not None and bool((slacks >= 0).all())

    def _met_by_rows(self, model: Model) -> bool:
        return model.has_rows and self._met_by(model, model.plan)

    def _of_totals(self, model: Model, groups: Sequence[Sequence[int]]) -> "Fact | None":
        """What it implies for the weighted totals of groups that part the risks, by position."""
        return None

    @property
    def _reads_rows(self) -> bool:
        """Whether it needs all the risks to be joint rows."""
        return False

    def _resampled(self, rows: Ints) -> "Fact":
        """The fact for a table made of these of the rows."""
        return self

    def _set(self, name: str, value: Any) -> None:
        object.__setattr__(self, name, value)


def as_facts(given: Any, model: Model) -> tuple[Fact, ...]:
    """None, one fact or several, checked against the risks and each other."""
    several = isinstance(given, Iterable) and not isinstance(given, str)
    facts = () if given is None else tuple(given) if several else (given,)
    for fact in facts:
        if not isinstance(fact, Fact):
            raise InputError(
                f"given takes facts such as sb.given.Trusted(below=0.999), not {fact!r:.60}"
            )
    for fact in facts:
        fact._check(model, facts)
    return facts


def listed(names: Sequence[Any], most: int = 8) -> str:
    """Names in a sentence."""
    rest = f" and {len(names) - most + 1:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[: most - 1] if rest else names)) + rest
