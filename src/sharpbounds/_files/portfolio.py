"""What a file says about the risks."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from numpy.typing import NDArray

from sharpbounds._base.arrays import Floats


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """The risks that `read_risks` found, and how it read them.

    Attributes
    ----------
    risks : dict
        Each risk's name and marginal, in the order of the file. Pass it to `bounds`.
    weights : tuple of float or None
        One for each risk, where a portfolio file gives any.
    notes : tuple of str
        What was left out or assumed. Read them.
    descriptions : dict
        A few words on each risk, such as ``"2,167 values"``.
    observations : ndarray or None
        The table of rows by risks, unweighted, where every row has a value of every risk.
        It shares its memory with `risks`.
    files : tuple of Path
        The files that were read.
    labels : dict
        For each column named by the option `labels`, its value in each row of `observations`.
    given : tuple
        The facts of a portfolio file's ``[[given]]`` tables, which `bounds` uses.
    paired : tuple of tuple of str, or None
        The groups of risks whose values are the same rows of one table, where that is known.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> sb.Portfolio({"fire": [1.0, 4.0]}, descriptions={"fire": "2 values"})
    Portfolio of 1 risk
      fire: 2 values
    """

    risks: dict[str, Any]
    weights: tuple[float, ...] | None = None
    notes: tuple[str, ...] = ()
    descriptions: dict[str, str] = field(default_factory=dict)
    observations: Floats | None = None
    files: tuple[Path, ...] = ()
    labels: dict[str, NDArray[Any]] = field(default_factory=dict)
    given: tuple[Any, ...] = ()
    paired: tuple[tuple[str, ...], ...] | None = None

    def __repr__(self) -> str:
        count = len(self.risks)
        lines = [f"Portfolio of {counted(count, 'risk')}"]
        lines += [f"  {name}: {self.descriptions.get(name, '')}" for name in list(self.risks)[:20]]
        lines += [f"  and {count - 20:,} more"] * (count > 20)
        return "\n".join([*lines, *(f"Note: {note}" for note in self.notes)])


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
