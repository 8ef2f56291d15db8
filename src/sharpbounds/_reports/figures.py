"""How a result's numbers are written, in the terminal and on the page."""

from collections.abc import Iterable
from decimal import ROUND_CEILING, ROUND_FLOOR, ROUND_HALF_EVEN
from math import floor, inf, isfinite, log10

from sharpbounds._base.digits import outwards, rounded, supported
from sharpbounds._model.measures.convex import Entropic, Mean, StopLoss
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR, VaR
from sharpbounds._solver.results.bound import Bound
from sharpbounds._studies.comparisons import Estimate

from .analysis import Result


def is_amount(measure: Measure) -> bool:
    """Whether it is in the units of the risks."""
    return isinstance(measure, VaR | ES | RVaR | Mean | StopLoss | Entropic)


class Figures:
    """Each number with the digits that its own bracket supports."""

    def value(self, value: float, lower: float, upper: float) -> str:
        return supported(value, lower, upper, True)

    def ends(self, lower: float, upper: float) -> tuple[str, str]:
        return outwards(lower, upper, table=True)

    def exact(self, value: float) -> str:
        return self.value(value, value, value)

    def limit(self, bound: Bound) -> str:
        """The outer end, rounded outwards: the only figure that may be called a limit."""
        return self.ends(bound.lower, bound.upper)[bound.case == "worst"]

    def bracket(self, bound: Bound) -> str:
        ends = "[{}, {}]".format(*self.ends(bound.lower, bound.upper))
        return ends + " not converged" * (not bound.converged)

    def estimate(self, estimate: Estimate) -> str:
        value, error = estimate
        return self.value(value, value - error / 10, value + error / 10)

    def lines(self, result: Result) -> list[tuple[str, str, str, str]]:
        """For each dependence: its name, the value, how sure that is, and the sampling error."""
        simulated = result.independent
        error = simulated and simulated.error and self.exact(float(f"{simulated.error:.2g}"))
        sureness = "simulated" + f", ± {error}" * bool(error)
        lines = [
            self._case(result, "best"),
            self._compared(result, "independent", sureness),
            self._compared(result, "observed", "the rows' own totals"),
            self._compared(result, "variance_covariance", "a formula, not a bound"),
            self._compared(result, "comonotonic", ""),
            self._case(result, "worst"),
        ]
        return [line for place, line in enumerate(lines) if place not in (2, 3) or line[1] != "n/a"]

    def rungs(self, result: Result) -> list[tuple[str, str, str]]:
        """For each rung of the ladder: what is known, and the brackets of the two cases."""
        return [
            (rung.label, self._step(rung.bounds.best), self._step(rung.bounds.worst))
            for rung in result.ladder
        ]

    def _step(self, bound: Bound | None) -> str:
        return "[{}, {}]".format(*self.ends(bound.lower, bound.upper)) if bound else "n/a"

    def _case(self, result: Result, case: str) -> tuple[str, str, str, str]:
        bound, sampled = getattr(result.item, case), getattr(result.bootstrap, case, None)
        if bound is None:
            return case, "n/a", "see the note", ""
        interval = "{} to {}".format(*self.ends(*sampled)) if sampled else ""
        return (
            case,
            self.value(bound.value, bound.lower, bound.upper),
            self.bracket(bound),
            interval,
        )

    def _compared(self, result: Result, field: str, sureness: str) -> tuple[str, str, str, str]:
        found, name, item = getattr(result, field), field.replace("_", "–"), result.item
        if found is None:
            return name, "n/a", "", ""
        room = 3 * found.error + 1e-9 * abs(found.value)
        low, high = item.best.lower if item.best else -inf, item.worst.upper if item.worst else inf
        outside = found.value + room < low or found.value - room > high
        words = [sureness * isfinite(found.value), "ruled out by the facts" * outside]
        return name, self.estimate(found), "; ".join(filter(None, words)), ""


class Aligned(Figures):
    """Every number to one decimal place, as a printed table has them."""

    def __init__(self, place: int) -> None:
        self.place = place

    def value(self, value: float, lower: float, upper: float) -> str:
        return rounded(value, self.place, ROUND_HALF_EVEN, True, False)

    def ends(self, lower: float, upper: float) -> tuple[str, str]:
        low = rounded(lower, self.place, ROUND_FLOOR, True, False)
        return low, rounded(upper, self.place, ROUND_CEILING, True, False)


def aligned(results: Iterable[Result]) -> Figures:
    """The decimals of the finest bracket, and enough for three digits of every value."""
    own, decimals, sizes = Figures(), 0, []
    for result in results:
        for bound in result.bounds:
            ends = own.ends(bound.lower, bound.upper)
            decimals = max(decimals, *(len(end.partition(".")[2]) for end in ends))
            sizes += [abs(bound.value)] * (bound.lower * bound.upper > 0)
        for other in filter(None, (result.independent, result.comonotonic, result.observed)):
            decimals = max(decimals, len(own.exact(float(f"{other.value:.3g}")).partition(".")[2]))
    powers = [floor(log10(size)) for size in sizes if 0 < size < inf] or [0]
    if max(powers) > 14 or min(powers) < -5 or max(powers) - min(powers) > 8:
        return own
    return Aligned(-max(min(decimals, max(6 - max(powers), 2 - min(powers))), 0))
