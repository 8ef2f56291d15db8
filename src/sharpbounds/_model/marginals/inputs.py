"""The two marginals that users build themselves."""

from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass

from numpy.typing import ArrayLike

from sharpbounds._base.arrays import Floats


@dataclass(frozen=True, eq=False)
class Empirical:
    """A law on finitely many values.

    Parameters
    ----------
    values : array_like
        The outcomes, in any order. Ties are fine.
    probabilities : array_like, optional
        One for each value, summing to 1, or to `tail` where that is given. Equal by default.
    tail : float, optional
        The values are only this top fraction of the law, and the rest is unknown.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> claim = sb.Empirical([0, 100], [0.97, 0.03])
    >>> sb.worst_case([claim, claim], sb.VaR(0.95)).value
    100.0
    """

    values: ArrayLike
    probabilities: ArrayLike | None = None
    tail: float | None = None


@dataclass(frozen=True, eq=False)
class Quantile:
    """A law given by its vectorised quantile function.

    Parameters
    ----------
    ppf : callable
        Maps an array of levels to quantiles. It must not fall.
    isf : callable, optional
        Maps s to the quantile at 1 − s. It keeps the digits of the far tail.
    tail : float, optional
        The functions hold only in this top fraction of the law, and the rest is unknown.
    falling_above : float, optional
        Your word that above this level the law has a density that never rises. It is
        spot-checked, then relied on, and lets a theorem answer where a search would be needed.

    Examples
    --------
    >>> import sharpbounds as sb
    >>> pareto = sb.Quantile(lambda u: (1 - u) ** -0.5, isf=lambda s: s**-0.5)
    >>> round(sb.worst_case([pareto, pareto], sb.ES(0.99)).value, 6)
    40.0
    """

    ppf: Callable[[Floats], ArrayLike]
    isf: Callable[[Floats], ArrayLike] | None = None
    _: KW_ONLY
    tail: float | None = None
    falling_above: float | None = None
