"""The convex-order lower bound as a law that can be queried."""

from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._base.estimates import middle
from sharpbounds._base.pickling import PicklesFunctions
from sharpbounds._methods.convex.convex_order import CONVEX_ORDER, LowerCurve
from sharpbounds._methods.convex.least_total import Unsettled, least_total
from sharpbounds._model.aggregates import weighted
from sharpbounds._model.marginals.discrete import Atoms
from sharpbounds._model.marginals.marginal import Marginal
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import JointExpectation
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.shuffle import open_uniforms
from sharpbounds._model.totals.cells import identity
from sharpbounds._model.totals.evaluate import measure_of_law, standard_form
from sharpbounds._solver.problem import portfolio_of


@dataclass(frozen=True, eq=False, repr=False)
class LowerLaw(PicklesFunctions):
    """A law that is below every possible sum of the risks in convex order.

    A convex measure of it is a lower bound for the sum. Its VaR or tail probability is not.

    Attributes
    ----------
    sharp : bool
        Whether a theorem says that some coupling's sum has this very law.
    method : str
    holds : bool
        Whether it is known to be below every sum. Only `PoolingBound.T_a` can give one that is not.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> law = sb.convex_order_bound([stats.lomax(2)] * 3)
    >>> law.sharp, round(law.evaluate(sb.ES(0.99)), 4)
    (True, 33.6444)
    """

    _law: Marginal
    sharp: bool
    method: str
    holds: bool = True

    def __repr__(self) -> str:
        return f"<LowerLaw from {self.method}>"

    def quantile(self, levels: ArrayLike) -> Floats:
        """Its left quantiles, to about six digits, or with a warning that gives the bracket."""
        levels = np.asarray(levels, dtype=float)
        if not ((levels >= 0) & (levels <= 1)).all():
            raise InputError("levels must lie between 0 and 1")
        return middles(*self._quantiles(levels), "a quantile")

    def sample(self, size: int, seed: Any = None) -> Floats:
        """Independent draws."""
        return self._law.left(
            open_uniforms(whole_number("size", size, 0), np.random.default_rng(seed))
        )

    def evaluate(self, measure: Measure) -> float:
        """A measure of this law, to about six digits, or with a warning that gives the bracket."""
        if not isinstance(measure, Measure) or isinstance(measure, JointExpectation):
            raise InputError(f"give a measure of the total, such as sb.ES(0.99), not {measure!r}")
        given, (measure, sign) = measure, standard_form(measure)
        lower, upper = sorted(sign * end for end in self._enclose(measure))
        size = float(np.abs(self._law.left(np.array([0.1, 0.9]))).max())
        return middle(lower, upper, f"{given} of this law", atol=1e-12 * size)

    def _enclose(self, measure: Measure) -> tuple[float, float]:
        return measure_of_law(self._law, measure, identity, lambda value: 1e-6 * abs(value))

    def _quantiles(self, levels: Floats) -> tuple[Floats, Floats]:
        upper = self._law.left(levels)
        return np.minimum(self._law.right(levels), upper), upper


def middles(lower: Floats, upper: Floats, what: str) -> Floats:
    """The middle of each bracket, with a warning about the widest unless it has six digits."""
    with np.errstate(invalid="ignore"):
        values = np.where(
            np.isinf(upper), lower, np.where(np.isinf(lower), upper, lower / 2 + upper / 2)
        )
        sizes = np.abs(values) + 1e-6 * np.abs(values[np.isfinite(values)]).max(initial=1e-300)
        widths = np.where(lower == upper, 0.0, np.nan_to_num((upper - lower) / sizes, nan=np.inf))
    if widths.max(initial=0.0) > 2e-6:
        widest = np.unravel_index(widths.argmax(), widths.shape)
        middle(float(lower[widest]), float(upper[widest]), what, 0.0, stacklevel=4)
    return values[()]


def convex_order_bound(risks: Any, *, weights: Any = None) -> LowerLaw:
    """The law under every possible sum of the risks in convex order, for any risks with a mean.

    It is exact where all densities fall or all rise, and for normal or like Student risks.
    Otherwise it is a discrete law, from the convolution bound at a few hundred levels.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> from scipy import stats
    >>> law = sb.convex_order_bound([stats.norm(0, 3), stats.norm(), stats.norm()])
    >>> round(law.evaluate(sb.Variance()), 4)
    1.0
    """
    pool = weighted(*portfolio_of(risks, weights))
    require_means(pool)
    with suppress(Unsettled):
        if found := least_total(pool):
            return LowerLaw(found[0], True, str(found[1]))
    curve, size = LowerCurve(pool), pool.spread / pool.size or 1.0
    for _ in range(4):
        curve.refine(lambda values: np.hypot(values - curve.means[0], size), 1e-6 * size)
    values, masses, _ = curve.law()
    return LowerLaw(Atoms(np.maximum.accumulate(values), masses), False, str(CONVEX_ORDER))


def require_means(pool: Pool) -> None:
    pool.require()
    low, _, high = pool.stack.mean(0.0, 1.0, 0.0)
    finite = (np.isfinite(low) & np.isfinite(high))[pool.members, 0]
    if not finite.all():
        name = pool.names[int(finite.argmin())]
        raise InputError(f"risk {name!r} has no finite mean, which the convex order needs")
