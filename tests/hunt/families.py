"""Every family of scipy.stats, given in every way, against closed forms for one and two risks."""

import warnings
from contextlib import contextmanager, suppress
from functools import cache
from types import SimpleNamespace

import numpy as np
from scipy import integrate, stats

import sharpbounds as sb
from sharpbounds._model.marginals.convert import as_marginal

from .families_laws import (
    FAMILIES,
    SLOW,
    has_quick_inverse,
    random_shapes,
    sets_in_late,
    tail_index,
)

LEVELS = (0.001, 0.1, 0.503, 0.9, 0.99, 0.995, 0.9999, 0.999999)
FORMS = ("frozen", "function", "newer", "frozen", "both functions", "truncated", "mixture")
_newer_class = cache(stats.make_distribution)
_FAILURES = (ArithmeticError, IndexError, MemoryError, RuntimeError, TypeError, ValueError)


class Unreliable(Exception):
    """SciPy's own answers disagree, so there is nothing to compare with."""


@contextmanager
def asking_scipy():
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        try:
            yield
        except _FAILURES as error:
            raise Unreliable("SciPy fails") from error


def problem(seed):
    """Raises on a wrong bracket. Gives the reason if a check was skipped, or a bracket wide."""
    try:
        with asking_scipy():
            case = build(seed)
    except Unreliable as reason:
        return str(reason)
    try:
        return check(case)
    except Unreliable as reason:
        # With nothing to compare with, there must still be a bracket or a refusal in words.
        with suppress(sb.InputError):
            bound = sb.worst_case([case.risk], sb.ES(case.level), threads=1)
            assert bound.lower <= bound.upper, f"{case.label}: {bound!r}"
        return str(reason)


def build(seed):
    rng, name = np.random.default_rng(seed), FAMILIES[seed % len(FAMILIES)]
    family, shapes = getattr(stats, name), random_shapes(name, rng)
    discrete, quick = isinstance(family, stats.rv_discrete), has_quick_inverse(name)
    scale = 1.0 if discrete else float(rng.choice([1, 1, 1e-9, 0.03, 250, 1e12]))
    loc = scale * float(rng.choice([0, 0, -3, 0.1, 1e4]))
    law = family(*shapes)
    frozen = family(*shapes, loc=loc) if discrete else family(*shapes, loc=loc, scale=scale)
    form, index = FORMS[rng.integers(len(FORMS))], tail_index(name, shapes)
    if "function" in form and (not quick or sets_in_late(name, shapes)):
        form = "frozen"
    if form in ("truncated", "mixture") and (discrete or not quick):
        form = "newer"
    risk, asked = frozen, []
    if form == "function":
        risk = sb.Quantile(lambda u: asked.append(u) or loc + scale * law.ppf(u))
    elif form == "both functions":
        risk = sb.Quantile(lambda u: loc + scale * law.ppf(u), lambda s: loc + scale * law.isf(s))
    elif form == "frozen" or name in SLOW or (newer := _newer(law, form, loc, scale)) is None:
        form = "frozen"
    else:
        risk, loc = newer, 0.0 if discrete else loc
        law = _top(law, 0.75) if form == "truncated" else law
    level = float(rng.choice(LEVELS[1:5] if name in SLOW else LEVELS))
    label = f"{name}{shapes}, loc {loc:g}, scale {scale:g}, as {form}"
    return SimpleNamespace(**locals())


def _newer(law, form, loc, scale):
    """One of SciPy's newer objects. None if it cannot be built, fails, or is another law."""
    family, levels = getattr(stats, law.dist.name), np.array([0.3, 0.6])
    with suppress(*_FAILURES):
        names = (family.shapes or "").replace(",", " ").split()
        risk = _newer_class(family)(**dict(zip(names, law.args, strict=True)))
        if isinstance(family, stats.rv_discrete):
            return risk
        if form == "truncated":
            risk, law = stats.truncate(risk, lb=law.ppf(0.25)), _top(law, 0.75)
        risk = scale * risk + loc
        if form == "mixture":
            # A law mixed with itself is that law, by way of none of its quantiles.
            risk = stats.Mixture([risk] * 2, weights=[0.25, 0.75])
        risk.support()
        if np.allclose(risk.cdf(loc + scale * law.ppf(levels)), levels):
            return risk
    return None


def _top(law, mass):
    """The law within its top mass."""
    return SimpleNamespace(
        ppf=lambda levels: law.ppf(1 - mass + mass * np.asarray(levels)),
        isf=lambda masses: law.isf(mass * np.asarray(masses)),
        sf=lambda values: np.minimum(law.sf(values) / mass, 1),
        pdf=lambda values: law.pdf(values) / mass,
        support=lambda: (law.ppf(1 - mass), law.support()[1]),
    )


