"""What a list of the facts about rows comes to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sharpbounds._base.arrays import Bools, Ints

from .fact import Fact
from .model import Model
from .rows import Factor, Together, Trusted


@dataclass(frozen=True, eq=False)
class Structure:
    """Groups move as one, within states, among the rows that do not stand.

    Every coupling of this form meets all the facts. `complete` says whether no other does.
    """

    model: Model
    facts: Sequence[Fact]

    @cached_property
    def groups(self) -> list[list[int]]:
        """They part the risks: one in no `Together` is a group of its own."""
        named = [fact._places(self.model) for fact in self.facts if isinstance(fact, Together)]
        taken = {place for group in named for place in group}
        alone = [[place] for place in range(len(self.model.names)) if place not in taken]
        return sorted(named + alone, key=min)

    @cached_property
    def _factors(self) -> list[Factor]:
        return [fact for fact in self.facts if isinstance(fact, Factor)]

    @cached_property
    def _trusted(self) -> list[Trusted]:
        return [fact for fact in self.facts if isinstance(fact, Trusted)]

    @property
    def is_mixture(self) -> bool:
        """Whether the facts say more than which risks move together."""
        if not (self._factors or self._trusted):
            return False
        return bool(self.share or self.standing.any() or self.states.any())

    @cached_property
    def states(self) -> Ints:
        """The combinations of the factors' labels, numbered from zero."""
        states: Ints = np.zeros(self.model.totals.size, np.intp)
        for factor in self._factors:
            both = states * factor._count + factor._states
            states = np.unique(both, return_inverse=True)[1] if states.any() else both
        return states

    @cached_property
    def standing(self) -> Bools:
        masks = [fact._mask(self.model) for fact in self._trusted]
        return np.asarray(np.any([np.zeros(self.states.size, bool), *masks], axis=0))

    @property
    def share(self) -> float:
        """The part of each other row that stands."""
        return max((fact.share or 0.0 for fact in self._trusted), default=0.0)

    @cached_property
    def complete(self) -> bool:
        """Each fact speaks of values, not of rows, so ties let two of them use different rows.

        A pair that a group must show, say, can be made in another state that has the same values.
        """
        if not self.is_mixture:
            return True
        if self._factors and self.states.max() >= max(factor._count for factor in self._factors):
            return False
        tied = [group for group in self.groups if len(group) > 1]
        if self.standing.any() or self.share:
            tied.append(list(range(len(self.model.names))))
        if self.states.any() and not all(any(map(self._tells_state, group)) for group in tied):
            return False
        return len(self._trusted) < 2 or self._trust_adds_up()

    def _tells_state(self, risk: int) -> bool:
        """Whether no value of this risk occurs in two states."""
        column = self.model.columns("Factor")[risk]
        order = np.argsort(column)
        return not ((np.diff(column[order]) == 0) & (np.diff(self.states[order]) != 0)).any()

    def _trust_adds_up(self) -> bool:
        """Whether, among the copies of each row, one fact alone trusts all that any does."""
        table = np.column_stack(self.model.columns("Trusted")) + 0.0
        kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
        kept = [np.maximum(fact._mask(self.model), fact.share or 0.0) for fact in self._trusted]
        alone = np.max([np.bincount(kinds, each) for each in kept], axis=0)
        return bool((alone == np.bincount(kinds, np.max(kept, axis=0))).all())
