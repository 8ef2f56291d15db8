"""A question, checked."""

import os
from dataclasses import dataclass, replace
from math import inf
from numbers import Real
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.counts import whole_number
from sharpbounds._base.errors import InputError
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._methods.reductions import Weighting
from sharpbounds._methods.search import Search, Settings
from sharpbounds._model.aggregates import as_aggregate, as_weights
from sharpbounds._model.facts.fact import Fact, as_facts
from sharpbounds._model.facts.model import Model
from sharpbounds._model.marginals.convert import Risks, as_risks
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import Expectation, JointExpectation, Variance
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES, RVaR, TailProbability, VaR


@dataclass(frozen=True, eq=False)
class Problem:
    model: Model
    measure: Measure
    aggregate: Any
    pool: Pool  # of the weighted risks
    given: tuple[Fact, ...] = ()

    @classmethod
    def of(
        cls,
        risks: Any,
        measure: Any,
        aggregate: Any = "sum",
        weights: Any = None,
        given: Any = None,
    ) -> "Problem":
        """A `Portfolio` brings its own weights and facts, unless others are given."""
        if not isinstance(measure, Measure):
            raise InputError(f"the measure must be one such as sb.VaR(0.99), not {measure!r}")
        named, factors = portfolio_of(risks, weights)
        pool = Weighting(factors).there(Pool.of(named.laws, named.names))
        model = Model(named, factors)
        if isinstance(risks, Portfolio):
            model = replace(model, tables=risks.paired)
            given = risks.given if given is None else given
        return cls(model, measure, as_aggregate(aggregate), pool, as_facts(given, model))

    def __post_init__(self) -> None:
        if isinstance(self.measure, JointExpectation) and self.aggregate != "sum":
            raise InputError("a JointExpectation is its own aggregate; leave `aggregate` out")
        if self.given and (isinstance(self.measure, JointExpectation) or self.aggregate != "sum"):
            raise InputError(
                f"the fact '{self.given[0]}' cannot be used: facts go with a measure of a weighted "
                "sum, and not with another aggregate or a JointExpectation"
            )

    @property
    def risks(self) -> Risks:
        return self.model.risks

    @property
    def weights(self) -> Floats:
        return self.model.weights

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(note for fact in self.given for note in fact._notes(self.model))

    def search(self, sense: float, settings: Settings) -> Search:
        return Search(sense, settings, self.scale, self.least)

    def with_measure(self, measure: Measure) -> "Problem":
        return replace(self, measure=measure)

    @property
    def scale(self) -> float:
        """The size of the measure's ordinary values; zero where only relative width will do."""
        measure, pool = self.measure, self.pool
        if isinstance(measure, TailProbability):
            return 1e-5
        if isinstance(measure, Variance):
            return (pool.spread / 4) ** 2 / pool.size
        if isinstance(measure, JointExpectation) or not isinstance(self.aggregate, str):
            return 1e-5
        size = pool.spread or float(np.abs(pool.stack.at(0.5, 0.5)).max())
        if self.aggregate == "product":
            return 0.0
        size = size if self.aggregate == "sum" else size / pool.size
        if isinstance(measure, Expectation):
            totals = pool.total(pool.stack.at(np.array([0.3, 0.7]), np.array([0.7, 0.3])))
            totals = totals if self.aggregate == "sum" else totals / pool.size
            return float(np.abs(np.nan_to_num(measure._f(totals), posinf=0, neginf=0)).max())
        return size

    @property
    def least(self) -> float:
        """The size under which a value is small only because gains cancel losses."""
        cancels = isinstance(self.measure, VaR | ES | RVaR) and self.aggregate == "sum"
        return self.pool.spread / 10 if cancels and self.pool.supports[0].min() < 0 else 0.0


def portfolio_of(risks: Any, weights: Any) -> tuple[Risks, Floats]:
    """The risks and their weights. A `Portfolio` brings its own, unless others are given."""
    if isinstance(risks, Portfolio):
        risks, weights = risks.risks, risks.weights if weights is None else weights
    named = as_risks(risks)
    return named, as_weights(weights, named.names)


def checked_settings(rtol: Any, atol: Any, seed: Any, threads: Any, max_cells: Any) -> Settings:
    for name, value, most in (("rtol", rtol, 1), ("atol", 0 if atol is None else atol, inf)):
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < most:
            raise InputError(f"{name} is {value!r}; give a number from 0 to under {most}")
    threads = _cores() if threads is None else threads
    whole = int(max_cells) if isinstance(max_cells, float) and max_cells.is_integer() else max_cells
    return Settings(
        float(rtol),
        None if atol is None else float(atol),
        whole_number("seed", seed, 0, 2**128),
        whole_number("threads", threads, 1, 4096),
        whole_number("max_cells", whole, 1, 2**30),
    )


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
