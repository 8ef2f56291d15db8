"""One self-contained HTML page, for a committee."""

import base64
import hashlib
import io
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from datetime import date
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
from sharpbounds._model.measures.measure import Measure, percent
from sharpbounds._model.measures.quantiles import ES, VaR
from sharpbounds._solver.proofs.numbers import Numbers, outer_numbers
from sharpbounds._solver.results.bound import Bound
from sharpbounds._solver.solve import solve

from . import charts
from .analysis import Analysis, Result
from .figures import Figures, aligned, is_amount
from .ladder_chart import draw_ladder
from .sentences import asides, findings, on_capital

_MOST_LISTED = 500
# Text stays text in the pictures, which the browser then sets in whatever font has its letters.
_STYLE: Any = {"svg.fonttype": "none", "svg.hashsalt": "sharpbounds", "font.size": 9.5}
_SOURCES = {
    Kind.CONVOLUTION: "The convolution bound is that of Blanchet, Lam, Liu and Wang (2020).",
    Kind.MONOTONE_DENSITIES: (
        "Monotone densities attain it by Wang and Wang (2016) and Jakobsons, Han and Wang (2016)."
    ),
    Kind.REARRANGEMENT: "Rearrangement is the algorithm of Puccetti and Rüschendorf (2012).",
}


def write_report(analysis: Analysis, path: PathLike, settings: Settings) -> None:
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters["plain"] = plain
    source = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    problem, portfolio, sampled = analysis.problem, analysis.portfolio, analysis.bootstrap
    listed = zip(problem.risks.names[:_MOST_LISTED], problem.weights, strict=False)
    amounts = aligned(result for result in analysis.results if is_amount(result.measure))
    kinds = {by.kind for bound in analysis.bounds for by in (bound._attained_by, bound._outer_by)}
    simulated = any(r.independent and r.independent.value < np.inf for r in analysis.results)
    totals = analysis.comparisons.simulated if simulated else None
    page = environment.from_string(source).render(
        analysis=analysis,
        today=date.today().isoformat(),
        total=problem.aggregate,
        count=problem.pool.size,
        facts=problem.given,
        parts=[
            _part(result, amounts if is_amount(result.measure) else aligned([result]))
            for result in analysis.results
        ],
        simulated=0 if totals is None else totals.size,
        sampled=sampled and f"{percent(sampled.confidence)}, {len(sampled.values):,} resamples",
        curves=_curves(analysis, settings),
        worst=_worst_case(analysis, settings),
        inequalities=_inequalities(analysis),
        figure=lambda end: Figures().ends(end, end)[1],
        sources=[words for kind, words in _SOURCES.items() if kind in kinds],
        risks=[(name, portfolio.descriptions.get(name, ""), f"{w:g}") for name, w in listed],
        files=[(file.name, _digest(file)) for file in dict.fromkeys(portfolio.files)],
        version=__version__,
        libraries=", ".join(f"{name} {metadata.version(name)}" for name in ("NumPy", "SciPy")),
    )
    with atomic_write(path, portfolio.files) as scratch:
        scratch.write_text(page, encoding="utf-8")


def _part(result: Result, figures: Figures) -> dict[str, Any]:
    """What the page says of one measure."""
    own, formula = (each and each.value for each in (result.observed, result.variance_covariance))
    pairs = [(rung.bounds.best, rung.bounds.worst) for rung in result.ladder]
    ends = [bound.value for pair in pairs for bound in pair if bound]
    drawn = (len(result.ladder) > 1 or result.capital is not None) and np.isfinite(ends).any()
    draw = partial(draw_ladder, ladder=result.ladder, marks=(own, result.capital, formula))
    return {
        "measure": result.measure,
        "findings": findings(result, figures),
        "asides": asides(result, figures),
        "capital": on_capital(result),
        "ladder": drawn and _picture(draw, 0.85 + 0.42 * len(result.ladder)),
        "lines": figures.lines(result),
        "rungs": figures.rungs(result),
    }


