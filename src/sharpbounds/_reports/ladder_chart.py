"""Draws the ladder of assumptions on a Matplotlib axis."""

from collections.abc import Sequence
from math import isfinite
from textwrap import fill
from typing import Any

import numpy as np
from matplotlib.patches import Patch

from sharpbounds._base.text import plain
from sharpbounds._solver.results.pictures import finish
from sharpbounds._studies.ladder import Rung

from .charts import NUMBER
from .figures import Aligned, Figures

_COLOURS = {"nothing": "#98a2b3", "one": "#5b8fc7", "all": "#1f5fa8"}
_MARKS: dict[str, dict[str, Any]] = {
    "model": {"color": "#222222", "linewidth": 1.4},
    "capital": {"color": "#b3361f", "linewidth": 1.8, "linestyle": "--"},
    "variance–covariance": {"color": "#c98a00", "linewidth": 1.4, "linestyle": ":"},
}


def draw_ladder(ax: Any, ladder: Sequence[Rung], marks: Sequence[float | None]) -> None:
    """A bar a rung, between the outer ends. `marks` are the model, the capital and the formula."""
    shown = {
        name: at for name, at in zip(_MARKS, marks, strict=True) if at is not None and isfinite(at)
    }
    pairs = [(rung.bounds.best, rung.bounds.worst) for rung in ladder]
    ends = [end for pair in pairs for each in pair if each for end in (each.lower, each.upper)]
    finite = [end for end in (*ends, *shown.values()) if isfinite(end)] or [0.0]
    span = float(np.ptp(finite)) or abs(finite[0]) or 1.0
    left, right = min(finite) - 0.16 * span, max(finite) + 0.16 * span
    place = int(np.floor(np.log10(span))) - 2
    figures = Aligned(min(place, 0)) if -8 < place < 10 else Figures()
    unsure = False
    for height, (best, worst) in enumerate(pairs):
        colour = _COLOURS["all" if height == len(pairs) - 1 else "one" if height else "nothing"]
        low, high = (
            each.outer if each else side * np.inf for each, side in ((best, -1), (worst, 1))
        )
        start, stop = np.clip([low, high], left, right)
        ax.barh(height, stop - start, 0.56, start, color=colour, alpha=0.35, linewidth=0)
        inner = np.clip(
            [best.upper if best else right, worst.lower if worst else left], left, right
        )
        ax.barh(height, max(inner[1] - inner[0], 0), 0.56, inner[0], color=colour, edgecolor=colour)
        unsure |= bool(stop - start - max(inner[1] - inner[0], 0) > 0.015 * span)
        for bound, at, side in ((best, start, -1), (worst, stop, 1)):
            open_ended = bound is None or not isfinite(bound.outer)
            words = "not known" if bound is None else figures.limit(bound).replace("inf", "∞")
            ax.annotate(
                words,
                (at, height),
                (4 * side * (-1 if open_ended else 1), 0),
                textcoords="offset points",
                ha="left" if (side > 0) != open_ended else "right",
                va="center",
                bbox={"facecolor": "white", "linewidth": 0, "pad": 1, "alpha": 0.85},
            )
    keys = [
        ax.axvline(at, label=f"{name} {figures.exact(at)}", zorder=2.5, **_MARKS[name])
        for name, at in shown.items()
    ]
    keys += [Patch(color=_COLOURS["one"], alpha=0.35, label="not ruled out")] * unsure
    if keys:
        ax.legend(
            handles=keys,
            frameon=False,
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=len(keys),
            columnspacing=1.2,
            borderaxespad=0.1,
        )
    labels = [fill(plain(rung.label, 110), 36) for rung in ladder]
    ax.set_yticks(range(len(ladder)), labels, parse_math=False)
    ax.get_yticklabels()[-1].set_fontweight("bold")
    ax.xaxis.set_major_formatter(NUMBER)
    ax.locator_params(axis="x", nbins=6)
    ax.tick_params(axis="y", length=0)
    ax.set(xlim=(left, right), ylim=(len(ladder) - 0.45, -0.55), ylabel="taken as known")
    ax.set_xlabel(f"{ladder[0].bounds.measure}, from the best to the worst dependence")
    finish(ax, "x")