def check(case):
    with asking_scipy():
        questions = list(_questions(case))
    wide = []
    for count, solve, measure, (low, high) in questions:
        about = f"{solve.__name__}, {measure}, of {count} × {case.label}"
        # Two opposite quantiles can sum to almost a constant, which is costly to pin down.
        rtol = 1e-2 if count == 2 and isinstance(measure, sb.VaR) and case.seed % 4 else 1e-4
        try:
            bound = solve([_converted(case)] * count, measure, rtol=rtol, threads=1)
        except sb.InputError as error:
            if "function" in case.form and _misbehaves(case):
                return "SciPy's quantile function falls or fails"
            if "infinite gains meet" in str(error) and isinstance(measure, sb.Mean):
                continue
            raise AssertionError(f"{about}: refused: {error}") from error
        power, shift = (2, 0.0) if isinstance(measure, sb.Variance) else (1, case.loc)
        low, high = (count**power * (shift + case.scale**power * end) for end in (low, high))
        slack = (
            1e-9 * abs(low) + 1e-13 * abs(case.loc) ** power + 1e-100 if np.isfinite(low) else 0.0
        )
        found = f"[{bound.lower!r}, {bound.upper!r}]"
        assert bound.lower <= high + slack and low - slack <= bound.upper, (
            f"{about}: {found} misses [{low!r}, {high!r}]"
        )
        if not bound.converged and high < 1e100:
            wide.append(f"{about}: {found}")
    case.wide = wide
    return "held, but wide" if wide else None


def _converted(case):
    """Once for all the questions."""
    if not hasattr(case, "marginal"):
        case.marginal = as_marginal(case.risk)
    return case.marginal


def _questions(case):
    """The number of risks, the case, the measure, and ends of the answer for one standard risk."""
    law, level = case.law, case.level
    mass = min(level, 1 - level)
    ends = _quantiles(case, level + np.array([-2e-7, 2e-7]) * mass)
    yield 1, sb.worst_case, sb.VaR(level), tuple(ends)
    if case.name not in SLOW:
        yield 2, sb.worst_case, sb.VaR(level), _makarov(case, level, 1.0)
        yield 2, sb.best_case, sb.VaR(level), _makarov(case, 0.0, level)
    yield from _one_more(case)
    if case.index <= 1:
        yield 2, sb.worst_case, sb.ES(level), (np.inf, np.inf)
    elif (excess := _agreed(_excesses(case, law.ppf(level)))) is not None:
        excess /= 1 - level
        yield 2, sb.worst_case, sb.ES(level), _near(law.ppf(level) + excess, 1e-6 * excess)
    if case.index <= 2:
        yield 2, sb.worst_case, sb.Variance(), (np.inf, np.inf)
    elif (variance := _agreed(_variances(case))) is not None:
        yield 2, sb.worst_case, sb.Variance(), _near(variance, 1e-6 * variance)


def _one_more(case):
    """A measure that weighs the far top more than ES does, or one that sees the bottom."""
    law, turn = case.law, case.rng.integers(3)
    smooth = case.quick and not case.discrete and not sets_in_late(case.name, case.shapes)
    if turn == 0:
        power = float(case.rng.choice([0.3, 0.5, 0.9]))
        measure = sb.Distortion(lambda mass: mass**power)
        if case.index * power <= 1:
            yield 1, sb.worst_case, measure, (np.inf, np.inf)
        elif case.index * power > 1.5 and (value := _agreed(_distorted(case, power))) is not None:
            yield 1, sb.worst_case, measure, _near(value, 1e-6 * abs(value))
    elif turn == 1 and case.index < np.inf and "function" not in case.form:
        yield 1, sb.worst_case, sb.Entropic(0.01 / case.scale), (np.inf, np.inf)
    elif smooth and (value := _agreed(_bottoms(case, quantile := law.ppf(0.3)))) is not None:
        _quantiles(case, np.array([0.3]))
        yield 1, sb.worst_case, sb.RVaR(0, 0.3), _near(quantile - value / 0.3, 1e-5 * value)


def _near(value, doubt):
    return value - doubt, value + doubt


def _distorted(case, power):
    law, (low, high) = case.law, case.law.support()
    if case.discrete:
        values, masses = _masses(case)
        if abs(masses.sum() - 1) < 1e-11 and (values[-1] == high or masses[-1] < 1e-200):
            # From zero outwards, since the sum from the least value cancels its digits.
            over, under = np.cumsum(masses[:0:-1])[::-1], np.cumsum(masses[:-1])
            start = int(np.clip(-values[0], 0, over.size))
            lost = -np.expm1(power * np.log1p(-under[:start]))
            yield from [values[start] + (over[start:] ** power).sum() - lost.sum()] * 2
    elif case.quick:
        middle = law.ppf(0.5)
        yield _integral(lambda t: law.isf(t ** (1 / power)), 0, 1)
        over = _integral(lambda x: law.sf(x) ** power, middle, high)
        yield middle + over - _integral(lambda x: 1 - law.sf(x) ** power, low, middle)


def _bottoms(case, quantile):
    """E(quantile − X)⁺, in two ways."""
    law = case.law
    yield _integral(lambda levels: quantile - law.ppf(levels), 0, 0.3)
    yield _integral(lambda x: (quantile - x) * law.pdf(x), law.support()[0], quantile)


