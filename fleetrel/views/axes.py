"""What all plots share: the Axes, the colours, and labels that show users' text as typed."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis

# The Okabe-Ito colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED = COLOURS[:2]
GREY = "#6B6B6B"
MOST_NAMES = 45  # as many rows as can be named legibly


def prepared(ax: Axes | None, title: str, xlabel: str, ylabel: str, rows: int = 0) -> Axes:
    """The caller's Axes, or new ones, tall enough to name `rows`, with labels and a frame."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, max(4.2, 1 + rows / 8)), layout="constrained")[1]
    ax.set(title=literal(title), xlabel=literal(xlabel), ylabel=literal(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    ax.grid(alpha=0.25)
    ax.set_axisbelow(True)
    return ax


def literal(text: Any) -> str:
    """Text that Matplotlib will neither typeset as mathematics nor leave out of a legend."""
    text = str(text).replace("$", r"\$")
    return "\N{ZERO WIDTH SPACE}" + text if text.startswith("_") else text


def with_unit(label: str, unit: str | None) -> str:
    return f"{label} ({unit or 'time units'})"


def plain_ticks(*axes: Axis) -> None:
    """Ticks such as 0.5, 20 and 25,000, without powers of ten or offsets."""
    for axis in axes:
        axis.set_major_formatter(lambda value, _: f"{value:,.12g}")


def name_rows(ax: Axes, names: Collection[Any]) -> None:
    """Label the rows 0, 1, ... from the top down."""
    points = 72 * ax.bbox.height / ax.figure.dpi
    size = min(10, 0.9 * points / (len(names) + 2))
    ax.set_yticks(range(len(names)), [literal(name) for name in names], fontsize=size)
    ax.set_ylim(len(names), -1)
    ax.grid(False, axis="y")
