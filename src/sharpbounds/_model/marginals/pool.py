"""Many marginals at once: each distinct law once, and each family in one array call."""

from collections.abc import Callable, Hashable, Sequence
from functools import cached_property

import numpy as np

from sharpbounds._base.arrays import Floats, Ints
from sharpbounds._base.errors import InputError

from .marginal import LEFT, RIGHT, Marginal, Mass, Summary, Tail
from .view import Displaced, Scaled, Window


class Stack(Marginal):
    """Several laws as one whose arrays have a line for each."""

    def __init__(self, laws: Sequence[Marginal]) -> None:
        lines: dict[Hashable, list[int]] = {}
        for line, law in enumerate(laws):
            lines.setdefault(law.kin(), []).append(line)
        self.size = len(laws)
        self.groups = [
            (np.array(group), laws[group[0]].stacked([laws[line] for line in group]))
            for group in lines.values()
        ]

    def _each(self, call: Callable[..., Sequence[Floats]], *masses: Mass) -> Floats:
        arrays = np.broadcast_arrays(*map(np.atleast_2d, masses))
        shared = arrays[0].shape[0] == 1
        results = None
        for lines, law in self.groups:
            parts = call(law, *(array if shared else array[lines] for array in arrays))
            if results is None:
                results = np.empty((len(parts), self.size, arrays[0].shape[1]))
            for result, part in zip(results, parts, strict=True):
                result[lines] = part
        assert results is not None
        return results

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        values: Floats = self._each(lambda law, *ends: [law.at(*ends, side)], below, above)[0]
        return values

    def summary(self, below: Mass, width: Mass, above: Mass) -> Summary:
        return Summary(*self._each(lambda law, *window: law.summary(*window), below, width, above))


class Pool:
    """The risks of a portfolio. Its views (negated, conditioned) are pools too."""

    exponentials: "Pool | None" = None  # the risks of which these are the logarithms, law by law

    def __init__(
        self, laws: Sequence[Marginal], members: Ints, names: Sequence[str], stack: Marginal
    ) -> None:
        self.laws = laws  # the distinct ones
        self.members = members  # the law of each risk
        self.names = names
        self.stack = stack
        self.counts = np.bincount(members).astype(float)
        self.size = members.size

    @classmethod
    def of(cls, risks: Sequence[Marginal], names: Sequence[str] | None = None) -> "Pool":
        lines: dict[Marginal, int] = {}
        members = np.array([lines.setdefault(law, len(lines)) for law in risks])
        names = names or [f"X{place + 1}" for place in range(len(risks))]
        return cls(list(lines), members, names, Stack(list(lines)))

    def _viewed(self, view: Callable[[Marginal], Marginal]) -> "Pool":
        return Pool([view(law) for law in self.laws], self.members, self.names, view(self.stack))

    def negated(self) -> "Pool":
        return self._viewed(lambda law: Scaled(law, -1.0))

    def window(self, below: float, mass: float, above: float) -> "Pool":
        """Every risk conditioned on the same levels."""
        return self._viewed(lambda law: Window(law, below, mass, above))

    def __getitem__(self, risk: int) -> Marginal:
        return self.laws[int(self.members[risk])]

    def total(self, lines: Floats) -> Floats:
        """The sum over the risks of an array with a line for each law; NaN for inf − inf."""
        with np.errstate(invalid="ignore", over="ignore"):
            return np.asarray((self.counts[:, None] * lines).sum(axis=0))

    @cached_property
    def supports(self) -> tuple[Floats, Floats]:
        return self.stack.at(0.0, 1.0, RIGHT)[:, 0], self.stack.at(1.0, 0.0, LEFT)[:, 0]

    @cached_property
    def reach(self) -> tuple[float, float]:
        """The least and the greatest sum."""
        lowest, highest = self.total(np.column_stack(self.supports))
        return float(np.fmax(lowest, -np.inf)), float(np.fmin(highest, np.inf))

    @cached_property
    def continuous(self) -> bool:
        return all(law.continuous for law in self.laws)

    @cached_property
    def falling(self) -> bool:
        """Whether every density is known to fall over the whole of its law."""
        return all(law.convex == (0, 1) for law in self.laws)

    @cached_property
    def rising(self) -> bool:
        return all(law.concave == (0, 1) for law in self.laws)

    @cached_property
    def bottom(self) -> Tail:
        return joint([law.bottom for law in self.laws])

    @cached_property
    def top(self) -> Tail:
        return joint([law.top for law in self.laws])

    @cached_property
    def spread(self) -> float:
        """The risks' own scale: the sum of their interdecile ranges, or else of wider ones."""
        for mass in (0.1, 1e-3, 1e-9):
            ends = np.array([mass, 1 - mass])
            values = self.stack.at(ends, ends[::-1])
            with np.errstate(invalid="ignore"):
                ranges = np.nan_to_num(np.diff(values), nan=0.0, posinf=0.0)
            if ranges.any():
                return float(self.total(ranges)[0])
        return 0.0

    def atoms(self, below: float = 0.0) -> tuple[list[Floats], list[Floats]] | None:
        """The values and masses of each risk from a level up, if all are discrete."""
        found = []
        for law in self.laws:
            atoms = law.atoms(below)
            if atoms is None:
                return None
            found.append(atoms)
        return [found[line][0] for line in self.members], [found[line][1] for line in self.members]

    @cached_property
    def atom_count(self) -> float:
        """The number of atoms of all the risks together; infinite unless all are discrete."""
        total = 0.0
        for law, count in zip(self.laws, self.counts, strict=True):
            atoms = law.atoms()
            if atoms is None:
                return np.inf
            total += count * atoms[0].size
        return total

    @property
    def discrete(self) -> bool:
        return self.atom_count < np.inf

    @cached_property
    def has_atoms(self) -> bool:
        return not all(law.continuous or law.atoms() is None for law in self.laws)

    def as_if_known(self) -> "Pool":
        """This view, once it has been shown to hold nothing unknown but for rounding."""
        for law in self.laws:
            law.bottom, law.top = law.bottom._replace(unknown=0.0), law.top._replace(unknown=0.0)
        return self

    def with_unknown_moved(self) -> "Pool":
        """The pool with every unknown part far away, to see whether an answer depends on it."""
        distance = 1e6 * (self.spread + float(np.abs(self.stack.at(0.5, 0.5)).max()) or 1.0)
        moved = [
            Displaced(law, distance) if law.bottom.unknown or law.top.unknown else law
            for law in self.laws
        ]
        return Pool(moved, self.members, self.names, Stack(moved))

    def require(self, below: float = 0.0, above: float = 0.0) -> None:
        """Refuses a question that needs more of a law than the user gave."""
        for line, law in enumerate(self.laws):
            for tail, cut in ((law.bottom, below), (law.top, above)):
                if tail.unknown > cut + 2e-16:
                    name = self.names[int(np.argmax(self.members == line))]
                    raise UnknownBody(
                        f"risk {name!r} is known only in its top {100 * (1 - tail.unknown):.6g}%, "
                        "and this case depends on the rest of it; "
                        "give the whole law, or ask for a worst case further out in the tail"
                    )


