"""Independent groups, each with a dependence of its own."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from sharpbounds._base.arrays import Bools, Floats, Ints
from sharpbounds._model.shuffle import Shuffle

from .moments_band import ROUNDING
from .moments_limits import Moments

_CLOSE_ENTRIES = 1 << 21


@dataclass(frozen=True, eq=False)
class Product:
    """The groups part the risks. Each is ascending, and has a shuffle of its own risks."""

    groups: Sequence[Ints]
    plans: Sequence[Shuffle]

    def draw(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        return self._in_order([plan.draw(size, rng) for plan in self.plans])

    def _in_order(
        self, lines: Sequence[Iterator[tuple[Floats, Floats]]]
    ) -> Iterator[tuple[Floats, Floats]]:
        owners = np.repeat(np.arange(len(lines)), [len(group) for group in self.groups])
        return (next(lines[owner]) for owner in owners[np.argsort(np.concatenate(self.groups))])

    def shuffle(self) -> Shuffle:
        """Equally likely rows with the ranks of a fixed sample."""
        size = max(256, _CLOSE_ENTRIES // sum(map(len, self.groups)))
        levels = self.draw(size, np.random.default_rng(0))
        return Shuffle.of_orders(np.array([np.argsort(below) for below, _ in levels]))

    def negated(self, risks: Bools | None = None) -> "Product":
        pairs = zip(self.groups, self.plans, strict=True)
        plans = [plan.negated(None if risks is None else risks[group]) for group, plan in pairs]
        return Product(self.groups, plans)

    def meets(self, moments: Moments) -> bool:
        """Correlations across groups are zero, and the groups' variances add."""
        owners = np.empty(len(moments.scores), np.intp)
        for owner, group in enumerate(self.groups):
            owners[group] = owner
        for band in moments.bands:
            apart = owners[band.places, None] != owners[band.places]
            if (apart & ((band.low > ROUNDING) | (band.high < -ROUNDING))).any():
                return False
        parts = [moments.among(group) for group in self.groups]
        if not all(part.met_by(plan) for part, plan in zip(parts, self.plans, strict=True)):
            return False
        if not moments.capped:
            return True
        shares = np.array([(part.unit / moments.unit) ** 2 for part in parts])
        ends = [part.variance_under(plan) for part, plan in zip(parts, self.plans, strict=True)]
        found = [next(each) for each in ends]
        for _ in range(30):
            low, high = shares @ np.array(found)[:, :, 0]
            if not low <= moments.cap < high:
                break
            found = [next(each, last) for each, last in zip(ends, found, strict=True)]
        return bool(high <= moments.cap)
