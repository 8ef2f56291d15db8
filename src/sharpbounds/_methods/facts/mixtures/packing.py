"""The most rows of each part that can reach a threshold: quick ends, then linear programmes."""

from dataclasses import dataclass

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Settings
from sharpbounds._model.shuffle import Shuffle

from .mixture import Mixture

PROGRAMMES = Method(Kind.PROGRAMME, "linear programming within the free parts")


@dataclass
class Packed:
    """A pairing, the rows of each part that reach a target in it, and the most that can."""

    entries: Ints
    counts: Floats
    rows: Floats
    most: Floats


class Programmes:
    """They share one budget, in which a programme costs its atoms times its groups."""

    def __init__(self, mixture: Mixture, settings: Settings) -> None:
        self.mixture, self.settings = mixture, settings
        self.left = settings.max_cells / 1000
        self.spent = False  # whether the parts that have a gap all cost more than is left

    def improve(self, packed: Packed, target: float, enough: float, share: float) -> bool:
        """Takes the parts that promise most for their cost; says whether there were any.

        It stops at a gap of `enough` rows in all, or when this share of the budget is spent.
        """
        mixture, gaps = self.mixture, packed.most - packed.rows
        stop, tried = (1 - share) * self.left, False
        for part in np.argsort(-gaps / (packed.most + 3))[:200]:
            if gaps[part] < 1e-9 or (packed.most - packed.rows).sum() <= enough:
                break
            size, end = mixture.sizes[part], mixture.starts[part + 1]
            # With a row to spare, a programme on the top rows alone bounds the whole part.
            window = min(int(packed.most[part]) + 1, size)
            atoms = [
                np.unique(top, return_counts=True) for top in mixture.values[:, end - window : end]
            ]
            cost = len(atoms) * sum(values.size for values, _ in atoms) + 30
            if self.left - cost >= stop and gaps[part] > enough / 20:
                self.left, tried = self.left - cost, True
                self._solve(packed, part, window, atoms, target, enough * gaps[part] / gaps.sum())
        self.spent = not tried and gaps.sum() > enough
        return tried

    def _solve(
        self,
        packed: Packed,
        part: int,
        window: int,
        atoms: list[tuple[Floats, Ints]],
        target: float,
        enough: float,
    ) -> None:
        from sharpbounds._engines.programmes import largest_mass

        values, masses = [each for each, _ in atoms], [counts / window for _, counts in atoms]
        budget, best = self.settings.max_cells // 8, None
        for step in largest_mass(values, masses, target, False, budget=budget):
            packed.most[part] = min(packed.most[part], step.outer * window)
            if step.attained * window > packed.rows[part]:
                best, packed.rows[part] = step, step.attained * window
            if packed.most[part] - packed.rows[part] <= enough:
                break
        if best is not None:
            mass = min(packed.rows[part] / self.mixture.sizes[part], 1.0)
            plan = Shuffle.of_cells(best.cells, best.masses)
            plan = plan if mass > 1 - 1e-14 else plan.within(1 - mass, mass, 0.0)
            packed.entries, packed.counts = self.mixture.with_plan(
                packed.entries, packed.counts, part, plan
            )
