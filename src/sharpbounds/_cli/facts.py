"""From the flags to facts about the dependence."""

from dataclasses import replace
from pathlib import Path
from typing import Any

from sharpbounds._base.errors import InputError
from sharpbounds._files.correlation import read_correlation
from sharpbounds._files.levels import parse_level
from sharpbounds._files.names import locate
from sharpbounds._files.portfolio import Portfolio
from sharpbounds._model.facts.fact import Fact
from sharpbounds._model.facts.independence.fact import Independent
from sharpbounds._model.facts.moments.facts import Correlation, StandardDeviation
from sharpbounds._model.facts.rows import Factor, Together, Trusted


def with_facts(portfolio: Portfolio, flags: dict[str, Any]) -> Portfolio:
    """The portfolio with the flags' facts after its own."""
    names = list(portfolio.risks)

    def groups(flag: str) -> list[list[str]]:
        found = (locate([text], names, f"--{flag}: the file", "risk") for text in flags[flag] or ())
        return [[names[place] for place in places] for places in found]

    facts: list[Fact] = [Together(group) for group in groups("together")]
    if flags["factor"] is not None:
        facts += [Factor(labels, name=name) for name, labels in portfolio.labels.items()]
    if flags["trust_below"] is not None:
        facts.append(Trusted(below=parse_level(flags["trust_below"])))
    if flags["trust_share"] is not None:
        facts.append(Trusted(share=parse_level(flags["trust_share"])))
    if flags["max_sd"] is not None:
        facts.append(StandardDeviation(at_most=flags["max_sd"]))
    if flags["independent"]:
        facts.append(Independent(groups("independent")))
    options = {key: flags[f"correlation_{key}"] for key in ("kind", "within")}
    options = {key: value for key, value in options.items() if value is not None}
    if (source := flags["correlation"]) == "own":
        facts.append(Correlation(**options))
    elif source is not None:
        matrix, notes = read_correlation(source, names)
        facts.append(Correlation(matrix, **options))
        files = (*portfolio.files, Path(source).expanduser())
        portfolio = replace(portfolio, notes=(*portfolio.notes, *notes), files=files)
    elif options:
        raise InputError(f"--correlation-{next(iter(options))} needs --correlation own, or a file")
    return replace(portfolio, given=(*portfolio.given, *facts))
