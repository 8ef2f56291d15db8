"""From the flags to a portfolio, and a word on what was read."""

import os
import sys
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

import numpy as np

from sharpbounds._base.errors import InputError
from sharpbounds._base.text import plain
from sharpbounds._files.options import checked_format, checked_meaning
from sharpbounds._files.portfolio import Portfolio, counted
from sharpbounds._files.read import read as read_file
from sharpbounds._model.marginals.actuarial.inputs import Compound, Events
from sharpbounds._model.marginals.convert import as_marginal
from sharpbounds._model.marginals.discrete import Sample

_FORMAT = ("sheet", "decimal", "delimiter", "encoding", "header")
_MEANING = ("columns", "layout", "probability", "profit", "tail", "periods", "where")


def say(text: str) -> None:
    print(plain(text), file=sys.stderr)


def read(flags: dict[str, Any]) -> Portfolio:
    form = checked_format(*(flags[name] for name in _FORMAT))
    meaning = checked_meaning(
        **{name: flags[name] for name in _MEANING}, labels=flags.get("factor")
    )
    portfolio = read_file(flags["file"], form, meaning)
    if flags["weights"] is None:
        return portfolio
    try:
        weights = tuple(float(part) for part in flags["weights"].split(","))
    except ValueError:
        raise InputError("--weights takes numbers with commas between, such as 1,0.5,-1") from None
    return replace(portfolio, weights=weights)


def sorted_in_place(portfolio: Portfolio) -> Portfolio:
    """Gives up the rows of a table of observations, which spares a copy of it."""
    table = portfolio.observations
    if table is None or portfolio.given or not table.flags.writeable:
        return portfolio
    with ThreadPoolExecutor(min(os.cpu_count() or 1, 1 + table.size // 2**22)) as pool:
        list(pool.map(np.ndarray.sort, table.T))
    risks = dict(zip(portfolio.risks, map(Sample, table.T), strict=True))
    return replace(portfolio, risks=risks, observations=None)


def compute_event_laws(portfolio: Portfolio, threads: int) -> None:
    """Side by side, so that they are ready. Each takes a few hundred megabytes meanwhile."""
    tables = {
        risk: name
        for name, risk in portfolio.risks.items()
        if isinstance(risk, Compound) and isinstance(risk.severity, Events)
    }
    if (workers := min(threads, len(tables), 3)) > 1:
        with ThreadPoolExecutor(workers) as pool:
            list(pool.map(as_marginal, tables, tables.values()))


def describe(portfolio: Portfolio) -> None:
    """Risks of one description share a line, so that a wide table stays readable."""
    names: dict[str, list[str]] = {}
    weights = portfolio.weights or [1.0] * len(portfolio.risks)
    for name, weight in zip(portfolio.risks, weights, strict=True):
        description = portfolio.descriptions.get(name, "")
        extra = "" if weight == 1 or "weight" in description else f", weight {weight:g}"
        names.setdefault(description + extra, []).append(name)
    say(f"Read {counted(len(portfolio.risks), 'risk')}:")
    for description, group in list(names.items())[:200]:
        rest = f" and {len(group) - 200:,} more" if len(group) > 200 else ""
        say(f"  {', '.join(group[:200])}{rest}: {description}{' each' * (len(group) > 1)}")
    if len(names) > 200:
        say(f"  and {sum(map(len, list(names.values())[200:])):,} more")
    for note in portfolio.notes:
        say(f"Note: {note}")
