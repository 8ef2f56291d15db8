"""Recomputes both ends of every claim from the marginals and the evidence."""

import math
import os
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from fractions import Fraction
from typing import Any

import numpy as np

from . import couplings, duals, shortfall
from .archive import Archive, Arrays, Unreadable, reading
from .exact import Number, Rejected, least_sum, number, outwards, require, require_fields, spelled
from .families import Family
from .tables import Law, Table
from .verdict import Claim, End, Verdict

_FIELDS = {"measure", "case", "lower", "upper", "attained", "outer"}
_PARAMETERS = {"VaR": {"level"}, "ES": {"level"}, "TailProbability": {"threshold", "inclusive"}}
_MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)
_FLOATING = "SciPy's floating-point values are right for the law of "
_STANDS_IN = "the proof is about the table that stands in for the law of "


def verify(path: str | os.PathLike[str]) -> Verdict:
    """Checks a proof that `save_proof` wrote, with no use of the solver.

    Raises
    ------
    InputError
        If the file is damaged, too large, or of a later version. A proof that can be read but is
        wrong gives a verdict that does not hold.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import sharpbounds as sb
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "var.proof")
    ...     sb.worst_case([[1, 2, 3, 4]] * 3, sb.VaR(0.6)).save_proof(path)
    ...     print(sb.verify(path))
    Proved: worst VaR 60% is in [10.0, 10.0].
    """
    try:
        if not os.path.isfile(os.path.expanduser(path)):
            raise Unreadable("is not a file")
        with open(os.path.expanduser(path), "rb") as file:
            with reading():
                archive = Archive(file)
            portfolio = Portfolio(archive.header, archive)
            claims = tuple(_checked(portfolio, claim) for claim in archive.header["claims"])
            return Verdict(claims, *portfolio.described(), archive.inputs)
    except Unreadable as error:
        raise Unreadable(f"{path} {error}") from error.__cause__
    except RecursionError:
        raise Unreadable(f"{path} is damaged: claims.json is nested too deeply") from None
    except MemoryError:
        raise Unreadable(f"{path} is too large to check in the memory that is free") from None
    except OSError as error:
        raise Unreadable(f"Cannot read {path}: {error.strerror or error}.") from error


