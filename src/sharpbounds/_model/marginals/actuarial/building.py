"""From the descriptions that users write to their laws."""

from collections.abc import Callable
from numbers import Real
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._model.marginals.discrete import Sample
from sharpbounds._model.marginals.marginal import Marginal

from .compound import compound
from .count import check_mean, count_of
from .events import event_severity
from .inputs import Compound, Events, Layer
from .layer import layer

Convert = Callable[[Any], Marginal]
# Only the reader makes event tables, so they do not change, and their laws take seconds.
_EVENT_LAWS: WeakKeyDictionary[Compound, Marginal] = WeakKeyDictionary()


def built(risk: Compound | Layer, convert: Convert) -> Marginal:
    """`convert` gives the laws of the risks that this one is built from."""
    if isinstance(risk, Layer):
        deductible, limit = _amount(risk.deductible, "deductible"), _amount(risk.limit, "limit")
        if deductible == np.inf:
            raise InputError("the deductible of a layer must be finite")
        if not isinstance(risk.retained, bool | np.bool_):
            raise InputError(f"`retained` must be True or False, not {risk.retained!r}")
        return layer(convert(risk.risk), deductible, limit, bool(risk.retained))
    frequency = risk.frequency
    if isinstance(frequency, Real) and not isinstance(frequency, bool):
        from scipy import stats

        check_mean(float(frequency))
        frequency = stats.poisson(float(frequency))
    count = count_of(frequency, _part(frequency, "frequency", convert))
    if not isinstance(risk.severity, Events):
        return compound(count, _part(risk.severity, "severity", convert))
    if (law := _EVENT_LAWS.get(risk)) is None:
        law = compound(count, *event_severity(risk.severity)) if count.mean else Sample(np.zeros(1))
    return _EVENT_LAWS.setdefault(risk, law)


def _part(risk: Any, name: str, convert: Convert) -> Marginal:
    try:
        return convert(risk)
    except InputError as error:
        raise InputError(f"its {name}: {error}") from error.__cause__


def _amount(value: Any, name: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not float(value) >= 0:
        raise InputError(f"the {name} of a layer must be a number from 0 up, not {value!r}")
    return float(value)