def _quantiles(case, levels):
    """SciPy's quantiles, once its survival function has borne them out."""
    law, masses = case.law, 1 - levels
    if case.discrete and not case.quick:
        # SciPy's own search sums the masses anew at every step.
        values, table = _masses(case)
        cut = values[0] > law.support()[0] and table[0] > 1e-30
        if cut or not np.max(levels) <= table.sum() - 1e-11:
            raise Unreliable("the level is past SciPy's reach")
        return values[np.cumsum(table).searchsorted(levels)]
    values = law.ppf(levels)
    step = 0.5 if case.discrete else 1e-12 * np.abs(values) + 1e-300
    slack = 1e-7 * np.minimum(levels, masses) + 1e-15
    over, under = (law.sf(values + side * step) for side in (1, -1))
    if not ((over <= masses + slack) & (under >= masses - slack) & (abs(values) < 1e150)).all():
        raise Unreliable("SciPy's quantiles and distribution function disagree")
    if not (case.quick or case.name in SLOW) and masses.min() < 2e-3:
        # A survival function that is 1 − a quadrature has few digits in the tail.
        beyond = _integral(law.pdf, values[masses.argmin()], law.support()[1])
        if abs(beyond / masses.min() - 1) > 1e-7:
            raise Unreliable("SciPy's quantiles and density disagree")
    return values


def _makarov(case, first, last):
    """Half of the least sum of opposite quantiles above a level, or the greatest under it."""
    shares = np.linspace(0, 1, 402 if case.quick or case.discrete else 6)[1:-1]
    values = _quantiles(case, first + (last - first) * shares)
    ends = case.law.support()
    outer = _quantiles(case, np.array([first * (1 - 1e-7) if first else last + 1e-7 * (1 - last)]))
    values = np.concatenate([outer if first else ends[:1], values, ends[1:] if first else outer])
    lows, highs = (values[:-1] + values[-2::-1]) / 2, (values[1:] + values[:0:-1]) / 2
    return (lows.min(), highs.min()) if first else (lows.max(), highs.max())


def _masses(case):
    low, high = case.law.support()
    if not hasattr(case, "table"):
        centre = case.law.median() if case.quick else low if low > -np.inf else case.law.mean() // 1
        values = np.arange(max(low, centre - 2e4), min(high, centre + 2e4) + 1)
        case.table = values, case.law.pmf(values)
    return case.table


def _integral(function, start, stop):
    try:
        found = integrate.tanhsinh(function, start, stop, rtol=1e-9, minlevel=3, maxlevel=6)
    except OverflowError:
        return np.nan
    return float(found.integral) if found.error < 1e-7 * abs(found.integral) else np.nan


def _excesses(case, quantile):
    """E(X − quantile)⁺, in as many ways as there are."""
    law, end = case.law, case.law.support()[1]
    if case.discrete:
        values, masses = _masses(case)
        if abs(masses.sum() - 1) < 1e-9 and (values[-1] == end or masses[-1] < 1e-40):
            yield from [np.maximum(values - quantile, 0) @ masses] * 2
        elif values[0] == law.support()[0] and quantile <= values[-1] and case.level <= 0.995:
            yield from [law.mean() - quantile + np.maximum(quantile - values, 0) @ masses] * 2
    elif case.name not in SLOW and (width := law.ppf((1 + case.level) / 2) - quantile) > 0:
        reach = (end - quantile) / width
        yield width**2 * _integral(lambda t: t * law.pdf(quantile + width * t), 0, reach)
        if case.quick:
            yield _integral(lambda masses: law.isf(masses) - quantile, 0, 1 - case.level)
        yield width * _integral(lambda t: law.sf(quantile + width * t), 0, reach)


def _variances(case):
    law = case.law
    own = vars(type(case.family))
    if case.name in SLOW or case.form == "truncated" or not ("_stats" in own or "_munp" in own):
        return
    if case.discrete:
        values, masses = _masses(case)
        yield (values - values @ masses) ** 2 @ masses
    elif case.quick:
        mean = law.mean()
        yield sum(_integral(lambda s, q=q: (q(s) - mean) ** 2, 0, 0.5) for q in (law.ppf, law.isf))
    else:
        mean, (low, high) = law.mean(), law.support()
        pairs = (low, mean), (mean, high)
        yield sum(_integral(lambda x: (x - mean) ** 2 * law.pdf(x), *pair) for pair in pairs)
    yield law.var()


def _agreed(values):
    """A value that two ways agree on."""
    seen = []
    for value in map(float, values):
        if any(abs(value - other) <= 1e-7 * abs(value) < np.inf for other in seen):
            return value
        seen.append(value)
    return None


def _misbehaves(case):
    masses = np.geomspace(1e-10, 0.5, 2000)
    with asking_scipy():
        lower, upper = case.law.ppf(masses), case.law.ppf(1 - masses[::-1])
        mirrored = case.law.isf(masses[::-1]) if "both" in case.form else upper
        steps = np.diff(np.append(lower, upper)), np.diff(mirrored)
        # A single step backwards shows only at the levels that met it.
        steps += tuple(np.diff(case.law.ppf(np.sort(levels))) for levels in case.asked[-1:])
    return not all((each >= 0).all() for each in steps)
