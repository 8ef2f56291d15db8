"""The number of claims: its law, and the logarithm of its probability generating function."""

from functools import cached_property
from typing import Any

import numpy as np
from scipy import special

from sharpbounds._base.arrays import Floats
from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.marginal import RIGHT, Marginal
from sharpbounds._model.marginals.numerical.inversion import mass_above
from sharpbounds._model.marginals.pool import Pool

MOST_CLAIMS = 1e7
_LEAST_CLAIMS = 1e-50  # A rarer claim is lost in the mass that a law may leave out.
_MOST_TERMS = 6000
_LOGS = np.geomspace(1e-13, 700, 500)


def check_mean(mean: float) -> None:
    if 0 < mean < _LEAST_CLAIMS:
        raise InputError(
            f"its mean number of claims is {mean:.3g}; give 0, or {_LEAST_CLAIMS} or more"
        )
    if not 0 <= mean <= MOST_CLAIMS * (1 + 1e-9):
        raise InputError(
            f"its mean number of claims is {mean:,.9g}; it must be from 0 to {MOST_CLAIMS:,.0f}"
        )


class Count:
    """A law on the whole numbers. Its generating function P is taken at 1 + u, for small u's sake.

    P belongs to a law that differs from this one on a mass of at most `rest`.
    """

    rest = 0.0
    terms = 1  # the work in one value of P

    def __init__(self, law: Marginal, means: tuple[float, float]) -> None:
        self.law, self.means, self.mean = law, means, means[1]

    def log_pgf(self, u: Any) -> Any:
        """log P(1 + u) for complex u, of which the first has the largest |1 + u|."""
        raise NotImplementedError

    def log_pgf_above(self, u: Floats | float) -> Floats:
        """At least log P(1 + u), for real u ≥ −1."""
        with np.errstate(all="ignore"):
            values = self.log_pgf(np.maximum(u, -1.0))
        return np.where(np.isnan(values), np.inf, values)

    def log_pgf_at(self, u: float) -> float:
        return float(self.log_pgf_above(u))

    def most(self, mass: Floats | float) -> Floats:
        """A number of claims that is exceeded with at most this probability."""
        return self.law.at(1 - mass, mass)

    def top_integral(self, mass: float) -> float:
        """At least E[N; A] for every event A of this probability."""
        return mass * float(self.law.mean(1 - mass, mass, 0.0).high) if mass else 0.0


class Poisson(Count):
    def log_pgf(self, u: Any) -> Any:
        return self.mean * u


class Pascal(Count):
    """P(1 + u) = (1 − odds · u)^−size: negative binomial, or binomial if both are negative."""

    def __init__(self, law: Marginal, size: float, odds: float) -> None:
        super().__init__(law, (size * odds, size * odds))
        self.size, self.odds = size, odds

    def log_pgf(self, u: Any) -> Any:
        # NumPy's log1p loses the digits of a small complex number.
        logs = special.log1p(-self.odds * u)
        return _times(-self.size, logs)


