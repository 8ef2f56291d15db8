"""Outer ends under limits on moments together with trusted rows.

The rows that stand use up part of the total's variance. What is left limits the other rows, taken
as one free part. Totals here are times the sense.
"""

from math import inf, sqrt

import numpy as np
from scipy.optimize import minimize_scalar

from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.moments.facts import too_small
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.facts.moments.scores import Scores
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import TailProbability

from .mixtures.mixture import Mixture
from .moments.layout import window
from .moments.outer import as_mass, nearest_counted, tighten
from .moments.total_laws import TotalLaws, greatest_mass, least_refused

_LEFT_OVER = Method(Kind.CONVOLUTION, "the variance that the trusted rows leave to the others")
_ROUNDING = 1e-11


def by_variance_left(mixture: Mixture, measure: Measure, moments: Moments, search: Search) -> None:
    """The mixture must allow every joint law that the facts about rows do."""
    if search.done or not (mixture.values.size and mixture.fixed_rows.size):
        return
    sense, mixture = search.sense, mixture.oriented(search.sense)
    if (laws := _laws_left(mixture, moments, search)) is None:
        return
    share, fixed, masses = (
        mixture.unit * mixture.values.shape[1],
        mixture.fixed,
        mixture.fixed_masses,
    )
    slop = _ROUNDING * (abs(moments.mean) + moments.unit)

    def standing(total: float) -> float:
        return float(masses[fixed >= total - slop].sum())

    def allows(mass: float, total: float) -> bool:
        """False only if the free rows cannot put this share of themselves at the total or above."""
        level = max(1 - mass, 1e-9)
        return mass < 1e-9 or (mass < 1 + 1e-9 and laws.allows(level, level, laws.there(total)))

    if isinstance(measure, TailProbability):
        edge = sense * nearest_counted(measure, sense, None)
        mass = standing(edge) + share * greatest_mass(lambda level: allows(1 - level, edge), 1.0)
        return tighten(search, as_mass(mass + 1e-14, sense), _LEFT_OVER)
    if (stretches := window(measure, sense)) is None or not stretches[0]:
        return
    if (above := stretches[2]) and np.isfinite(search.outer):

        def reached(value: float) -> bool:
            total = laws.back(value)
            return allows((above - standing(total) - 1e-13) / share, total)

        value = least_refused(reached, laws.there(sense * search.outer) + 1e-9)
        tighten(search, sense * laws.back(value), _LEFT_OVER)
    mean, deviation = laws.back(0.0), laws.moments.unit * sqrt(laws.most)

    def shortfall(value: float) -> float:
        """At least the ES, by Scarf's (1958) bound on the free rows' stop-loss."""
        retention = mean + deviation * value
        premium = masses @ np.maximum(fixed - retention, 0.0)
        premium += share * deviation * (np.hypot(1, value) - value) / 2
        return float(retention + premium / stretches[1:].sum()) + slop

    tighten(search, sense * float(minimize_scalar(shortfall).fun), _LEFT_OVER)


def _laws_left(mixture: Mixture, moments: Moments, search: Search) -> TotalLaws | None:
    """What is known of the law of the free rows' total."""
    pool = Pool.of([Sample(line) for line in np.sort(mixture.values)])
    free = Moments(list(map(Scores.of, pool.laws)))
    share, centre = mixture.unit * mixture.values.shape[1], mixture.sign * moments.mean
    used = float(mixture.fixed_masses @ ((mixture.fixed - centre) / moments.unit) ** 2)
    used += share * ((free.mean - centre) / moments.unit) ** 2
    slop = _ROUNDING * (1 + abs(centre) / moments.unit)
    least, most = (np.array(moments.variance) - used + [-slop, slop]) / share
    if moments.capped and used - slop > moments.cap:
        raise too_small(moments, used, "the trusted rows")
    if not (0 < most < inf and free.deviations.any()):
        return None
    limits = Moments(free.scores, (), moments.unit * sqrt(most), moments.unit * sqrt(max(least, 0)))
    laws = TotalLaws(pool, limits, 1, max(search.settings.rtol, 1e-6))
    used += share * laws.least_variance * (limits.unit / moments.unit) ** 2
    if moments.capped and used - slop > moments.cap:
        raise too_small(moments, used, "the trusted rows and the marginals")
    return laws
