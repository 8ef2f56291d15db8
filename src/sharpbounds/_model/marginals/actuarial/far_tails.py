"""Bounds on a compound total that hold at any depth, where a Fourier transform sees only noise."""

import numpy as np
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats
from sharpbounds._model.marginals.log_odds import masses_between
from sharpbounds._model.marginals.marginal import RIGHT, Marginal

from .count import Count
from .enclosed import Knots
from .layer import layer

MASSES = 0.5 * 10.0 ** -np.concatenate([np.arange(0, 30, 1 / 16), np.arange(30, 100.1, 1 / 4)])
_ODDS = np.concatenate([np.arange(0.025, 12, 0.05), np.arange(12, 60, 0.25), np.arange(60, 280.0)])


def quantiles_above(count: Count, claim: Marginal) -> Knots:
    """Upper bounds on the total's quantiles with each of `MASSES` above them."""
    with np.errstate(all="ignore"):
        values = np.fmin(_two_largest(count, claim), _chernoff(count, claim))
    return Knots(
        np.where(np.isnan(values), np.inf, values + 1e-12 * np.abs(values)), -logit(MASSES)
    )


def largest_claim(count: Count, claim: Marginal) -> Knots:
    """Knots of the negated total, which is at least its largest claim if none is negative."""
    masses = MASSES / max(count.mean, 1.0) ** np.linspace(0, 1, MASSES.size)
    logs = count.log_pgf_above(-masses) * (1 - 1e-12)
    with np.errstate(divide="ignore", invalid="ignore"):
        odds = np.log(-np.expm1(logs) - count.rest) - np.logaddexp(logs, np.log(count.rest))
    return Knots(-claim.at(1 - masses, masses, RIGHT), odds)


def top_integral(count: Count, claim: Marginal, mass: float) -> float:
    """At least E[total⁺; A] for every event A of this probability.

    A holds at most the share `share` of all claims, and these are at most the largest ones.
    """
    share = min(count.top_integral(mass) / count.means[0], 1.0)
    if not share:
        return 0.0
    gains = layer(claim, 0.0, np.inf, False)
    return count.mean * share * float(gains.mean(1 - share, share, 0.0).high)


def _two_largest(count: Count, claim: Marginal) -> Floats:
    """The largest claim, and every other as large as the second: sharp far out in a heavy tail."""

    def size(mass: Floats) -> Floats:
        mass = np.minimum(mass, 1.0)
        return np.maximum(claim.at(1 - mass, mass), 0.0)

    spared = np.array([[0.3], [1e-2], [1e-4]]) * MASSES
    most = count.most(spared)
    # Among at most `most` claims, two are in the top mass q with chance under mean · most · q² / 2.
    second = size(np.sqrt(2 * spared / (count.mean * most)))
    rest = np.where((most > 1) & (second > 0), (most - 1) * second, 0.0)
    return np.asarray(np.fmin.reduce(size((MASSES - 2 * spared) / count.mean) + rest))


def _chernoff(count: Count, claim: Marginal) -> Floats:
    """Chernoff's bound on the claims but for the few largest: sharp in a light tail."""
    odds = np.concatenate([[-np.inf], -_ODDS[_ODDS < 60][::-1], _ODDS, [np.inf]])
    masses, above = masses_between(odds[:-1], odds[1:]), expit(-odds[1:])
    first, _, _, mean, last = claim.summary(expit(odds[:-1]), masses, above)
    sizes = np.abs(mean[(masses > 1e-5 / (1 + count.mean)) & np.isfinite(mean)])
    rates = np.geomspace(1e-6, 1e5, 160)[:, None] / (sizes.max(initial=0.0) or 1.0)
    # In each cell the exponential lies under its chord.
    share = np.nan_to_num((mean - first) / (last - first), nan=1.0)
    chords = (1 - share) * np.expm1(rates * first) + share * np.expm1(rates * last)
    excesses = np.cumsum(masses * np.where(np.isfinite(last), chords, np.inf), axis=1)
    excesses += 1e-14 * np.abs(excesses)
    kept = np.searchsorted(-count.mean * above, -MASSES / 2)
    logs = count.log_pgf_above(excesses[:, kept]) - np.log(MASSES / 2 - count.rest)
    return np.asarray(np.fmin.reduce(logs / rates))
