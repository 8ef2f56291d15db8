"""What gave an end of a bracket, as data. Its sentence is made only where it is shown."""

from dataclasses import dataclass, replace
from enum import Enum, auto


class Kind(Enum):
    NONE = auto()
    COMONOTONIC = auto()  # the answer is the value of comonotonic risks
    CLOSED_FORM = auto()  # another theorem gives the value
    MONOTONE_DENSITIES = auto()  # a theorem gives the value, and its coupling is costly to build
    CONVOLUTION = auto()
    REARRANGEMENT = auto()
    PROGRAMME = auto()


@dataclass(frozen=True)
class Method:
    kind: Kind
    words: str  # with {size} where the size belongs
    size: int = 0  # of the matrix or the grid
    rounded: bool = False  # to a total that the risks can have

    def sized(self, size: int) -> "Method":
        return replace(self, size=size)

    def __bool__(self) -> bool:
        return self.kind is not Kind.NONE

    def __str__(self) -> str:
        return (
            self.words.format(size=f"{self.size:,}")
            + ", rounded to a possible total" * self.rounded
        )


NOTHING = Method(Kind.NONE, "none")
NO_THEORY = Method(Kind.CLOSED_FORM, "no theorem gives an outer end here")
TOGETHER = Method(Kind.COMONOTONIC, "comonotonic risks")
REARRANGEMENT = Method(Kind.REARRANGEMENT, "rearrangement of {size} rows")
