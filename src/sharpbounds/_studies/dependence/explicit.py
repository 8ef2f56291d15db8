"""Couplings that can be written down."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from sharpbounds._base.arrays import Bools, Floats
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.shuffle import Shuffle


def in_turns(masses: Floats) -> Shuffle:
    """Lays each risk's top mass on a circle, one after the other, as systematic sampling does.

    Masses that add up to at most one never meet. If they add up to k, just k are on top at once.
    """
    ends = np.cumsum(np.append(0.0, masses), dtype=np.longdouble).astype(float)
    knots = np.unique(np.append(ends % 1, 1.0))
    knots = knots[np.append(True, np.diff(knots) > 1e-13)]
    knots[-1] = 1.0
    middles = (knots[:-1] + knots[1:]) / 2
    on_top = np.diff(np.ceil(ends - middles[:, None]), axis=1)
    return Shuffle.of_cells(on_top.astype(np.int8), np.diff(knots))


def one_against_the_rest(count: int, risk: int) -> Shuffle:
    return Shuffle.comonotonic(count).negated(np.arange(count) == risk)


@dataclass(frozen=True, eq=False)
class EllipticalMix:
    """Projections of one spherical vector, whose scaled directions close a triangle."""

    approximate = True  # as a shuffle
    angles: Floats
    freedom: float  # Student's degrees of freedom; infinite for the normal law

    def draw(self, size: int, rng: np.random.Generator) -> Iterator[tuple[Floats, Floats]]:
        plane = rng.standard_normal((2, size))
        normal = np.isinf(self.freedom)
        if not normal:
            plane /= np.sqrt(rng.chisquare(self.freedom, size) / self.freedom)
        for angle in self.angles:
            scores = np.cos(angle) * plane[0] + np.sin(angle) * plane[1]
            both = np.array([scores, -scores])
            below, above = special.ndtr(both) if normal else special.stdtr(self.freedom, both)
            yield below, above

    def negated(self, risks: Bools) -> "EllipticalMix":
        return EllipticalMix(self.angles + np.pi * risks, self.freedom)

    def shuffle(self) -> Shuffle:
        """The ranks of an even spiral of points in the plane."""
        rows = max((1 << 19) // self.angles.size, 256)
        tails, turns = (np.arange(rows) + 0.5) / rows, np.pi * (3 - 5**0.5) * np.arange(rows)
        power = -2 * np.log(tails)
        squares = power if np.isinf(self.freedom) else np.expm1(power / self.freedom)
        return Shuffle.of_orders(
            np.argsort(np.sqrt(squares) * np.cos(turns - self.angles[:, None]))
        )


def elliptical_plan(pool: Pool) -> EllipticalMix | Shuffle | None:
    """The coupling with the least sum, where the risks are symmetric and it is explicit."""
    shapes: list[Any] = [law.symmetry for law in pool.laws]
    if None in shapes or len({shape[0] for shape in shapes}) > 1:
        return None
    scales, family = np.array([shape[2] for shape in shapes])[pool.members], shapes[0][0]
    if 2 * scales.max() >= scales.sum() * (1 - 1e-14):
        return one_against_the_rest(pool.size, int(scales.argmax()))
    if family[0] not in ("norm", "t", "cauchy"):
        return None
    # The risk that straddles the middle of the scales, those before it and those after it.
    middle = int(np.searchsorted(np.cumsum(scales), scales.sum() / 2))
    groups = 1 + np.sign(np.arange(pool.size) - middle)
    before, own, after = np.bincount(groups, scales, 3)
    first = np.arccos(np.clip((after**2 - own**2 - before**2) / (2 * own * before), -1, 1))
    last = np.angle(-own - before * np.exp(1j * first))
    freedom = {"norm": np.inf, "cauchy": 1.0}.get(family[0]) or family[1]
    return EllipticalMix(np.array([first, 0.0, last])[groups], freedom)
