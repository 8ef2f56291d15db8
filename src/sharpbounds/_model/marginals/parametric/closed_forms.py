"""The SciPy families that have closed forms here, which need no call to `scipy.stats`."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import inf, isfinite
from typing import Any

import numpy as np

from sharpbounds._model.marginals.marginal import Marginal, Tail

from . import families
from .modes import describe

# The name of the shape; then, from loc, scale and the shape, the law and whether its tail has no
# exponential moment.
_CLOSED: dict[str, tuple[str | None, Callable[..., tuple[families.Family, bool]]]] = {
    "cauchy": (None, lambda loc, scale: (families.Cauchy(loc, scale), True)),
    "chi2": ("df", lambda loc, scale, df: (families.gamma(loc, 2 * scale, df / 2), False)),
    "expon": (None, lambda loc, scale: (families.Pareto(loc, scale, 0.0), False)),
    "gamma": ("a", lambda loc, scale, a: (families.gamma(loc, scale, a), False)),
    "genpareto": ("c", lambda loc, scale, c: (families.Pareto(loc, scale, c), c > 0)),
    "lognorm": ("s", lambda loc, scale, s: (families.Lognormal(loc, scale, s), True)),
    "lomax": ("c", lambda loc, scale, c: (families.Pareto(loc, scale / c, 1 / c), True)),
    "norm": (None, lambda loc, scale: (families.Normal(loc, scale), False)),
    "pareto": ("b", lambda loc, scale, b: (families.Pareto(loc + scale, scale / b, 1 / b), True)),
    "uniform": (None, lambda loc, scale: (families.Pareto(loc, scale, -1.0), False)),
    "weibull_min": ("c", lambda loc, scale, c: (families.Weibull(loc, scale, c), c < 1)),
}


@dataclass(frozen=True)
class Closed:
    """One of these families with valid parameters. Importing SciPy's own takes most of a second."""

    family: str
    loc: float
    scale: float
    shapes: tuple[float, ...]

    @classmethod
    def of(cls, family: object, parameters: Mapping[str, object]) -> "Closed | None":
        """None for anything at all irregular, which SciPy must then judge."""
        if not isinstance(family, str) or family not in _CLOSED:
            return None
        names = [name for name in (_CLOSED[family][0], "loc", "scale") if name]
        given: dict[str, Any] = {"loc": 0, "scale": 1, **parameters}
        if set(given) != set(names) or not all(
            type(value) in (int, float) and abs(value) < 2**63 for value in given.values()
        ):
            return None
        *shapes, loc, scale = (float(given[name]) for name in names)
        return cls.if_valid(family, loc, scale, shapes)

    @classmethod
    def if_valid(
        cls, family: str | None, loc: float, scale: float, shapes: Sequence[float]
    ) -> "Closed | None":
        if family not in _CLOSED or not all(map(isfinite, (loc, scale, *shapes))):
            return None
        if scale <= 0 or (family != "genpareto" and min(shapes, default=1) <= 0):
            return None
        return cls(family, loc, scale, tuple(shapes))

    def frozen(self) -> Any:
        from scipy import stats

        return getattr(stats, self.family)(*self.shapes, loc=self.loc, scale=self.scale)

    def marginal(self) -> Marginal:
        law, heavy = _CLOSED[self.family][1](self.loc, self.scale, *self.shapes)
        law.top = Tail(heavy=lambda: heavy)
        law.bottom = law.top if self.family == "cauchy" else law.bottom

        def level(point: float) -> float:
            standard = (self.loc - law.loc + self.scale * point) / law.scale
            if abs(standard) == inf:
                return float(standard > 0)
            with np.errstate(all="ignore"):
                return float(law.level(standard))

        describe(law, self.family, self.loc, self.scale, self.shapes, level)
        return law
