"""Recomputes both ends of every claim from the marginals and the evidence."""

import math
import os
import warnings
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import numpy as np

from . import couplings, duals, shortfall
from .archive import Archive, Arrays, Unreadable, damaged
from .exact import Number, Rejected, least_sum, number, outwards, require
from .families import Family
from .tables import Law, Table
from .verdict import Claim, End, Verdict

_FIELDS = {
    "VaR": {"level"},
    "ES": {"level"},
    "TailProbability": {"threshold", "inclusive"},
}
_HEADER = {"format", "version", "writer", "inputs", "risks", "laws", "claims"}
_MALFORMED = (ArithmeticError, AttributeError, LookupError, TypeError, ValueError)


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
            try:
                archive = Archive(file)
                inputs = [
                    (str(each["name"]), str(each["sha256"])) for each in archive.header["inputs"]
                ]
                if unknown := set(archive.header) - _HEADER:
                    raise ValueError(f"it has the unknown field {min(unknown)!r}")
            except (Unreadable, MemoryError):
                raise
            except Exception as error:
                raise damaged(error) from error
            portfolio = Portfolio(archive.header, archive)
            claims = tuple(_checked(portfolio, claim) for claim in archive.header["claims"])
            return Verdict(claims, *portfolio.described(), tuple(inputs))
    except Unreadable as error:
        raise Unreadable(f"{path} {error}") from error.__cause__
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
        return [
            self._law(risk["law"], sign * number(risk["weight"])) for risk in self.header["risks"]
        ]

    def _law(self, line: int, factor: Fraction) -> Law:
        require(type(line) is int and line >= 0, "a risk has no law")
        if (line, factor) not in self._laws:
            entry = self.header["laws"][line]
            if "distribution" not in entry:
                self._laws[line, factor] = Table(entry, factor, self.arrays)
            else:
                require(factor, "a risk from a family has no weight")
                self._laws[line, factor] = Family(entry, factor, self.arrays, self.slack)
        return self._laws[line, factor]

    def described(self) -> tuple[tuple[str, ...], tuple[str, ...]]:
        """The risks that were read, and what was assumed of them."""
        risks: list[str] = []
        assumed: dict[str, list[str]] = {}
        read = {line: law for (line, _), law in self._laws.items()}
        for risk in self.header["risks"]:
            law = read.get(risk["law"]) if type(risk.get("law")) is int else None
            if law is None:
                continue
            name, entry, notes = repr(risk.get("name")), self.header["laws"][risk["law"]], []
            if isinstance(law, Table):
                what = f"a table of {law.values.size:,} {'quantiles' if law.joined else 'values'}"
                if entry.get("stands_in") or law.joined:
                    notes.append("the proof is about the table that stands in for the law of {}")
                if known := 1 - max(law.unknown):
                    what += f", of which the top {100 * float(known):.14g}% is known" * (known < 1)
            else:
                parameters = [*entry["shapes"], f"loc={entry['loc']}", f"scale={entry['scale']}"]
                what = f"{entry['distribution']}({', '.join(map(str, parameters))})"
                if isinstance(law, Family) and not law.rigorous:
                    notes.append("SciPy's floating-point values are right for the law of {}")
            risks.append(f"{name}: {risk.get('weight')} × {what}")
            for note in notes:
                assumed.setdefault(note, []).append(name)
        return tuple(risks), tuple(note.format(_some(names)) for note, names in assumed.items())


def _some(names: Sequence[str]) -> str:
    return ", ".join(names[:8]) + f" and {len(names) - 8} more" * (len(names) > 8)


def proved_end(portfolio: Portfolio, claim: Any, outer: bool, evidence: Any) -> Number:
    """The end that this evidence proves. A best case is the worst case of the negated risks."""
    portfolio.arrays.work = 0
    try:
        with np.errstate(all="ignore"), warnings.catch_warnings(action="ignore"):
            require(evidence is not None, "the proof has no evidence for it")
            return (_outer if outer else _attained)(portfolio, claim, evidence)
    except Unreadable:
        raise
    except _MALFORMED as error:
        raise Rejected(f"its evidence or a marginal is malformed ({error!r:.100})") from error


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
        threshold, inclusive = (
            -sense * number(claim["threshold"]),
            claim["inclusive"] == (sense > 0),
        )
        mass = couplings.mass_under(rows, threshold, inclusive)
        return mass if sense > 0 else 1 - mass
    level = number(claim["level"])
    if claim["measure"] == "VaR":
        return -sense * couplings.ceiling(rows, 1 - level if sense > 0 else level, sense > 0)
    return couplings.shortfall(rows, level, number(evidence["retention"]))


def _end(value: Any) -> Number:
    return float(value) if value in ("inf", "-inf") else number(value)


def _require_understood(claim: dict[str, Any]) -> None:
    measure = claim.get("measure")
    require(isinstance(measure, str) and measure in _FIELDS, "there is no check for its measure")
    fields = _FIELDS[claim["measure"]] | {"measure", "case", "lower", "upper", "attained", "outer"}
    require(set(claim) == fields, f"there is no check for the fields {sorted(set(claim) ^ fields)}")
    require(claim["case"] in ("best", "worst"), "its case is neither best nor worst")
    if measure == "TailProbability":
        number(claim["threshold"])
        require(isinstance(claim["inclusive"], bool), "`inclusive` is neither true nor false")
    else:
        level = number(claim["level"])
        require(0 < level < 1 or (level == 0 and measure == "ES"), "its level is out of range")


def _checked_end(portfolio: Portfolio, claim: dict[str, Any], name: str, side: int) -> End:
    try:
        _require_understood(claim)
        claimed, outer = _end(claim[name]), (side > 0) == (claim["case"] == "worst")
        evidence = claim["outer" if outer else "attained"]
        if evidence == {"kind": "range"}:
            found = Fraction(side > 0) if "threshold" in claim else side * math.inf
        else:
            found = proved_end(portfolio, claim, outer, evidence)
        require(found == found, "its evidence gives no number")
    except Rejected as reason:
        return End(name, False, None, str(reason))
    value, proved = outwards(found, side), side * found <= side * claimed
    return End(name, proved, value, "" if proved else f"its evidence proves only {value!r}")


def _checked(portfolio: Portfolio, claim: dict[str, Any]) -> Claim:
    def shown(key: str) -> float:
        try:
            return float(_end(claim.get(key)))
        except (Rejected, OverflowError):
            return math.nan

    return Claim(
        *(f"{claim.get('measure')!s:.40}", shown("threshold" if "threshold" in claim else "level")),
        *(claim.get("inclusive") is True, f"{claim.get('case')!s:.40}"),
        *(shown("lower"), shown("upper")),
        (_checked_end(portfolio, claim, "lower", -1), _checked_end(portfolio, claim, "upper", 1)),
    )
