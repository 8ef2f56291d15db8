"""Attained ends that the limits do not touch: keep the rows that count from the case without facts.

That coupling leaves the levels that do not count in one row, in which all risks rise together.
Any other dependence there does as well, so it is given one that brings the moments within limits.
"""

from dataclasses import replace
from functools import cache
from math import inf, sqrt

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.search import Search
from sharpbounds._model.facts.moments.band import Band
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.facts.moments.products import narrowed
from sharpbounds._model.facts.moments.scores import Scores
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.marginals.view import Window
from sharpbounds._model.measures.convex import Variance
from sharpbounds._model.shuffle import Shuffle

from .arrangement import arrange, offer
from .total_laws import TotalLaws

_REFILLED = Method(Kind.REARRANGEMENT, "the case without facts, with its other levels re-paired")
_STEADY = Method(Kind.REARRANGEMENT, "a steady total within the limits")


class _AnyPlan(Search):
    @property
    def done(self) -> bool:
        return self.plan is not None


def _any_plan(pool: Pool, moments: Moments, search: Search) -> Shuffle | None:
    """One that meets the limits. A steady total is the likeliest to."""
    arrange(pool, Variance(), moments, found := _AnyPlan(-1, search.settings))
    return found.plan() if found.plan else None


def by_steady_total(question: Question, moments: Moments, search: Search) -> None:
    if plan := _any_plan(question.pool, moments, search):
        offer(question.pool, question.measure, search, plan, _STEADY)


def refill(question: Question, moments: Moments, search: Search) -> bool:
    """Says whether the value without facts was reached."""
    value, builder = question.free()
    if question.measure._convex or search.sense * value > search.sense * search.outer:
        return False
    plan = builder()
    row = int(np.argmin(search.sense * plan.ranks[0]))
    if np.ptp(plan.ranks[:, row]) or (plan.flipped is not None and plan.flipped[:, row].any()):
        return False
    mass = float(plan.masses[row])
    levels = (0.0, mass, 1 - mass)[:: int(search.sense)]
    pool = question.pool.window(*levels)
    if not (1e-9 < mass < 1 and (limits := _limits_within(moments, plan, *levels))):
        return False
    if limits.capped and TotalLaws(pool, limits, 1, 1e-3).least_variance > limits.cap:
        return False
    inner = _any_plan(pool, limits, search)
    if not (inner and moments.met_by(whole := _replaced(plan, row, inner))):
        return False
    offer(question.pool, question.measure, search, whole, _REFILLED)
    return search.sense * (value - search.attained) <= search.allowed(value)


def _limits_within(
    moments: Moments, plan: Shuffle, below: float, mass: float, above: float
) -> Moments | None:
    """What the limits leave for a row of the plan, unless that plainly cannot be had."""

    @cache
    def within(scores: Scores) -> Scores:
        return Scores.of(Window(scores.law, below, mass, above))

    bands = []
    for band in moments.bands:
        own = list(map(within, band.scores))
        ratios = np.array(
            [a.deviation / b.deviation for a, b in zip(own, band.scores, strict=True)]
        )
        if (kept := np.flatnonzero(ratios)).size < 2:
            continue
        pairs, shares = np.ix_(kept, kept), mass * np.outer(ratios[kept], ratios[kept])
        part = Band(band.kind, band.places[kept], [own[j] for j in kept.tolist()], *[shares] * 2)
        now = narrowed(band.under(plan), band.precision)
        together = Shuffle.comonotonic(len(moments.scores))
        there = narrowed(part.under(together), band.precision[pairs] / shares)
        low = there[1] + (band.low - now[0])[pairs] / shares
        high = there[0] + (band.high - now[1])[pairs] / shares
        bands.append(replace(part, low=low, high=high))
        try:
            bands[-1].check([""] * len(moments.scores))
        except InputError:
            return None
    limits = Moments(list(map(within, moments.scores)), bands)
    if not moments.capped:
        return limits
    width = np.array(1e-4 * moments.cap)
    excess = float(narrowed(moments.variance_under(plan), width)[1][0] + width) - moments.cap
    widest = narrowed(limits.variance_under(Shuffle.comonotonic(len(plan.ranks))), width)[0][0]
    left = float(widest) * (limits.unit / moments.unit) ** 2 - excess / mass
    return replace(limits, at_most=moments.unit * sqrt(left)) if 0 < left < inf else None


def _replaced(plan: Shuffle, row: int, inner: Shuffle) -> Shuffle:
    """The plan with these rows, none flipped, in place of one that has one rank in every risk."""
    rank, others = plan.ranks[0, row], np.delete(plan.ranks, row, axis=1)
    others[others > rank] += inner.masses.size - 1
    masses = np.append(np.delete(plan.masses, row), plan.masses[row] * inner.masses)
    flipped = plan.flipped
    if flipped is not None:
        flipped = np.pad(np.delete(flipped, row, axis=1), [(0, 0), (0, inner.masses.size)])
    return Shuffle(masses, np.hstack([others, rank + inner.ranks]), flipped)
