"""Draws scenarios of levels, one column a risk, on a Matplotlib axis."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sharpbounds._base.arrays import Floats
from sharpbounds._base.text import plain
from sharpbounds._model.measures.measure import percent

_MOST_LABELS = 30


def axis(ax: Any) -> Any:
    """This one, or a new one for None."""
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(layout="constrained")[1]


def draw_pair(ax: Any, levels: Floats, names: Sequence[str], lowest: float) -> None:
    ax.scatter(*levels.T, s=4, color="#1f5fa8", alpha=0.6, linewidths=0)
    for side, name in zip((ax.xaxis, ax.yaxis), names, strict=True):
        side.set_label_text(f"level of {plain(name, 40)}", parse_math=False)
        side.set_ticks(*_level_ticks(lowest))
    ax.set(xlim=(lowest, 1), ylim=(lowest, 1), aspect="equal")
    finish(ax, None)


def draw_map(ax: Any, levels: Floats, names: Sequence[str], lowest: float) -> None:
    """A column a scenario, grouped by the risk that is furthest out in it."""
    order = np.lexsort((levels.max(axis=1), levels.argmax(axis=1)))
    image = ax.imshow(
        levels[order].T, aspect="auto", cmap="YlOrRd", vmin=lowest, vmax=1, interpolation="nearest"
    )
    labelled = range(0, len(names), 1 + (len(names) - 1) // _MOST_LABELS)
    ax.set_yticks(labelled, [plain(names[risk], 28) for risk in labelled], parse_math=False)
    ax.set(xticks=[], xlabel="scenarios, grouped by the risk that is furthest out")
    bar = ax.figure.colorbar(image, ax=ax, label="level of the risk", fraction=0.05, pad=0.02)
    ticks, labels = _level_ticks(lowest)
    bar.set_ticks(ticks, labels=labels)


def _level_ticks(level: float) -> tuple[Floats, list[str]]:
    ticks = np.linspace(level, 1, 3)
    digits = max(2 - int(np.log10(100 * (1 - level))), 1)
    return ticks, [percent(round(tick, digits + 2)) for tick in ticks]


def finish(ax: Any, grid: str | None) -> None:
    ax.spines[["top", "right"]].set_visible(False)
    if grid:
        ax.grid(axis=grid, color="#e4e7ec")
        ax.set_axisbelow(True)
