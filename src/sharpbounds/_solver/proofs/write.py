"""One proof for several bounds of a portfolio."""

import hashlib
import io
import json
import math
import os
import warnings
import zipfile
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from sharpbounds._base.errors import ConvergenceWarning, InputError
from sharpbounds._base.version import __version__
from sharpbounds._checker.archive import (
    FORMAT,
    MOST_MEMORY,
    MOST_RISKS,
    VERSION,
    Unreadable,
    most_unpacked,
)
from sharpbounds._checker.exact import Number, number, outwards
from sharpbounds._checker.tables import BYTES_A_VALUE
from sharpbounds._checker.verdict import Verdict
from sharpbounds._checker.verify import verify
from sharpbounds._files.atomic import PathLike, atomic_write, check_destination
from sharpbounds._methods.search import CrossedEnds
from sharpbounds._solver.problem import Problem

from .attained import attained_end
from .draft import Draft, Json
from .goal import Goal, Result, basis_of, check_covered, listed_values, question
from .marginals import drafted
from .outer import outer_end

# The checker holds each table twice: as it is, and negated.
_MOST_VALUES = MOST_MEMORY // (2 * BYTES_A_VALUE)


def check_provable(problem: Problem) -> None:
    """Refuses a question that proofs do not cover, or one that the checker would find too large."""
    check_covered(problem)
    for count, most, what in (
        (problem.pool.size, MOST_RISKS, "risks"),
        (listed_values(problem), _MOST_VALUES, "values of samples and tables"),
    ):
        if count > most:
            raise InputError(f"a proof holds at most {most:,} {what}, and here there are {count:,}")


def write_proof(
    bounds: Sequence[Result], path: PathLike, inputs: Sequence[PathLike] = ()
) -> Verdict:
    """Writes the proof and checks it. `inputs` are the files that the risks were read from."""
    if not bounds:
        raise InputError("there is no bound to prove")
    bases = [basis_of(bound) for bound in bounds]
    first = bases[0].problem
    check_provable(first)
    for basis in bases:
        same = basis.problem.risks.names == first.risks.names
        if not (same and np.array_equal(basis.problem.weights, first.weights)):
            raise InputError("the bounds of one proof must be of one portfolio")
    check_destination(path, inputs)
    asked = [question(basis) for basis in bases if basis.sense > 0]
    levels = [number(claim["level"]) for claim in asked if claim["measure"] == "VaR"]
    draft = drafted(first, min(basis.settings.rtol for basis in bases), levels)
    header = {"format": FORMAT, "version": VERSION, "writer": f"sharpbounds {__version__}"}
    draft.header.update(inputs=[_digest(Path(each)) for each in inputs], claims=[])
    notes = [_add_claim(Goal.of(draft, bound)) for bound in bounds]
    with atomic_write(path, inputs) as scratch:
        _write(draft, {**header, **dict(sorted(draft.header.items()))}, scratch)
        del draft.portfolio  # to make room for the checker's own
        try:
            verdict = verify(scratch)
        except Unreadable as error:
            reason = str(error).removeprefix(f"{scratch} ")
            raise InputError(f"the proof {reason}; ask for fewer bounds or a larger rtol") from None
    for claim, note in zip(verdict.claims, notes, strict=True):
        if note or not claim.holds:
            warnings.warn(f"{claim} {note}".strip(), ConvergenceWarning, stacklevel=3)
    return verdict


def _digest(path: Path) -> Json:
    try:
        with path.expanduser().open("rb") as file:
            return {"name": path.name, "sha256": hashlib.file_digest(file, "sha256").hexdigest()}
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror or error}.") from error


def _add_claim(goal: Goal) -> str:
    """Claims the printed bracket, or as much more as the evidence needs. Returns any warning."""
    draft, sense, claim = goal.draft, goal.sense, dict(goal.claim)
    evidence: Json = {}
    ends, proved = {}, {}
    for name, side, printed in (("attained", -sense, goal.attained), ("outer", sense, goal.outer)):
        limit = float(side > 0) if "threshold" in claim else side * math.inf
        found: tuple[Json, Number] | None = {"kind": "range"}, limit
        if printed != limit:
            found = outer_end(goal, goal.pieces) if name == "outer" else attained_end(goal)
        evidence[name], proved[side] = found or (None, side * math.inf)
        # Another machine's last digits must not decide whether a proof holds.
        margin = goal.hair / 50 if found and any(found[0].get("knots", ())) else 0.0
        end = outwards(proved[side], side) + side * margin if found else printed
        ends[side] = side * min(max(side * end, side * printed), side * limit) + 0.0
    lower, upper = sorted((goal.attained, goal.outer))
    miss = max(
        proved[-1] - upper if proved[-1] > upper else 0,
        lower - proved[1] if lower > proved[1] else 0,
    )
    if miss > 1e-8 * (goal.size if "level" in claim else upper) + 1e-13 and _is_the_same_law(goal):
        raise CrossedEnds(
            f"the {claim['case']} {goal.problem.measure} was found in [{lower!r}, {upper!r}], but "
            f"its proof puts it in [{float(proved[-1])!r}, {float(proved[1])!r}]; this is a bug"
        )
    for name, side in (("lower", -1), ("upper", 1)):
        claim[name] = ends[side] if math.isfinite(ends[side]) else str(ends[side])
    draft.header["claims"].append(claim | evidence)
    draft.held = {name: draft.held[name] for name in draft.names_in(draft.header)}
    if ends[1] - ends[-1] > max(goal.tolerance, upper - lower + 3 * goal.hair):
        return f"That is wider than the bracket [{lower!r}, {upper!r}], which is not proved."
    return ""


def _is_the_same_law(goal: Goal) -> bool:
    """Whether the solver and the checker agree on the laws, and on every tie among their atoms."""
    tables = [law for law in goal.draft.header["laws"] if "values" in law]
    binary = [
        key
        for law in tables
        for key in ("weights", "values")[: 1 + ("threshold" in goal.claim)]
        if key in law and goal.draft.held[law[key]].dtype.kind == "f"
    ]
    # A threshold with many digits is read as its decimal, which can miss the total that it means.
    threshold = goal.claim.get("threshold", 0.0) if tables else 0.0
    inexact = bool(binary) or float(f"{threshold:.11g}") != threshold
    return not inexact and not any("stands_in" in law or "joined" in law for law in tables)


def _write(draft: Draft, header: Json, path: os.PathLike[str]) -> None:
    """Couplings are packed, unless they shrink so far that the file would look like a zip bomb."""
    text = json.dumps(header, indent=1 if len(header["risks"]) <= 100 else None, allow_nan=False)
    tables = set(draft.names_in(header["laws"]))
    for packing in (zipfile.ZIP_DEFLATED, zipfile.ZIP_STORED):
        # Entries carry no date, so the same bounds give the same bytes.
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(zipfile.ZipInfo("claims.json"), text)
            for name, array in draft.held.items():
                little = array.astype(array.dtype.newbyteorder("<"), copy=False)
                np.lib.format.write_array(entry := io.BytesIO(), little, (1, 0), allow_pickle=False)
                how = zipfile.ZIP_STORED if name in tables else packing
                archive.writestr(zipfile.ZipInfo(name), entry.getvalue(), how, compresslevel=1)
            unpacked = sum(each.file_size for each in archive.infolist())
        if unpacked <= most_unpacked(os.path.getsize(path)):
            return