class UnknownBody(InputError):
    """The answer depends on a part of a law that was not given."""


def joint(tails: Sequence[Tail]) -> Tail:
    """What is known about the same end of several laws."""

    def heavy() -> bool | None:
        verdicts = {tail.heavy() for tail in tails}
        return True if True in verdicts else None if None in verdicts else False

    return Tail(
        max(tail.resolution for tail in tails),
        max(tail.unknown for tail in tails),
        heavy,
        min(tail.order for tail in tails),
    )


class Comonotonic(Marginal):
    """The total of risks that all move together."""

    def __init__(self, pool: Pool) -> None:
        self.pool, self.bottom, self.top = pool, pool.bottom, pool.top
        self.continuous = pool.continuous

    def _blocks(self, call: Callable[..., Sequence[Floats]], *masses: Mass) -> Floats:
        arrays = np.broadcast_arrays(*masses)
        count = 1 + arrays[0].size * len(self.pool.laws) // (1 << 19)
        blocks = zip(*(np.array_split(array.ravel(), count) for array in arrays), strict=True)
        totals = [[self.pool.total(part) for part in call(*block)] for block in blocks]
        return np.concatenate(totals, axis=1).reshape(-1, *arrays[0].shape)

    def at(self, below: Mass, above: Mass, side: int = LEFT) -> Floats:
        totals = self._blocks(
            lambda under, over: [self.pool.stack.at(under, over, side)], below, above
        )
        return np.where(np.isnan(totals[0]), -side * np.inf, totals[0])

    def summary(self, below: Mass, width: Mass, above: Mass) -> Summary:
        totals = self._blocks(self.pool.stack.summary, below, width, above)
        ends = (-np.inf, -np.inf, np.nan, np.inf, np.inf)
        pairs = zip(totals, ends, strict=True)
        return Summary(*(np.where(np.isnan(part), end, part) for part, end in pairs))
