"""A group with few atoms: once the others' dependence is fixed, its own is a linear programme."""

from collections.abc import Sequence
from math import prod

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._methods.facts.moments import atoms, programme
from sharpbounds._methods.facts.question import Question
from sharpbounds._methods.search import Builder, Search
from sharpbounds._model.facts.independence.plan import Groups, Product
from sharpbounds._model.facts.independence.sums import Law
from sharpbounds._model.facts.independence.totals import Part
from sharpbounds._model.facts.moments.limits import Moments
from sharpbounds._model.shuffle import Shuffle

_MOST_COLUMNS = 4000


def _columns(question: Question, places: Sequence[int]) -> float:
    found = [question.model.risks.laws[place].atoms() for place in places]
    return prod(each[0].size if each else np.inf for each in found)


def best_reply(
    question: Question,
    groups: Groups,
    moments: Moments,
    plans: Sequence[Shuffle],
    number: int,
    search: Search,
) -> None:
    """Both ends over one group's couplings, if it is small, with the other plans as they are."""
    from scipy import sparse

    places, model = groups.places[number], question.model
    room = _MOST_COLUMNS / _columns(question, places.tolist())
    if room < 1 or not groups.pool.atom_count <= _MOST_COLUMNS:
        return
    rest = Law(np.zeros(1), np.ones(1))
    for other, (pool, plan) in enumerate(zip(groups.pools, plans, strict=True)):
        if other != number:
            ends, masses = Part.of(pool, plan, _MOST_COLUMNS)
            sums = np.add.outer(rest.values, ends.low), np.outer(rest.masses, masses)
            rest = Law.of(*map(np.ravel, sums))
            if rest.values.size > room or (ends.low < ends.high).any():
                return
    laws = [model.risks.laws[place] for place in places]
    cells, own, marginals = atoms.every_cell(laws, model.weights[places])
    inside = atoms.joined(marginals, atoms.moment_limits(moments.among(places), cells, own))
    # A column is a row of the group beside a total of the rest, whose share it must have.
    count, totals = rest.values.size, np.add.outer(own, rest.values).ravel()
    shares = sparse.kron(sparse.eye_array(own.size), (np.eye(count) - rest.masses[:, None])[1:])
    limits = atoms.joined(
        inside._replace(rows=sparse.kron(inside.rows, np.ones((1, count)))),
        atoms.Limits(shares, *np.zeros((2, shares.shape[0]))),
        atoms.moment_limits(Moments(moments.scores, (), moments.at_most), cells, totals),
    )

    def plan_of(masses: Floats) -> Builder:
        plan = atoms.plan_of(cells, masses.reshape(-1, count).sum(axis=1))()
        return Product(groups.places, [*plans[:number], plan, *plans[number + 1 :]]).builder()

    programme.solve(totals, *limits, question.measure, search, plan_of)
