"""One self-contained HTML page, for a committee."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from functools import partial
from importlib import metadata, resources
from pathlib import Path
from typing import Any

import jinja2
import matplotlib
import numpy as np
from matplotlib.figure import Figure

from sharpbounds._base.errors import InputError
from sharpbounds._base.text import plain
from sharpbounds._base.version import __version__
from sharpbounds._files.atomic import PathLike, atomic_write
from sharpbounds._methods.method import Kind
from sharpbounds._methods.search import Settings
from sharpbounds._model.measures.measure import percent
from sharpbounds._model.measures.quantiles import ES, VaR
from sharpbounds._solver.results.bound import Bound
from sharpbounds._solver.solve import solve

from . import charts
from .analysis import Analysis, Result, shown

_MOST_LISTED = 500
# Text stays text in the pictures, which the browser then sets in whatever font has its letters.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "sharpbounds", "font.size": 9.5}


def write_report(analysis: Analysis, path: PathLike, settings: Settings) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["plain"] = plain
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    problem, portfolio = analysis.problem, analysis.portfolio
    sampled = next((result.bootstrap for result in analysis.results if result.bootstrap), None)
    listed = zip(problem.risks.names[:_MOST_LISTED], problem.weights, strict=False)
    page = environment.from_string(source).render(
        analysis=analysis,
        total=problem.aggregate,
        count=problem.pool.size,
        findings=[_finding(result) for result in analysis.results],
        sampled=sampled and f"{percent(sampled.confidence)}, {len(sampled.values):,} resamples",
        curves=_curves(analysis, settings),
        worst=_worst_case(analysis, settings),
        risks=[(name, portfolio.descriptions.get(name, ""), f"{w:g}") for name, w in listed],
        files=[(file.name, _digest(file)) for file in dict.fromkeys(portfolio.files)],
        version=__version__,
        libraries=", ".join(f"{name} {metadata.version(name)}" for name in ("NumPy", "SciPy")),
    )
    with atomic_write(path, portfolio.files) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _finding(result: Result) -> dict[str, Any]:
    item, together = result.item, result.comonotonic
    best, worst = (None if bound is None else shown(bound) for bound in (item.best, item.worst))
    excess = None
    if item.worst and together and 0 < 1.005 * together.value < item.worst.value < np.inf:
        ratio = item.worst.value / together.value
        excess = f"{ratio:.1f} times" if ratio >= 1.95 else f"{100 * (ratio - 1):.2g}% more than"
    wide = [bound.case for bound in (item.best, item.worst) if bound and not bound.converged]
    return {"measure": item.measure, "best": best, "worst": worst, "excess": excess, "wide": wide}


def _curves(analysis: Analysis, settings: Settings) -> list[tuple[str, str]]:
    curves = []
    measures = [result.item.measure for result in analysis.results]
    kinds = [kind for kind in (VaR, ES) if any(isinstance(measure, kind) for measure in measures)]
    for kind in kinds or [VaR]:
        asked = [
            measure.level for measure in measures if isinstance(measure, kind) and measure.level
        ]
        levels = charts.levels_around(asked or [0.99], analysis.comparisons)
        draw = partial(
            charts.draw_levels,
            measures=[kind(level) for level in levels],
            comparisons=analysis.comparisons,
            settings=settings,
        )
        curves.append((kind.__name__, _picture(draw, 3.6)))
    return curves


def _worst_case(analysis: Analysis, settings: Settings) -> dict[str, Any] | None:
    """The pictures of the first finite worst case."""
    finite = [b for b in analysis.bounds if b.case == "worst" and np.isfinite(b.value)]
    names = analysis.problem.risks.names
    if not finite or len(names) < 2:
        return None
    bound = _with_a_quick_coupling(finite[0], analysis, settings)
    coupling, level, amounts = bound.coupling, bound._tail_level(), None
    with suppress(InputError):
        amounts = bound._shares()
    pair = [0, 1] if amounts is None else np.argsort(-np.abs(amounts), kind="stable")[:2].tolist()
    height = float(np.clip(1.6 + 0.22 * len(names), 2.4, 6.0))
    found = {
        "measure": bound.measure,
        "level": level and percent(round(level, 10)),
        "together": coupling._plan.shuffle().masses.size == 1
        and bound._attained_by.kind is Kind.COMONOTONIC,
        "map": _picture(partial(coupling._draw_map, level=level), height),
        "pair": _picture(
            partial(coupling.plot, above=level, pair=[risk + 1 for risk in pair]), 3.6, 4.2
        ),
        "pair_names": [names[risk] for risk in pair],
        "shares": None,
    }
    if amounts is not None:
        draw = partial(charts.draw_shares, names=names, amounts=amounts)
        found["shares"] = _picture(draw, 1.0 + 0.26 * min(len(names), 15))
    return found


def _with_a_quick_coupling(bound: Bound, analysis: Analysis, settings: Settings) -> Bound:
    """Where a theorem gave the value, a coarse coupling is enough for a picture."""
    if bound._attained_by.kind is not Kind.MONOTONE_DENSITIES:
        return bound
    quick = replace(
        settings, rtol=2e-3, max_cells=min(settings.max_cells, 1 << 22), constructive=True
    )
    return solve(analysis.problem.with_measure(bound.measure), "worst", quick)


def _picture(draw: Callable[[Any], None], height: float, width: float = 7.6) -> str:
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, image = Figure((width, height), layout="constrained"), io.BytesIO()
        draw(figure.subplots())
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _digest(file: Path) -> str:
    if not file.is_file():
        return "not a regular file"
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
