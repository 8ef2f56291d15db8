"""The few numbers behind the outer end of a worst VaR or ES, for a reader to check by hand."""

from typing import Literal, NamedTuple

from sharpbounds._base.errors import InputError
from sharpbounds._checker.duals import ramp
from sharpbounds._checker.exact import number
from sharpbounds._checker.shortfall import retained
from sharpbounds._methods.evidence import Windows

from .goal import Goal, Result, basis_of, listed_values, question
from .marginals import drafted
from .outer import outer_end

_MOST_VALUES = 1 << 20  # in the tables' tails; about a second of exact arithmetic
_RETENTIONS = "No dependence takes ES above the sum of the terms k + E(X − k)⁺ / (1 − p)."
_RAMPS = (
    "The terms E min((X − a)⁺, r) / r add up to at most 1 − p, so the total reaches "
    "r plus the sum of the a with at most that probability, whatever the dependence."
)
_QUANTILES = (
    "The terms P(X > a) add up to at most 1 − p, so the total passes "
    "the sum of the a with at most that probability, whatever the dependence."
)


class Numbers(NamedTuple):
    """A number and a term for each weighted risk. The terms' `total` is at most `limit`."""

    kind: Literal["ramps", "retentions"]
    names: tuple[str, ...]
    numbers: tuple[float, ...]
    terms: tuple[float, ...]
    width: float
    total: float
    limit: float
    end: float  # what they prove
    inequality: str


def outer_numbers(bound: Result) -> Numbers | None:
    """None unless such numbers prove the bound's outer end, to within its tolerance."""
    try:
        basis = basis_of(bound)
    except InputError:
        return None
    if basis.sense < 0 or "level" not in question(basis) or abs(bound.outer) == float("inf"):
        return None
    tail = 1 - float(number(question(basis)["level"]))
    if tail * listed_values(basis.problem) > _MOST_VALUES:
        return None
    goal = Goal.of(drafted(basis.problem, basis.settings.rtol, [], tail), bound)
    found = outer_end(goal, [piece for piece in goal.pieces if isinstance(piece, Windows)])
    if found is None or found[1] - bound.outer > max(goal.tolerance, goal.hair):
        return None
    evidence, laws, level = found[0], goal.draft.portfolio.laws(1), number(goal.claim["level"])
    width, ramps = number(evidence.get("width", 0)), evidence["kind"] == "ramps"
    numbers = [number(each) for each in evidence["starts" if ramps else "retentions"]]
    terms = [
        ramp(law, each, width) if ramps else retained(law, each, level)
        for law, each in zip(laws, numbers, strict=True)
    ]
    return Numbers(
        kind=evidence["kind"],
        names=basis.problem.risks.names,
        numbers=tuple(map(float, numbers)),
        terms=tuple(map(float, terms)),
        width=float(width),
        total=float(sum(terms)),
        limit=float(1 - level if ramps else found[1]),
        end=float(sum(numbers, width) if ramps else found[1]),
        inequality=(_RAMPS if width else _QUANTILES) if ramps else _RETENTIONS,
    )
