"""A joint law with exactly the given marginals."""

import warnings
from dataclasses import dataclass, field
from os import PathLike
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import ConvergenceWarning, InputError
from sharpbounds._base.estimates import middle
from sharpbounds._base.pickling import PicklesFunctions
from sharpbounds._files.names import locate
from sharpbounds._model.aggregates import as_aggregate, as_weights, weighted
from sharpbounds._model.copula import ShuffleOfMin
from sharpbounds._model.facts.independence.plan import Product
from sharpbounds._model.marginals.convert import Risks
from sharpbounds._model.marginals.marginal import RIGHT
from sharpbounds._model.marginals.pool import Pool, UnknownBody
from sharpbounds._model.measures.convex import JointExpectation, Variance
from sharpbounds._model.measures.measure import Measure, level
from sharpbounds._model.measures.quantiles import TailProbability
from sharpbounds._model.shuffle import Plan
from sharpbounds._model.totals.evaluate import evaluate, whatever_the_unknown

from .pictures import axis, draw_map, draw_pair

_MOST_DRAWN = 1 << 22


@dataclass(frozen=True, eq=False, repr=False)
class Coupling(PicklesFunctions):
    """A dependence between the risks. Get one from a `Bound`, or by name.

    Attributes
    ----------
    value : float or None
        For the coupling of a bound, a value of its measure that this coupling is sure to reach.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> coupling = sb.best_case([[1, 2, 3], [1, 2, 3]], sb.Variance()).coupling
    >>> coupling.sample(4, seed=1).sum(axis=1)
    array([4., 4., 4., 4.])
    """

    _risks: Risks
    _plan: Plan  # of the risks as given, before any weight
    value: float | None = None
    _aggregate: Any = field(default="sum", kw_only=True)
    _weights: Floats | None = field(default=None, kw_only=True)
    _constant: float | None = field(default=None, kw_only=True)  # the total, if known to be one

    @property
    def names(self) -> tuple[str, ...]:
        """The risks, in the order of a sample's columns."""
        return self._risks.names

    def __repr__(self) -> str:
        reached = "" if self.value is None else f", attaining {self.value:.9g}"
        return f"<Coupling of {len(self.names)} risks{reached}>"

    def sample(self, size: int, seed: Any = None, *, above: float | None = None) -> Floats:
        """Independent scenarios of the risks as given, before any weight: one column a risk.

        Parameters
        ----------
        size : int
        seed : int or numpy.random.Generator, optional
        above : float, optional
            Draw only scenarios in which every risk is above this level of its own law. This is
            how to see the tail of a worst case, and the only way if a risk's body is unknown.
        """
        size = whole_number("size", size, 0)
        above = None if above is None else level(above, "`above`", (0,))
        try:
            Pool.of(self._risks.laws, self.names).require(above or 0.0)
        except UnknownBody as error:
            known = max(law.bottom.unknown for law in self._risks.laws)
            cause = str(error).split(", and ")[0]
            raise InputError(f"{cause}; draw the tail alone, with above={known:.12g}") from None
        rng = np.random.default_rng(seed)
        scenarios = np.empty((size, len(self.names)), order="F")
        levels = (
            self._plan.shuffle().draw(size, rng, above) if above else self._plan.draw(size, rng)
        )
        for column, law, (below, over) in zip(scenarios.T, self._risks.laws, levels, strict=True):
            column[:] = law.at(below, over, RIGHT)
        return scenarios

    def evaluate(self, measure: Measure, *, aggregate: Any = None, weights: Any = None) -> float:
        """The value of a measure under this dependence, by quadrature, to about six digits.

        The aggregate and the weights are those of the bound that it came from, unless given.
        Where fewer digits are sure, a `ConvergenceWarning` gives the bracket.
        """
        lower, upper = self._enclose(measure, aggregate, weights)
        if np.isinf(lower) and np.isinf(upper) and lower < upper:
            raise InputError(f"{measure} is undefined here: infinite gains meet infinite losses")
        pool = weighted(self._risks, self._factors(weights))
        return middle(lower, upper, f"{measure} of this coupling", atol=1e-9 * _unit(measure, pool))

    def copula(self) -> ShuffleOfMin:
        """Its copula. One that is not a shuffle of Min, such as a normal mix, gives a close one."""
        return ShuffleOfMin._of(self._plan.shuffle())

    def plot(self, ax: Any = None, **options: Any) -> Any:
        """Draws it on a Matplotlib axis; see `plots.dependence`."""
        return self._plot(ax, **options)

    def _plot(
        self, ax: Any, pair: Any = None, above: float | None = None, _worst: float = 1.0
    ) -> Any:
        lowest = 0.0 if above is None else level(above, "`above`", (0,))
        if pair is None and len(self.names) != 2:
            self._draw_map(ax := axis(ax), lowest, _worst)
            return ax
        places = [0, 1] if pair is None else locate(pair, self.names, "The coupling", "risk")
        if len(places) != 2:
            raise InputError("pair must name two risks")
        levels = self._levels(lowest, min(3000, 1 + _MOST_DRAWN // len(self.names)), _worst)
        draw_pair(ax := axis(ax), levels[:, places], [self.names[risk] for risk in places], lowest)
        return ax

    def save(self, path: str | PathLike[str]) -> None:
        """Writes the copula, and the marginals that are data, to a file that `load` reads."""
        from sharpbounds._files.stored.couplings import Stored, save

        save(Stored(self._risks, self._plan, self.value, self._aggregate, self._weights), path)

    @staticmethod
    def load(path: str | PathLike[str], risks: Any = None) -> "Coupling":
        """Reads a saved coupling. `risks` replace its marginals, and must if any was a function."""
        from sharpbounds._files.stored.couplings import load

        named, plan, value, aggregate, weights = load(path, risks)
        return Coupling(named, plan, value, _aggregate=aggregate, _weights=weights)

    def _draw_map(self, ax: Any, level: float, worst: float) -> None:
        draw_map(ax, self._levels(level, 400, worst), self.names, level)

    def _levels(self, level: float, size: int, worst: float) -> Floats:
        """Draws of the weighted risks' levels, all above one, from a worst part of the sum."""
        weights = as_weights(self._weights, self.names)
        pool, plan = weighted(self._risks, weights), self._plan.shuffle().negated(weights < 0)
        count = max(min(round(size / worst), _MOST_DRAWN // pool.size), size)
        drawn = list(plan.draw(count, np.random.default_rng(0), level))
        levels = np.array([below for below, _ in drawn]).T
        if worst == 1:
            return levels
        totals = np.sum([pool[risk].at(*masses, RIGHT) for risk, masses in enumerate(drawn)], 0)
        return levels[np.argsort(-totals)[: max(round(count * worst), 1)]]

    def _factors(self, weights: Any) -> Floats:
        return as_weights(self._weights if weights is None else weights, self.names)

    def _enclose(self, measure: Measure, aggregate: Any, weights: Any) -> tuple[float, float]:
        if not isinstance(measure, Measure):
            raise InputError(f"the measure must be one such as sb.VaR(0.99), not {measure!r}")
        own = aggregate is None and weights is None and not isinstance(measure, JointExpectation)
        if own and self._constant is not None:
            value = measure._on(np.array([self._constant]), np.ones(1))
            return value, value
        factors = self._factors(weights)
        aggregate = as_aggregate(self._aggregate if aggregate is None else aggregate)
        pool = weighted(self._risks, factors)
        floor = 1e-12 * _unit(measure, pool) if aggregate == "sum" else 0.0

        def allowed(value: float) -> float:
            return 1e-7 * abs(value) + floor

        of_sum = aggregate == "sum" and not isinstance(measure, JointExpectation)
        if isinstance(self._plan, Product) and of_sum:
            return self._plan.negated(factors < 0).enclose(pool, measure, allowed)
        if isinstance(self._plan, Product) or getattr(self._plan, "approximate", False):
            message = f"{measure} is estimated from a shuffle that is close to this coupling"
            warnings.warn(f"{message}, to about three digits", ConvergenceWarning, stacklevel=3)
        plan = self._plan.shuffle().negated(factors < 0)
        return whatever_the_unknown(
            pool, lambda each: evaluate(each, plan, measure, aggregate, allowed)
        )


def _unit(measure: Measure, pool: Pool) -> float:
    """The size against which a value of the measure counts as zero."""
    return (
        1e-3
        if isinstance(measure, TailProbability)
        else pool.spread ** (1 + isinstance(measure, Variance))
    )
