"""Hands discrete problems to the linear programmes, and reports their steps to the search."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import TYPE_CHECKING, Literal

import numpy as np

from sharpbounds._base.arrays import Floats, Function, Ints
from sharpbounds._methods.certificate import Certificate
from sharpbounds._methods.evidence import Evidence, of_intervals
from sharpbounds._methods.method import Kind, Method
from sharpbounds._methods.reductions import Opposite
from sharpbounds._methods.search import Search
from sharpbounds._model.marginals.pool import Pool
from sharpbounds._model.measures.convex import Entropic, Variance
from sharpbounds._model.measures.measure import Measure
from sharpbounds._model.measures.quantiles import ES
from sharpbounds._model.shuffle import Shuffle
from sharpbounds._model.totals.cells import identity

if TYPE_CHECKING:
    from sharpbounds._engines.programmes import Step

PROGRAMME = Method(Kind.PROGRAMME, "linear programming")
_SMALL = 48  # atoms in all, up to which the programme is quicker than anything else
_MODEST = 4000  # atoms, times the square of the number of risks
FEW_ATOMS = 800  # up to which it is quicker than the other programmes
_MOST_ATOMS = 4000
_LIGHT, _ROUNDING = 1e-6, 1e-14  # masses
Atoms = tuple[list[Floats], list[Floats]]


def is_small(pool: Pool) -> bool:
    return pool.atom_count <= _SMALL


def is_modest(pool: Pool) -> bool:
    return _within_modest_size(pool.size, pool.atom_count)


def suits(pool: Pool) -> bool:
    """Whether a programme with a row for each atom is quicker than one with knots."""
    return pool.atom_count <= FEW_ATOMS * (2 if _is_dense(pool.size, pool.atom_count) else 1)


def _within_modest_size(risks: int, atoms: float) -> bool:
    return risks**2 * atoms <= _MODEST


def floor(
    pool: Pool, mass: float, strict: bool, search: Search, known: tuple[float, float]
) -> None:
    """The highest value that the sum can reach with this mass, or with more if `strict`."""
    if atoms := _top_atoms(pool, mass):
        from sharpbounds._engines.programmes import largest_floor

        for central in _methods(atoms, search):
            start, budget = _cells(pool, atoms, search), _budget(search, atoms)
            width = search.allowed(search.outer) if central else 0.0
            steps = largest_floor(
                *atoms, mass, strict, known=known, start=start, budget=budget, width=width
            )
            _follow(steps, atoms, search, "event")
            known = max(known[0], search.attained), min(known[1], search.outer)


def most_mass(pool: Pool, threshold: float, at_most: float, search: Search) -> None:
    """The most mass with which the sum can reach a threshold; for a best case, the rest."""
    if atoms := _top_atoms(pool, at_most):
        from sharpbounds._engines.programmes import largest_mass

        for central in _methods(atoms, search):
            start, budget = _cells(pool, atoms, search), _budget(search, atoms)
            near = at_most if central else None
            steps = largest_mass(*atoms, threshold, False, start=start, budget=budget, near=near)
            _follow(_probabilities(steps, atoms, search.sense), atoms, search, "event")


def _probabilities(steps: Iterable["Step"], atoms: Atoms, sense: float) -> Iterator["Step"]:
    light = min(masses.min() for masses in atoms[1]) < _LIGHT

    def value(mass: float, outwards: float) -> float:
        mass = 1.0 if mass > 1 - _ROUNDING else mass
        if sense > 0:
            return mass
        # One less a mass has lost the digits of light atoms.
        return 1 - mass - outwards * 2 * _ROUNDING * (light and 1 - mass < _LIGHT)

    for step in steps:
        yield step._replace(attained=value(step.attained, -1.0), outer=value(step.outer, 1.0))


def _methods(atoms: Atoms, search: Search) -> Iterator[bool]:
    """Whether to use the interior-point method: first, if bases are dense and a width will do."""
    risks, count = len(atoms[0]), sum(map(len, atoms[0]))
    if _is_dense(risks, count) and search.allowed(search.outer) > 1e-7 * abs(search.outer):
        yield True
        if search.done:
            return
    yield False


def _is_dense(risks: int, atoms: float) -> bool:
    return risks >= 5 and atoms >= 200 and risks * atoms >= 2000


def _cells(pool: Pool, atoms: Atoms, search: Search) -> Ints | None:
    """Rows of the best coupling so far, as a start."""
    if search.plan is None:
        return None
    plan, cells = search.plan(), []
    rows = np.arange(0, plan.masses.size, 1 + plan.masses.size // 50_000)
    for risk, values in enumerate(atoms[0]):
        below, above = plan.intervals(risk, rows)
        halves = plan.masses[rows] / 2
        cells.append(np.searchsorted(values[:-1], pool[risk].at(below + halves, above + halves)))
    return np.column_stack(cells)


def of_sum(pool: Pool, measure: Measure, link: Function, search: Search) -> None:
    """A measure of link(sum), if it is linear in the coupling or is a best ES."""
    if not (atoms := _top_atoms(pool, 1.0)):
        return
    from sharpbounds._engines.programmes import least_expectation, least_shortfall

    atoms = _trimmed(atoms) if measure._linear_tails and link is identity else atoms
    budget, f, value = _budget(search, atoms), measure._integrand(), None
    if isinstance(measure, ES) and search.sense < 0:
        duals: dict[tuple[float, float], list[Floats]] = {}
        ends = search.outer, search.attained
        steps = least_shortfall(*atoms, measure.level, link, budget=budget, known=ends, duals=duals)
        _follow(steps, atoms, search, None, evidence=partial(of_intervals, atoms[0], duals))
        return
    mean = float(pool.total(pool.stack.mean(0.0, 1.0, 0.0).value)[0])
    if isinstance(measure, Variance):
        f = measure._influence(np.array([mean]), np.ones(1))
    elif isinstance(measure, Entropic):
        top, centre = link(np.array([sum(values[-1] for values in atoms[0]), mean])).tolist()
        # Beyond this the costs overflow.
        if measure.theta * (top - centre) < 500:
            f, value = _tilted(measure.theta, centre, -search.sense)
    if f is not None:
        sign, rises = -search.sense, measure._increasing and search.sense < 0
        steps = least_expectation(
            *atoms, lambda sums: sign * f(link(sums)), increasing=rises, budget=budget
        )
        if isinstance(measure, Entropic) and value:
            # The logarithm of a mean near one keeps only its absolute error.
            _follow(steps, atoms, search, None, value, rounding=1e-15 / measure.theta)
        else:
            _follow(steps, atoms, _minimising(search), "expectation")


def _trimmed(atoms: Atoms) -> Atoms:
    """Drops the ends whose mass and mean are under rounding, such as a Poisson law's."""
    trimmed: Atoms = [], []
    for values, masses in zip(*atoms, strict=True):
        sizes = (
            masses * np.maximum(np.abs(values) / (np.abs(values) @ masses + 1e-300), 1)
            if np.isfinite(values).all()
            else masses
        )
        kept = (np.cumsum(sizes) > 1e-16) & (np.cumsum(sizes[::-1])[::-1] > 1e-16)
        trimmed[0].append(values[kept])
        trimmed[1].append(masses[kept] / masses[kept].sum())
    return trimmed


