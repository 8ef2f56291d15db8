"""What a list of the facts about rows comes to."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints

from .fact import Fact
from .model import Model
from .rows import Factor, Together, Trusted
from .ties import Tuples, trace_moves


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
        if not self.is_mixture or len(self.facts) == 1 or self.standing.all():
            return True
        return self._strays is not None and not any(each.enter.nnz for each in self._strays)

    def relaxed(self, sense: float) -> Floats | None:
        """Each group's totals by row, moved as far in this sense as any change of states could."""
        # One group that keeps its states shows that each state keeps its share of the free rows.
        strays, partly = self._strays, self.share or self.standing.any()
        if strays is None or (partly and all(each.enter.nnz for each in strays)):
            return None
        table = np.array([sense * self.model.total_of(group) for group in self.groups])
        for totals, each in zip(table, strays, strict=True):
            loose = each.leave[each.kinds, self.states[each.rows]] > 0
            rows = each.rows[loose]
            comers, into = each.enter[each.kinds[loose]].nonzero()
            others = into != self.states[rows[comers]]
            values = np.append(totals[rows], totals[rows[comers[others]]])
            states = np.append(self.states[rows], into[others])
            order = np.lexsort((-values, states))
            # The rows that could leave a state give way to the highest that could be in it.
            rows = rows[np.argsort(self.states[rows], kind="stable")]
            own = self.states[rows]
            ranks = np.arange(rows.size) - np.searchsorted(own, own)
            totals[rows] = values[order[np.searchsorted(states[order], own) + ranks]]
        return sense * table

    @cached_property
    def _strays(self) -> list[Tuples] | None:
        """The states that each group's free tuples could leave and enter; None if not known."""
        if len(self._trusted) > 1 and not self._trust_adds_up():
            return None
        if not self.states.any():
            return []
        codes = [np.unique(each, return_inverse=True)[1] for each in self.model.columns("Factor")]
        free, held = (
            np.flatnonzero(~self.standing),
            np.flatnonzero(self.standing | bool(self.share)),
        )
        sets = [Tuples(codes, group, free) for group in self.groups]
        whole = [Tuples(codes, range(len(codes)), held)] if held.size else []
        if self.states.max() < max(factor._count for factor in self._factors):
            return sets if trace_moves(sets + whole, self.states) else None
        # Crossed factors add up if no tuple changes its label of either, or has two combinations.
        for factor in self._factors:
            if not trace_moves(sets + whole, factor._states) or any(x.enter.nnz for x in sets):
                return None
        pairs = (np.unique(x.kinds * self.states.size + self.states[free]).size for x in sets)
        return sets if sum(pairs) == sum(each.kinds.max() + 1 for each in sets) else None

    def _trust_adds_up(self) -> bool:
        """Whether, among the copies of each row, one fact alone trusts all that any does."""
        table = np.column_stack(self.model.columns("Trusted")) + 0.0
        kinds = np.unique(table, axis=0, return_inverse=True)[1].ravel()
        kept = [np.maximum(fact._mask(self.model), fact.share or 0.0) for fact in self._trusted]
        alone = np.max([np.bincount(kinds, each) for each in kept], axis=0)
        return bool((alone == np.bincount(kinds, np.max(kept, axis=0))).all())