class Portfolio:
    """The weighted risks of a proof, or their negatives."""

    def __init__(self, header: Any, arrays: Arrays, slack: Fraction = Fraction(0)) -> None:
        self.header, self.arrays, self.slack = header, arrays, slack
        self._laws: dict[tuple[int, Fraction], Law] = {}

    def laws(self, sign: int) -> list[Law]:
        return [self._law(risk, sign) for risk in self.header["risks"]]

    def _law(self, risk: dict[str, Any], sign: int) -> Law:
        require_fields(risk, {"name", "law", "weight"})
        line, factor = risk["law"], sign * number(risk["weight"])
        require(type(line) is int and line >= 0, "a risk has no law")
        if (line, factor) not in self._laws:
            entry = self.header["laws"][line]
            if "distribution" in entry:
                self._laws[line, factor] = Family(entry, factor, self.arrays, self.slack)
            else:
                self._laws[line, factor] = Table(entry, factor, self.arrays)
        return self._laws[line, factor]

    def described(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The weighted risks, and what was assumed of them."""
        risks: list[str] = []
        assumed: dict[str, list[str]] = {}
        try:
            with _checking(self.arrays):
                laws = self.laws(1)
        except Rejected:
            return (), ()
        for risk, law in zip(self.header["risks"], laws, strict=True):
            name, entry = repr(risk["name"]), self.header["laws"][risk["law"]]
            weight = spelled(number(risk["weight"]))
            if isinstance(law, Family):
                shapes = "".join(f"{shape}, " for shape in entry["shapes"])
                what = (
                    f"{entry['distribution']}({shapes}loc={entry['loc']}, scale={entry['scale']})"
                )
                risks.append(f"{name}: {weight} × {what}")
                if not law.rigorous:
                    assumed.setdefault(_FLOATING, []).append(name)
            else:
                risks.append(f"{name}: {law}" + f", after its weight {weight}" * (weight != "1"))
                if entry.get("stands_in") or entry.get("joined"):
                    assumed.setdefault(_STANDS_IN, []).append(name)
        return tuple(risks), tuple(note + _some(names) for note, names in assumed.items())


def _some(names: list[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)


@contextmanager
def _checking(arrays: Arrays) -> Iterator[None]:
    """Whatever fails on a value from the file rejects it."""
    arrays.work = 0
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            yield
    except Unreadable:
        raise
    except _MALFORMED as error:
        raise Rejected(f"its evidence or a marginal is malformed ({error!r:.100})") from error


def proved_end(portfolio: Portfolio, claim: Any, outer: bool, evidence: Any) -> Number:
    """The end that this evidence proves. A best case is the worst case of the negated risks."""
    with _checking(portfolio.arrays):
        require(evidence is not None, "the proof has no evidence for it")
        found = (_outer if outer else _attained)(portfolio, claim, evidence)
    require(not isinstance(found, float) or math.isinf(found), "its evidence gives no exact number")
    return found


def _outer(portfolio: Portfolio, claim: Any, evidence: Any) -> Number:
    sense, arrays = 1 if claim["case"] == "worst" else -1, portfolio.arrays
    laws = portfolio.laws(sense)
    if claim["measure"] == "TailProbability":
        threshold, inclusive = sense * number(claim["threshold"]), claim["inclusive"] == (sense > 0)
        mass = duals.most_mass(laws, threshold, inclusive, evidence, arrays)
        return mass if sense > 0 else 1 - mass
    level = number(claim["level"])
    if claim["measure"] == "VaR":
        mass = 1 - level if sense > 0 else level
        return sense * duals.highest(laws, mass, sense < 0, evidence, arrays)
    kind = "retentions" if sense > 0 else "floors"
    require(evidence["kind"] == kind, "there is no check for its kind of evidence")
    if sense < 0:
        return shortfall.least_shortfall(portfolio.laws(1), laws, level, evidence, arrays)
    pairs = zip(laws, evidence["retentions"], strict=True)
    return -least_sum(-shortfall.retained(law, number(k), level) for law, k in pairs)


def _attained(portfolio: Portfolio, claim: Any, evidence: Any) -> Number:
    sense, es = 1 if claim["case"] == "worst" else -1, claim["measure"] == "ES"
    kind = "comonotonic" if es and sense > 0 else "coupling"
    require(evidence["kind"] == kind, "there is no check for its kind of evidence")
    if kind == "comonotonic":
        return shortfall.comonotonic(portfolio.laws(1), number(claim["level"]))
    rows = couplings.rows_of(portfolio.laws(-sense), evidence, portfolio.arrays, es)
    return reached(rows, claim, evidence)


def reached(rows: couplings.Rows, claim: Any, evidence: Any) -> Number:
    """The attained end, from rows of the risks; in a worst case, of the negated risks."""
    sense = 1 if claim["case"] == "worst" else -1
    if claim["measure"] == "TailProbability":
        threshold, inclusive = number(claim["threshold"]), claim["inclusive"] == (sense > 0)
        mass = couplings.mass_under(rows, -sense * threshold, inclusive)
        return mass if sense > 0 else 1 - mass
    level = number(claim["level"])
    if claim["measure"] == "VaR":
        return -sense * couplings.ceiling(rows, 1 - level if sense > 0 else level, sense > 0)
    return couplings.shortfall(rows, level, number(evidence["retention"]))


def _end(value: Any) -> Number:
    return float(value) if value in ("inf", "-inf") else number(value)


def _question(claim: dict[str, Any]) -> str:
    """What a claim is about, in words, if every part of it is understood."""
    measure, case = claim.get("measure"), claim.get("case")
    require(measure in tuple(_PARAMETERS), "there is no check for its measure")
    require_fields(claim, _FIELDS | _PARAMETERS[claim["measure"]])
    require(case in ("best", "worst"), "its case is neither best nor worst")
    if measure == "TailProbability":
        require(isinstance(claim["inclusive"], bool), "`inclusive` is neither true nor false")
        sign = "≥" if claim["inclusive"] else ">"
        return f"{case} P(total {sign} {spelled(number(claim['threshold']))})"
    level = number(claim["level"])
    require(0 < level < 1 or (level == 0 and measure == "ES"), "its level is out of range")
    return f"{case} {measure} {spelled(100 * level)}%"


def _checked_end(portfolio: Portfolio, claim: dict[str, Any], name: str, side: int) -> End:
    try:
        claimed, outer = _end(claim[name]), (side > 0) == (claim["case"] == "worst")
        evidence = claim["outer" if outer else "attained"]
        if evidence == {"kind": "range"}:
            found = Fraction(side > 0) if "threshold" in claim else side * math.inf
        else:
            found = proved_end(portfolio, claim, outer, evidence)
    except Rejected as reason:
        return End(name, False, None, " ".join(str(reason).split()))
    value, proved = outwards(found, side), side * found <= side * claimed
    return End(name, proved, value, "" if proved else f"its evidence proves only {value!r}")


def _checked(portfolio: Portfolio, claim: dict[str, Any]) -> Claim:
    def shown(key: str, side: int) -> float:
        try:
            return outwards(_end(claim.get(key)), side)
        except Rejected:
            return math.nan

    sides = ("lower", -1), ("upper", 1)
    try:
        question = _question(claim)
        first, second = (_checked_end(portfolio, claim, *side) for side in sides)
    except Rejected as reason:
        question = "a claim that is not understood"
        first, second = (End(name, False, None, str(reason)) for name, _ in sides)
    return Claim(
        measure=f"{claim.get('measure')!s:.40}",
        parameter=shown("threshold" if "threshold" in claim else "level", 1),
        inclusive=claim.get("inclusive") is True,
        case=f"{claim.get('case')!s:.40}",
        lower=shown(*sides[0]),
        upper=shown(*sides[1]),
        ends=(first, second),
        question=question,
    )
