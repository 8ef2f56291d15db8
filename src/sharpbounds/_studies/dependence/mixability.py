"""Whether the risks can offset each other fully."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, Literal, NamedTuple

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._base.pickling import PicklesFunctions
from sharpbounds._methods.convex.convex_measures import convex_measure
from sharpbounds._methods.convex.convex_order import convex_order_floor
from sharpbounds._methods.method import NOTHING
from sharpbounds._methods.search import Search, Settings
from sharpbounds._model.aggregates import as_aggregate, logarithms, weighted
from sharpbounds._model.marginals.convert import Risks
from sharpbounds._model.marginals.numerical.inversion import mass_above
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.spacing import spacing
from sharpbounds._model.measures.convex import StopLoss
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import identity
from sharpbounds._solver.problem import checked_settings, portfolio_of
from sharpbounds._solver.results.coupling import Coupling

from . import conditions
from .conditions import Member
from .explicit import EllipticalMix, elliptical_plan, in_turns
from .least_variance import arranged, least_variance_plan
from .mirror_images import cannot_be_mirrored, falling_risks
from .symmetric_densities import scale_inequality, widths_inequality

_MIRRORED = "some risks, moving together, are the mirror image of the others"


@dataclass(frozen=True, repr=False)
class Mixability(PicklesFunctions):
    """Whether some coupling makes the total a constant.

    Attributes
    ----------
    verdict : {"mixable", "not mixable", "undecided"}
    reason : str
        The theorem that applies, the inequality that fails, or the evidence.
    centre : float or None
        The constant, if the total can be one. It is None where the risks have no mean to fix it.
    variances : tuple of (int, float)
        When undecided: numbers of rows, and the least variance of the sum found with each.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> found = sb.mixability([stats.bernoulli(p) for p in (0.2, 0.5, 0.6, 0.7)])
    >>> found.verdict, round(found.centre, 9), found.witness.sample(3, seed=1).sum(axis=1)
    ('mixable', 2.0, array([2., 2., 2.]))
    """

    verdict: Literal["mixable", "not mixable", "undecided"]
    reason: str
    centre: float | None
    variances: tuple[tuple[int, float], ...] = ()
    _couple: Callable[[], Coupling] | None = field(default=None, compare=False, kw_only=True)

    @cached_property
    def witness(self) -> Coupling | None:
        """For mixable risks, a joint mix; from a fine rearrangement if none is explicit."""
        return self._couple() if self._couple else None

    def __str__(self) -> str:
        return f"{self.verdict}: {self.reason}"

    def __repr__(self) -> str:
        return f"<Mixability {self}>"


class _Finding(NamedTuple):
    mixable: bool
    reason: str
    plan: Callable[[], Shuffle | EllipticalMix] | None = None


def mixability(
    risks: Any, *, aggregate: str = "sum", weights: Any = None, seed: int = 0
) -> Mixability:
    """Whether the sum, or the product, of the risks can be constant.

    A verdict rests on a theorem, an inequality or an exact programme. Equality in a condition is
    judged to about nine digits. Numerical evidence alone leaves it "undecided".

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> [sb.mixability([stats.beta(1, 3)] * count).verdict for count in (3, 4)]
    ['not mixable', 'mixable']
    """
    settings = checked_settings(1e-9, 0.0, seed, 1, 1 << 22)
    named, factors = portfolio_of(risks, weights)
    pool, aggregate = weighted(named, factors), as_aggregate(aggregate)
    pool.require()
    if aggregate not in ("sum", "product"):
        raise InputError("mixability is a question about a sum or a product")
    finding, centre, given = None, None, named.given
    if aggregate == "product":
        if (logs := logarithms(pool)) is None:
            raise InputError("a product's mixability needs risks that are never negative")
        finding, pool, given = _with_zeros(pool), logs, ()
    members = _members(pool, given, factors)
    if finding is not None:
        centre = 0.0
    else:
        centre, finding = _centre(pool, members), _decide(pool, members, settings)
        centre = float(np.exp(centre)) if centre is not None and aggregate == "product" else centre
    if finding is None:
        return Mixability("undecided", *_evidence(pool, settings.seed, centre))
    if not finding.mixable:
        return Mixability("not mixable", finding.reason, centre)
    plan = finding.plan or (
        lambda: elliptical_plan(pool) or least_variance_plan(pool, settings.seed)
    )
    couple = partial(_witness, named, plan, factors, aggregate, centre)
    return Mixability("mixable", finding.reason, centre, _couple=couple)


def _witness(
    risks: Risks,
    build: Callable[[], Shuffle | EllipticalMix],
    weights: Any,
    aggregate: str,
    centre: float | None,
) -> Coupling:
    plan = build()
    # An explicit mix is known to be constant, which its nearest shuffle is not.
    constant = None if isinstance(plan, Shuffle) else centre
    signed = plan.negated(weights < 0)
    return Coupling(risks, signed, _aggregate=aggregate, _weights=weights, _constant=constant)


def _members(pool: Pool, given: Sequence[Any], weights: Any) -> list[Member]:
    firsts = np.unique(pool.members, return_index=True)[1]
    return [
        conditions.member(law, int(count), given[first] if given else None, weights[first])
        for law, count, first in zip(pool.laws, pool.counts, firsts, strict=True)
    ]


def _centre(pool: Pool, members: Sequence[Member]) -> float | None:
    symmetric = np.array([[each.law.symmetry is not None] for each in members])
    centres = np.where(symmetric, pool.stack.at(0.5, 0.5), pool.stack.mean(0.0, 1.0, 0.0).value)
    centre = float(pool.total(centres)[0])
    return centre if np.isfinite(centre) else None


def _with_zeros(pool: Pool) -> _Finding | None:
    """A product with a zero in it can be constant only at zero."""
    zeros = 1 - mass_above(pool, np.zeros(1))[pool.members, 0]
    zeros[zeros < 1e-14] = 0.0
    if not zeros.any():
        return None
    reason = f"the probabilities of a zero add up to {zeros.sum():.9g}"
    if zeros.sum() < 1 - 1e-12:
        return _Finding(False, f"{reason}: the product is sometimes zero, but cannot always be")
    return _Finding(
        True, f"{reason}, so some risk can always be zero", lambda: in_turns(zeros).negated()
    )


def _decide(pool: Pool, members: Sequence[Member], settings: Settings) -> _Finding | None:
    lows, highs = pool.supports
    varying = [each for each, low, high in zip(members, lows, highs, strict=True) if low < high]
    if not varying:
        return _Finding(True, "every risk is constant", partial(Shuffle.comonotonic, pool.size))
    if reason := conditions.violated_mean_inequality(pool):
        return _Finding(False, reason)
    symmetric = conditions.symmetric(varying)
    if symmetric and (found := scale_inequality(symmetric)):
        return _Finding(*found)
    if pool.falling or pool.rising:
        shape = "fall" if pool.falling else "rise"
        return _Finding(
            True, f"all densities {shape} and the mean inequality holds (Wang and Wang, 2016)"
        )
    if pool.discrete and (finding := _on_a_lattice(pool)):
        return finding
    if not pool.discrete and (falling := falling_risks(pool)) is not None:
        return _Finding(True, _MIRRORED, partial(Shuffle.comonotonic(pool.size).negated, falling))
    if (reasons := _in_groups(varying)) and not pool.discrete:
        return _Finding(True, reasons)
    if not reasons and (reason := conditions.violated_norm_inequality(pool)):
        return _Finding(False, reason)
    if not (reasons or pool.discrete) and (reason := conditions.violated_tail_inequality(pool)):
        return _Finding(False, reason)
    finding = _by_bounds(pool, settings)
    return _Finding(True, reasons, finding and finding.plan) if reasons else finding


def _in_groups(members: Sequence[Member]) -> str | None:
    """Risks are mixable if they fall into groups that each are."""
    families: dict[Hashable, list[Member]] = {}
    for place, each in enumerate(members):
        families.setdefault((each.law.symmetry or (place,))[0], []).append(each)
    found = [(group, _as_one_group(group)) for group in families.values()]
    reasons = [reason for _, reason in found if reason]
    if rest := [each for group, reason in found if not reason for each in group]:
        if reason := _as_one_group(rest) if len(found) > len(reasons) + 1 else None:
            reasons.append(reason)
        else:
            return _as_one_group(members) if reasons else None
    if len(reasons) == 1:
        return reasons[0]
    return "the risks fall into groups that are each mixable: " + "; ".join(reasons[:3])


def _as_one_group(group: Sequence[Member]) -> str | None:
    if symmetric := conditions.symmetric(group):
        found = scale_inequality(symmetric)
        return widths_inequality(symmetric) if found is None else found[1] if found[0] else None
    own = Pool.of([each.law for each in group for _ in range(each.copies)])
    if (own.falling or own.rising) and not conditions.violated_mean_inequality(own):
        return "monotone densities that meet the mean inequality (Wang and Wang, 2016)"
    if len(group) == 1 and (reason := conditions.completely_mixable(group[0])):
        return reason
    return None if own.discrete or falling_risks(own) is None else _MIRRORED


def _on_a_lattice(pool: Pool) -> _Finding | None:
    lattice, (lows, highs) = spacing(pool), pool.supports
    means = pool.stack.mean(0.0, 1.0, 0.0).value[:, 0]
    if lattice is None:
        return None
    steps = (pool.counts @ means - lattice.origin) / lattice.step
    if abs(steps - round(steps)) > 1e-10 * (1 + abs(lattice.origin) / lattice.step + steps):
        reason = f"the mean, {pool.counts @ means:.12g}, is not a value that the sum can take"
        return _Finding(False, reason)
    if (highs - lows < 1.5 * lattice.step).all():
        chances = ((means - lows) / lattice.step)[pool.members]
        reason = (
            f"two-point risks whose probabilities add up to {round(steps)}: systematic sampling"
        )
        return _Finding(True, reason, partial(in_turns, chances))
    return None


def _by_bounds(pool: Pool, settings: Settings) -> _Finding | None:
    """The sum can be constant just if its least excess over its mean is zero."""
    if pool.size == 2 and not pool.discrete and cannot_be_mirrored(pool):
        return _Finding(False, "two risks mix only if each law is the other's mirror image")
    low, mean, high = (float(pool.total(part)[0]) for part in pool.stack.mean(0.0, 1.0, 0.0))
    if not np.isfinite([low, high]).all():
        return None
    size = pool.spread + float(pool.total(np.abs(pool.stack.at(0.5, 0.5)))[0])
    search = Search(-1, replace(settings, rtol=0.5, atol=1e-12 * size), size)
    if pool.discrete:
        search.bound(0.0, NOTHING)
        convex_measure(pool, StopLoss(mean), identity, search)
    else:
        search.bound(convex_order_floor(pool, StopLoss(mean), identity, search.allowed), NOTHING)
    if search.outer > 1e-9 * size + 2 * (high - low):
        how = search.outer_by or "the convolution bound"
        return _Finding(False, f"by {how}, E(sum − mean)⁺ is at least {search.outer:.6g}")
    if search.attained <= 1e-11 * size:
        return _Finding(True, f"{search.attained_by} found a constant sum", search.plan)
    return None


def _evidence(
    pool: Pool, seed: int, centre: float | None
) -> tuple[str, float | None, tuple[tuple[int, float], ...]]:
    """Watches the least variance as the rows grow (Puccetti and Wang, 2015)."""
    most, variances = max((1 << 20) // pool.size, 512), []
    for rows in (min(most, 1 << 15) // divisor for divisor in (64, 16, 4, 1)):
        sums = arranged(pool, rows, seed).row_sums()
        sums = sums[np.isfinite(sums)]
        variances.append((rows, float(sums.var()) if sums.size else np.inf))
    (few, first), (many, last) = variances[0], variances[-1]
    # A variance that stays up may be a local optimum, or come from the ends of unbounded risks.
    falls = last <= first / 20 or last < (1e-9 * pool.spread) ** 2
    reason = (
        f"no condition settles it. As evidence, the least variance found goes from {first:.3g} "
        f"with {few:,} rows to {last:.3g} with {many:,}, which "
        + ("suggests that the risks are mixable" if falls else "leaves the question open")
    )
    return reason, centre, tuple(variances)
