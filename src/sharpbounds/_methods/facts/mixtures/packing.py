"""The most rows of each part that can reach a threshold: quick ends, then linear programmes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Settings
from sharpbounds._model.shuffle import Shuffle

from .mixture import Mixture
from .windows import arranged, finest_cut

PROGRAMMES = Method(Kind.PROGRAMME, "linear programming within the free parts")


@dataclass
class Packed:
    """A pairing, the rows of each part that reach a target in it, and the most that can."""

    entries: Ints
    counts: Floats
    rows: Floats
    most: Floats
    cut: int  # the most cells a row that were tried


class Packer:
    """Rearranges towards a target. The parts that fall short then get all the cells."""

    def __init__(self, mixture: Mixture, settings: Settings, finest: float) -> None:
        self.mixture, self.settings, self.finest = mixture, settings, finest
        self.rng = np.random.default_rng(settings.seed)
        self._futile = 0  # a cut that gained little: the gap is then mostly the dual bound's

    def pack(self, most: Floats, cut: int, target: float, enough: float) -> Packed:
        """It is content with a gap of `enough` rows in all."""
        found = arranged(self.mixture, most, cut, target, self.finest, self.rng)
        self.refine(packed := Packed(*found, most, cut), cut * most.sum(), target, enough)
        return packed

    def refine(self, packed: Packed, cells: float, target: float, enough: float) -> None:
        """Tries again on the parts that fall short, if this many cells cut their rows finer."""
        mixture, gaps = self.mixture, packed.most - packed.rows
        short = np.where(gaps > enough / (10 * gaps.size), packed.most, 0.0)
        cut = finest_cut(mixture, short.sum(), cells, self.settings)
        if cut > max(packed.cut, self._futile) and gaps.sum() > enough:
            entries, counts, rows = arranged(mixture, short, cut, target, self.finest, self.rng)
            if (rows - packed.rows).clip(0).sum() < gaps.sum() / 4:
                self._futile = cut
            pairings = [(packed.entries, packed.counts), (entries, counts)]
            packed.entries, packed.counts = mixture.merged(pairings, 1 * (rows > packed.rows))
            packed.rows, packed.cut = np.maximum(packed.rows, rows), cut


class Programmes:
    """They share one budget, in which a programme costs its atoms times its groups."""

    def __init__(self, mixture: Mixture, settings: Settings) -> None:
        self.mixture, self.settings = mixture, settings
        self.left = self.budget = settings.max_cells / 1000
        self.spent = False  # whether the parts that have a gap all cost more than is left
        self._futile = np.inf  # the cost from which programmes have run out without a gain
        # A bound holds for every higher target, and a plan serves every lower one.
        self._bounds: list[tuple[int, float, float]] = []
        self._plans: list[tuple[int, float, float, Shuffle]] = []

    def improve(self, packed: Packed, target: float, enough: float, share: float) -> bool:
        """Takes the parts that promise most for their cost; says whether there were any.

        It stops at a gap of `enough` rows in all, or when this share of the budget is spent.
        """
        self._recall(packed, target)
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
            # At its rate, half the budget would close the gap that is allowed.
            worthwhile = gaps[part] > enough * max(2 * cost / self.budget, 0.05)
            if self.left - cost >= stop and worthwhile and cost < self._futile:
                self.left, tried = self.left - cost, True
                aim = enough * gaps[part] / gaps.sum()
                self._solve(packed, part, window, atoms, target, aim)
                if packed.most[part] - packed.rows[part] > max(0.99 * gaps[part], aim):
                    self._futile = 0.8 * cost
        self.spent = not tried and gaps.sum() > enough
        return tried or bool(self._bounds)

    def _recall(self, packed: Packed, target: float) -> None:
        for part, lowest, most in self._bounds:
            if target >= lowest:
                packed.most[part] = min(packed.most[part], most)
        for part, highest, rows, plan in sorted(self._plans, key=lambda each: -each[2]):
            if target <= highest and rows > packed.rows[part]:
                packed.rows[part] = rows
                packed.entries, packed.counts = self.mixture.with_plan(
                    packed.entries, packed.counts, part, plan
                )

    def _solve(
        self,
        packed: Packed,
        part: int,
        window: int,
        atoms: Sequence[tuple[Floats, Ints]],
        target: float,
        enough: float,
    ) -> None:
        from sharpbounds._engines.programmes import largest_mass

        values, masses = [each for each, _ in atoms], [counts / window for _, counts in atoms]
        budget, best, rows = self.settings.max_cells // 8, None, packed.rows[part]
        for step in largest_mass(values, masses, target, False, budget=budget):
            packed.most[part] = min(packed.most[part], step.outer * window)
            if step.attained * window > rows:
                best, rows = step, step.attained * window
            if packed.most[part] - rows <= enough:
                break
        self._bounds.append((part, target, packed.most[part]))
        if best is not None:
            mass = min(rows / self.mixture.sizes[part], 1.0)
            plan = Shuffle.of_cells(best.cells, best.masses)
            plan = plan if mass > 1 - 1e-14 else plan.within(1 - mass, mass, 0.0)
            self._plans.append((part, target, rows, plan))
            self._recall(packed, target)
