"""Rewritings of a problem. Each has a way there, for the risks, and a way back, for what is found.

`Search.reduced` chains them. A way back must keep an attained end attained and an outer end outer.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from itertools import chain
from math import inf, log1p
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._model.aggregates import logarithms, scaled, weighted
from sharpbounds._model.facts.independence.plan import Product
from sharpbounds._model.facts.model import Model
from sharpbounds._model.marginals.convert import Risks, as_risks
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import exponential

from .certificate import Certificate


class Reduction:
    """The rewriting that changes nothing. Each other one overrides what it changes."""

    sign = 1  # −1 if the worst case there is the best case here

    def there(self, pool: Pool) -> Pool:
        return pool

    def value_back(self, value: float) -> float:
        return value

    def plan_back(self, plan: Shuffle) -> Shuffle:
        return plan

    def certificate_back(self, proof: Certificate) -> Certificate | None:
        return proof

    def width_there(self, width: float, value: float, rtol: float) -> float:
        """The width there that comes back as this one, around this value here."""
        return width


class Opposite(Reduction):
    """The same risks and the negated measure."""

    sign = -1

    def value_back(self, value: float) -> float:
        return -value

    def certificate_back(self, proof: Certificate) -> Certificate:
        if proof.kind == "event":
            return proof
        return replace(proof, potentials=tuple(-potential for potential in proof.potentials))


class Negation(Opposite):
    """The negated risks, whose measure is the negative of this one."""

    def there(self, pool: Pool) -> Pool:
        return pool.negated()

    def plan_back(self, plan: Shuffle) -> Shuffle:
        return plan.negated()

    def certificate_back(self, proof: Certificate) -> Certificate:
        return _with_atoms(super().certificate_back(proof), np.negative)


@dataclass(frozen=True)
class Logarithms(Reduction):
    """A product of risks that are never negative, as the sum of their logarithms."""

    of_value: bool  # whether the measure there is the logarithm of the one here

    def there(self, pool: Pool) -> Pool:
        return logarithms(pool)

    def value_back(self, value: float) -> float:
        return float(exponential(np.array(value))) if self.of_value else value

    def certificate_back(self, proof: Certificate) -> Certificate:
        return _with_atoms(proof, exponential)

    def width_there(self, width: float, value: float, rtol: float) -> float:
        return log1p(width / value if 0 < value < inf else rtol) if self.of_value else width


@dataclass(frozen=True)
class Conditioning(Reduction):
    """The risks within one window of levels. Outside it they come back comonotonic."""

    below: float
    mass: float
    above: float

    def there(self, pool: Pool) -> Pool:
        return pool.window(self.below, self.mass, self.above)

    def plan_back(self, plan: Shuffle) -> Shuffle:
        return plan.within(self.below, self.mass, self.above)


@dataclass(frozen=True, eq=False)
class Weighting(Reduction):
    """Each risk times its weight. A certificate stays one of the weighted risks."""

    weights: Floats

    def there(self, pool: Pool) -> Pool:
        return scaled([pool[risk] for risk in range(pool.size)], self.weights, pool.names)

    def plan_back(self, plan: Shuffle) -> Shuffle:
        return plan.negated(self.weights < 0)


@dataclass(frozen=True, eq=False)
class Grouping(Reduction):
    """The weighted total of each group's rows as one risk (Puccetti and Rüschendorf, 2012)."""

    model: Model
    groups: Sequence[Sequence[int]]  # they part the risks

    def totals(self) -> Risks:
        model, pool = self.model, weighted(self.model.risks, self.model.weights)
        totals = [
            pool[group[0]] if model.samples[group[0]] is None else model.total_of(group)
            for group in self.groups
        ]
        names = (" + ".join(model.names[risk] for risk in group) for group in self.groups)
        return replace(as_risks(totals), names=tuple(names))

    def there(self, pool: Pool) -> Pool:
        totals = self.totals()
        return Pool.of(totals.laws, totals.names)

    def plan_back(self, plan: Any) -> Any:
        if not isinstance(plan, Product):
            return self._of_members(plan, self.groups)
        parts = [[self.groups[line] for line in lines] for lines in plan.groups]
        members = [np.array(sorted(chain(*groups))) for groups in parts]
        return Product(members, list(map(self._of_members, plan.plans, parts)))

    def _of_members(self, plan: Shuffle, groups: Sequence[Sequence[int]]) -> Shuffle:
        """Each value of a group's total stands for the row that it came from."""
        model = self.model
        orders = {
            line: np.argsort(model.total_of(group))
            for line, group in enumerate(groups)
            if len(group) > 1
        }
        plan, atoms = plan.cut({line: order.size for line, order in orders.items()})
        members = sorted((risk, line) for line, group in enumerate(groups) for risk in group)
        lines = [line for _, line in members]
        ranks = plan.ranks[lines]
        for own, (risk, line) in zip(ranks, members, strict=True):
            if line in orders:
                values = model.columns("Together", [risk])[0][orders[line][atoms[line]]]
                own[np.argsort(-values if model.weights[risk] < 0 else values)] = np.arange(
                    own.size
                )
        return Shuffle(plan.masses, ranks, None if plan.flipped is None else plan.flipped[lines])

    def certificate_back(self, proof: Certificate) -> None:
        return None


def _with_atoms(proof: Certificate, back: Callable[[Floats], Floats]) -> Certificate:
    return replace(proof, atoms=tuple(map(back, proof.atoms)))
