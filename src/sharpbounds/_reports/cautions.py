"""What a reader should know about how far the data carry a level."""

import numpy as np

from sharpbounds._model.marginals.convert import Risks
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.inputs import Empirical
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR, TailProbability, VaR
from sharpbounds._solver.results.bound import Bound

_FEW = 9.5  # rows


def thin_data(risks: Risks, measure: Measure, worst: Bound | None) -> str | None:
    """A note, if the measure is read from fewer than about ten rows of some sample."""
    mass, sizes = _outer_mass(measure, worst), _sizes(risks)
    if mass is None or not sizes:
        return None
    name = min(sizes, key=sizes.__getitem__)
    rows = mass * sizes[name]
    if rows >= _FEW:
        return None
    whose = "the data" if len(set(sizes.values())) == 1 else f"the data of {name!r}"
    if rows < 1 - 1e-9:
        state = f"is beyond {whose}, which reach 1 in {sizes[name]:,.0f}"
        state += ", so it rests on the most extreme values seen and the truth may be far worse"
    else:
        state = f"rests on {'one row' if round(rows) == 1 else f'{round(rows)} rows'} of {whose}"
    return f"{measure} {state}. The bracket leaves sampling error out; --bootstrap estimates it."


def _outer_mass(measure: Measure, worst: Bound | None) -> float | None:
    match measure:
        case VaR(level):
            return min(level, 1 - level)
        case ES(level) | RVaR(level, 1.0):
            return 1 - level
        case RVaR(low, high):
            return min(high, 1 - low)
        case TailProbability() if worst:
            return worst.upper
    return None


def _sizes(risks: Risks) -> dict[str, float]:
    """For each risk that is a sample, the number of rows that it stands for."""
    sizes = {}
    for name, law, given in zip(risks.names, risks.laws, risks.given, strict=False):
        if isinstance(given, Empirical) and given.probabilities is None:
            sizes[name] = np.size(given.values) / (given.tail or 1.0)
        elif isinstance(law, Sample) and law.values[0] < law.values[-1]:
            sizes[name] = law.values.size
    return sizes
