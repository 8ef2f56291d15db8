"""Draws results on a Matplotlib axis."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator
from scipy.special import expit, logit

from sharpbounds._base.arrays import Floats
from sharpbounds._base.text import plain
from sharpbounds._methods.search import Settings
from sharpbounds._model.measures.measure import Measure, percent
from sharpbounds._solver.results.pictures import finish
from sharpbounds._studies.batches.batch import solve_all
from sharpbounds._studies.comparisons import Comparisons

# Told apart by line style as well as by colour.
_STYLES: dict[str, dict[str, Any]] = {
    "worst": {"color": "#b3361f", "linewidth": 2.2, "marker": "o", "markersize": 3.5},
    "comonotonic": {"color": "#c98a00", "linestyle": "--"},
    "observed": {"color": "#222222", "linestyle": "-.", "linewidth": 1.2},
    "independent (simulated)": {"color": "#667085", "linestyle": ":"},
    "best": {"color": "#1f5fa8", "linewidth": 2.2, "marker": "o", "markersize": 3.5},
}
_ROUND_LEVELS = (
    0.1,
    0.25,
    0.5,
    0.75,
    0.9,
    0.95,
    0.975,
    0.99,
    0.995,
    0.999,
    0.9995,
    0.9999,
    0.99999,
)
_MOST_BARS = 15
NUMBER = FuncFormatter(
    lambda value, _: f"{value:,.0f}" if 1e3 <= abs(value) < 1e12 else f"{value:.4g}"
)


def levels_around(asked: Sequence[float], comparisons: Comparisons) -> list[float]:
    """Round levels on both sides of those asked for, as far as the data go."""
    pool = comparisons.problem.pool
    sizes = [law.sample_size() or np.inf for law in pool.laws]
    highest = max(min(float(expit(logit(max(asked)) + 2.4)), 1 - 1 / max(*sizes, 2)), *asked)
    lowest = max(float(expit(logit(min(asked)) - 3.1)), pool.bottom.unknown)
    inside = [level for level in _ROUND_LEVELS if lowest <= level <= highest]
    apart = [level for level in inside if np.abs(logit(level) - logit(asked)).min() > 0.45]
    return sorted({*asked, *apart})


def draw_levels(
    ax: Any, measures: Sequence[Measure], comparisons: Comparisons, settings: Settings
) -> bool:
    """Says whether any value was finite. A plot needs three digits, so the searches are short."""
    quick = replace(
        settings, rtol=max(settings.rtol, 2e-3), max_cells=min(settings.max_cells, 1 << 19)
    )
    items = solve_all([(None, replace(comparisons.problem, given=()))], measures, quick)
    levels = np.array([measure._parameters()["level"] for measure in measures])
    found: dict[str, Sequence[Any]] = {
        "worst": [item.worst for item in items],
        "comonotonic": [comparisons.comonotonic(measure) for measure in measures],
        "observed": [comparisons.observed(measure) for measure in measures],
        "independent (simulated)": [comparisons.independent(item.measure, item) for item in items],
        "best": [item.best for item in items],
    }
    lines = {
        name: np.array([each.value if each else np.nan for each in found[name]]) for name in found
    }
    lines = {name: np.where(np.isinf(line), np.nan, line) for name, line in lines.items()}
    places = logit(levels)
    ax.fill_between(places, lines["best"], lines["worst"], color="#1f5fa8", alpha=0.07, linewidth=0)
    for name, line in lines.items():
        if not np.isnan(line).all():
            ax.plot(places, line, label=name, **_STYLES[name])
    values = np.concatenate(list(lines.values()))
    values = values[~np.isnan(values)]
    logarithmic = values.size and values.min() > 0 and values.max() > 50 * values.min()
    if logarithmic:
        ax.set_yscale("log")
        steps = (1, 2, 5) if values.max() < 3e3 * values.min() else (1,)
        ax.yaxis.set_major_locator(LogLocator(subs=steps))
        ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(NUMBER)
    ax.set_xticks(places, [percent(level) for level in levels])
    kind = type(measures[0]).__name__
    ax.set(xlabel="level", ylabel=f"{kind} of the total" + (" (log scale)" if logarithmic else ""))
    finish(ax, "y")
    if values.size:
        ax.legend(frameon=False, loc="upper left", fontsize="small")
    else:
        ax.text(0.5, 0.5, "infinite at every level", ha="center", transform=ax.transAxes)
    return bool(values.size)


def draw_shares(ax: Any, names: Sequence[str], amounts: Floats, measure: Measure) -> None:
    order = np.argsort(-np.abs(amounts), kind="stable")
    labels, shown = [plain(names[risk], 28) for risk in order[:_MOST_BARS]], amounts[order]
    if order.size > _MOST_BARS:
        labels[-1] = f"the other {order.size - _MOST_BARS + 1:,}"
        shown = np.append(shown[: _MOST_BARS - 1], shown[_MOST_BARS - 1 :].sum())
    colours = ["#b3361f"] * (shown.size - 1) + ["#98a2b3" if order.size > _MOST_BARS else "#b3361f"]
    bars = ax.barh(np.arange(shown.size), shown, color=colours, height=0.7)
    if amounts.sum() > 0:
        ax.bar_label(bars, [f"{share:.1%}" for share in shown / amounts.sum()], padding=3)
    ax.set_yticks(np.arange(shown.size), labels, parse_math=False)
    ax.xaxis.set_major_formatter(NUMBER)
    ax.locator_params(axis="x", nbins=6)
    ax.set(ylim=(shown.size - 0.4, -0.6), xlabel=f"part of the worst {measure}")
    ax.margins(x=0.12)
    finish(ax, "x")