def _curves(analysis: Analysis, settings: Settings) -> list[tuple[str, str]]:
    curves, measures = [], [result.measure for result in analysis.results]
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
        if picture := _picture(draw, 3.6):
            curves.append((kind.__name__, picture))
    return curves


def _worst_case(analysis: Analysis, settings: Settings) -> dict[str, Any] | None:
    """The pictures of the first finite worst case that has a coupling."""
    finite = [b for b in analysis.bounds if b.case == "worst" and np.isfinite(b.value)]
    names = analysis.problem.risks.names
    if not finite or len(names) < 2:
        return None
    bound, amounts = _with_a_quick_coupling(finite[0], analysis, settings), None
    try:
        coupling, level = bound.coupling, bound._tail_level()
    except InputError:
        return None
    with suppress(InputError):
        amounts = bound._shares()
    pair = [0, 1] if amounts is None else np.argsort(-np.abs(amounts), kind="stable")[:2].tolist()
    height = float(np.clip(1.6 + 0.22 * len(names), 2.4, 6.0))
    together = bound._attained_by.kind is Kind.COMONOTONIC and not analysis.problem.given
    # Under facts the risks are not all in their tails at once, and ordinary rows would hide those.
    tail = analysis.problem.given and not level and isinstance(bound.measure, VaR | ES)
    worst = 1 - bound.measure.level if tail else 1.0
    scatter = partial(coupling.plot, above=level, pair=[risk + 1 for risk in pair], _worst=worst)
    found = {
        "measure": bound.measure,
        "worst": worst < 1 and percent(round(worst, 10)),
        "level": level and percent(round(level, 10)),
        "together": together,
        "offset": analysis.problem.aggregate == "sum" and not bound.measure._convex,
        "map": _picture(partial(coupling._draw_map, level=level, worst=worst), height),
        "pair": _picture(scatter, 3.6, 4.2),
        "pair_names": [names[risk] for risk in pair],
        "shares": None,
    }
    if amounts is not None and np.isfinite(amounts).all() and amounts.any():
        draw = partial(charts.draw_shares, names=names, amounts=amounts, measure=bound.measure)
        found["shares"] = _picture(draw, 1.0 + 0.26 * min(len(names), 15))
    return found


def _inequalities(analysis: Analysis) -> list[tuple[Measure, Numbers]]:
    """For each worst case whose outer end is one number a risk, those numbers."""
    bounds = analysis.bounds if analysis.problem.pool.size <= _MOST_LISTED else []
    found = ((bound.measure, outer_numbers(bound)) for bound in bounds)
    return [(measure, numbers) for measure, numbers in found if numbers]


def _with_a_quick_coupling(bound: Bound, analysis: Analysis, settings: Settings) -> Bound:
    """Where a theorem gave the value, a coarse coupling is enough for a picture."""
    if bound._attained_by.kind is not Kind.MONOTONE_DENSITIES:
        return bound
    quick = replace(
        settings, rtol=2e-3, max_cells=min(settings.max_cells, 1 << 22), constructive=True
    )
    return solve(analysis.problem.with_measure(bound.measure), "worst", quick)


def _picture(draw: Callable[[Any], object], height: float, width: float = 7.6) -> str | None:
    """None if `draw` returns False, for having had nothing to show."""
    with matplotlib.rc_context(), warnings.catch_warnings():
        matplotlib.rcdefaults()
        matplotlib.rcParams.update(_STYLE)
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure, image = Figure((width, height), layout="constrained"), io.BytesIO()
        if draw(figure.subplots()) is False:
            return None
        figure.savefig(image, format="svg", dpi=150, metadata={"Date": None})
    return "data:image/svg+xml;base64," + base64.b64encode(image.getvalue()).decode()


def _digest(file: Path) -> str:
    if not file.is_file():
        return "not a regular file"
    with file.open("rb") as opened:
        return hashlib.file_digest(opened, "sha256").hexdigest()
