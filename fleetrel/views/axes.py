"""What all plots share: the Axes, the colours, and labels that show users' text as typed."""

from __future__ import annotations

from typing import Any

from matplotlib.axes import Axes

# The Okabe-Ito colours, which colour-blind readers can tell apart.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
BLUE, RED, GREEN = COLOURS[:3]
GREY = "#6B6B6B"


def prepared(ax: Axes | None, title: str, xlabel: str, ylabel: str) -> Axes:
    """The caller's Axes, or new ones, with labels and a light frame."""
    if ax is None:
        from matplotlib import pyplot

        ax = pyplot.subplots(figsize=(7, 4.2), layout="constrained")[1]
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