def _tilted(theta: float, centre: float, sign: float) -> tuple[Function, Callable[[float], float]]:
    """The entropic measure is a rising function of one expectation."""

    def value(mean: float) -> float:
        return centre + float(np.log(sign * mean)) / theta if sign * mean > 0 else np.nan

    return lambda totals: np.exp(theta * (totals - centre)), value


def of_rows(pool: Pool, cost: Function, search: Search) -> None:
    """The mean of any function of the row, by scanning every cell."""
    if atoms := _top_atoms(pool, 1.0):
        from sharpbounds._engines.programmes import least_cost

        steps = least_cost(
            *atoms, lambda rows: -search.sense * cost(rows), budget=_budget(search, atoms)
        )
        _follow(steps, atoms, _minimising(search), "expectation")


def _minimising(search: Search) -> Search:
    return search if search.sense < 0 else search.through(Opposite())


def _is_modest(atoms: Atoms) -> bool:
    return _within_modest_size(len(atoms[0]), sum(map(len, atoms[0])))


def _budget(search: Search, atoms: Atoms) -> int:
    """Where other methods have come close already, a large programme seldom repays a long run."""
    close = (
        np.isfinite(search.gap)
        and not _is_modest(atoms)
        and search.gap < 100 * search.allowed(search.outer)
    )
    return search.settings.max_cells * (1 if close else 4) // 2


def _top_atoms(pool: Pool, mass: float) -> Atoms | None:
    below = 0.0 if is_small(pool) else max(0.0, 1 - mass * (1 + 1e-8) - 1e-15)
    if pool.window(below, 1 - below, 0.0).atom_count > _MOST_ATOMS:
        return None
    return pool.atoms(below)


def _follow(
    steps: Iterable["Step"],
    atoms: Atoms,
    search: Search,
    kind: Literal["expectation", "event"] | None,
    value: Callable[[float], float] = identity,  # type: ignore[assignment]
    evidence: Evidence | None = None,
    rounding: float = 0.0,
) -> None:
    """A modest programme runs on within the tolerance: an exact answer is worth a few steps."""
    values, masses, out = tuple(atoms[0]), tuple(atoms[1]), search.sense * rounding
    for count, step in enumerate(steps):
        search.report(1 - 0.97**count, "solving a linear programme")
        proof = Certificate(kind, values, masses, tuple(step.potentials)) if kind else None
        search.bound(value(step.outer) + out, PROGRAMME, proof, evidence)
        search.attain(value(step.attained) - out, PROGRAMME, partial(_plan, values, *step[2:4]))
        if search.done and not _is_modest(atoms):
            return


def _plan(values: Sequence[Floats], cells: Ints, weights: Floats) -> Shuffle:
    """Cells that carry only a part of the mass go on top, where each atom is at least as large."""
    mass = float(weights.sum())
    if mass <= 0:
        return Shuffle.comonotonic(len(values))
    plan = Shuffle.of_cells(cells, weights)
    return plan if mass > 1 - 1e-14 else plan.within(1 - mass, mass, 0.0)