class Listed(Count):
    """Any count, by its atoms. The last one takes the mass of those beyond it."""

    def __init__(self, law: Marginal) -> None:
        low, _, high = law.mean(0.0, 1.0, 0.0)
        check_mean(float(high) if low > 0 or high > 1 else 0.0)
        super().__init__(law, (float(low), float(high)))
        values, masses, unlisted = _listed(law)
        if values[0] < 0 or (values != np.round(values)).any():
            raise InputError("its frequency must be a law of whole numbers that are not negative")
        self.values, masses, later = values[:_MOST_TERMS], *np.split(masses.copy(), [_MOST_TERMS])
        self.rest = float(later.sum()) + unlisted + law.top.resolution
        if self.rest > 1e-3:
            raise InputError(
                f"its frequency spreads over more than {_MOST_TERMS:,} values; "
                "only a Poisson, binomial or negative binomial one may"
            )
        masses[-1] += self.rest
        self.masses = masses / masses.sum()
        self.terms = int((masses > 1e-20).sum())

    def log_pgf(self, u: Any) -> Any:
        kept = self.masses > 1e-20
        values, masses = self.values[kept], self.masses[kept]
        base, power, active = 1 + u, np.ones(u.size, complex), np.arange(u.size)
        total, sums = np.empty(u.size, complex), np.zeros(u.size, complex)
        gaps, later = np.diff(values, prepend=values[0]), np.cumsum(masses[::-1])[::-1]
        for term, (gap, mass) in enumerate(zip(gaps, masses, strict=True)):
            power *= base if gap == 1 else base**gap
            if term % 8 == 7:
                alive = np.abs(power) * later[term] >= 1e-19 * min(abs(sums[0]), 1.0)
                alive |= np.abs(base) > 1
                alive[0] = True
                total[active[~alive]] = sums[~alive]
                base, power, active, sums = (part[alive] for part in (base, power, active, sums))
            sums += mass * power
        total[active] = sums
        return np.log(total) + (_times(values[0], special.log1p(u)) if values[0] else 0.0)

    def _at_log(self, log: float) -> float:
        with np.errstate(all="ignore"):
            exponents = np.where(self.values > 0, self.values * log, 0.0)
            excess = self.masses @ np.expm1(exponents)
            if abs(excess) < 0.5:
                return float(np.log1p(excess))
            return float(special.logsumexp(exponents, b=self.masses))

    def log_pgf_at(self, u: float) -> float:
        return self._at_log(float(special.log1p(max(u, -1.0))))

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        logs = np.concatenate([-_LOGS[::-1], [0.0], _LOGS])
        return logs, np.array([self._at_log(log) for log in logs])

    def log_pgf_above(self, u: Floats | float) -> Floats:
        # It is convex in log(1 + u), and so lies under its chords.
        logs = special.log1p(np.maximum(u, -1.0))
        return np.asarray(np.nan_to_num(np.interp(logs, *self._table, right=np.inf), nan=np.inf))


def _listed(law: Marginal) -> tuple[Floats, Floats, float]:
    """The first atoms of a law of whole numbers, and the mass that they leave in doubt."""
    if found := law.atoms():
        return *found, 0.0
    odds = np.linspace(-20, 20, 999)
    probes = law.at(special.expit(odds), special.expit(-odds), RIGHT)
    if (probes != np.round(probes)).any() or probes[0] < 0:
        return probes, np.zeros(probes.size), 1.0
    pool = Pool.of([law])
    values = max(float(law.at(1e-18, 1.0, RIGHT)), 0.0) + np.arange(_MOST_TERMS)
    above, under = mass_above(pool, values + 0.5)[0], mass_above(pool.negated(), -values - 0.5)[0]
    masses = np.maximum(-np.diff(above, prepend=1.0), 0.0)
    doubt = float(above[-1] + 2 * np.abs(above + under - 1).sum()) + 1e-18
    return values.astype(float), masses, doubt


def _times(factor: float, logs: Any) -> Any:
    """A product in which the logarithm of a complex zero stays −inf, and does not become NaN."""
    return (
        factor * logs.real + 1j * (factor * logs.imag) if np.iscomplexobj(logs) else factor * logs
    )


def count_of(frequency: Any, law: Marginal) -> Count:
    """The count with this law, in closed form if `frequency` is of a family that has one."""
    key: Any = None
    if hasattr(frequency, "dist") and hasattr(frequency, "kwds"):
        from sharpbounds._model.marginals.parametric.scipy_laws import identity

        key = identity(frequency)
    count: Count
    match key:
        case ("poisson", 0, _, mean):
            count = Poisson(law, (mean, mean))
        case ("nbinom", 0, _, size, chance):
            count = Pascal(law, size, (1 - chance) / chance)
        case ("geom", -1, _, chance):
            count = Pascal(law, 1.0, (1 - chance) / chance)
        case ("binom", 0, _, size, chance):
            count = Pascal(law, -size, -chance)
        case _:
            return Listed(law)
    check_mean(count.mean)
    return count
