"""Either case of any measure under limits on the standard deviation and on correlations."""

from contextlib import suppress
from functools import partial

from sharpbounds._base.errors import InputError
from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.moments.band import has_few_cells
from sharpbounds._model.facts.moments.facts import too_small
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.measures.quantiles import TailProbability

from . import atoms, outer, programme
from .arrangement import arrange
from .refilling import by_steady_total, refill
from .simplex import Infeasible, Simplex


def with_moments(question: Question, moments: Moments, search: Search) -> None:
    pool, measure = question.pool, question.measure
    if has_few_cells(question.model.risks.laws):
        _exactly(question, moments, search)
    if search.done:
        return
    search.report(0.0, "bounding the law of the total")
    ideal = outer.bound(pool, measure, moments, search)
    if search.done or moments.at_least or refill(question, moments, search):
        return
    if isinstance(measure, TailProbability) and outer.as_mass(search.outer, search.sense) >= 1:
        # Every row may be on the wanted side, so there is no quantile to steer.
        by_steady_total(question, moments, search)
    if not search.done:
        arrange(pool, measure, moments, search, ideal if search.sense > 0 else None)
    if not search.plan:
        by_steady_total(question, moments, search)


def _exactly(question: Question, moments: Moments, search: Search) -> None:
    cells, totals, marginals = atoms.every_cell(question.model.risks.laws, question.model.weights)
    limits = atoms.joined(marginals, atoms.moment_limits(moments, cells, totals))
    try:
        programme.solve(totals, *limits, question.measure, search, partial(atoms.plan_of, cells))
    except Infeasible:
        rest = atoms.joined(
            marginals, atoms.moment_limits(Moments(moments.scores, moments.bands), cells, totals)
        )
        with suppress(Infeasible):
            least = -Simplex(*rest).maximise(-(((totals - moments.mean) / moments.unit) ** 2))[0]
            if moments.capped and least > 0:
                cause = "the marginals" + " and the correlations" * bool(moments.bands)
                raise too_small(moments, least, cause) from None
        raise InputError(
            "no joint law of these risks has all these correlations at once, though each pair "
            "can have its own; widen the limits, or give NaN for some pairs"
        ) from None
