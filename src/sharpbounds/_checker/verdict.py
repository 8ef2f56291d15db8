"""What the checker found."""

from dataclasses import dataclass


@dataclass(frozen=True)
class End:
    """One end of a claim: what its evidence proves, if anything, and why that is not enough."""

    name: str  # "lower" or "upper"
    proved: bool
    value: float | None
    reason: str


@dataclass(frozen=True)
class Claim:
    """That the best or the worst case of a measure of the weighted sum lies in [lower, upper]."""

    measure: str
    parameter: float  # the level or the threshold
    inclusive: bool
    case: str
    lower: float
    upper: float
    ends: tuple[End, End]
    question: str  # in words, with the exact parameter

    @property
    def holds(self) -> bool:
        return all(end.proved for end in self.ends)

    def __str__(self) -> str:
        what = self.question
        if self.holds:
            return f"Proved: {what} is in [{self.lower!r}, {self.upper!r}]."
        return "\n".join(
            f"Not proved: the {end.name} end of {what}, {getattr(self, end.name)!r}: {end.reason}."
            for end in self.ends
            if not end.proved
        )


@dataclass(frozen=True, repr=False)
class Verdict:
    """The result of checking a proof. It is true if the proof holds.

    Attributes
    ----------
    holds : bool
        Whether both ends of every claim were proved.
    claims : tuple
        Each has `measure`, `parameter`, `case`, `lower`, `upper`, `holds` and two `ends`. An end
        has `proved`, the `value` that its evidence gives, and the `reason` if it is not proved.
    risks : tuple of str
        The weighted marginals that the claims are about, in words. Compare them with your own.
    assumptions : tuple of str
        What the check took on trust. With none, it was exact or in ball arithmetic.
    inputs : tuple of (str, str)
        The name and the SHA-256 digest of each input file, as the proof records them. The checker
        does not read those files.
    """

    claims: tuple[Claim, ...]
    risks: tuple[str, ...]
    assumptions: tuple[str, ...]
    inputs: tuple[tuple[str, str], ...]

    @property
    def holds(self) -> bool:
        return all(claim.holds for claim in self.claims)

    def __bool__(self) -> bool:
        return self.holds

    def __str__(self) -> str:
        return "\n".join(
            [*map(str, self.claims), *(f"Assumed: {each}." for each in self.assumptions)]
        )

    def __repr__(self) -> str:
        return f"<Verdict: {' '.join(str(self).splitlines())}>"
