"""What the studies' pictures share: colours, and how limits and worst points look."""

from typing import Any

import numpy as np

COLORS = ("#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#7b4f2c")
LIMIT: dict[str, Any] = {"color": "#c00000", "linestyle": "--", "linewidth": 1.1}
LIMITS = {"lowest": LIMIT, "highest": LIMIT | {"color": "#5e3c99"}}


def ring(axes: Any, x: float, y: float, text: str, color: str = "k", above: bool = False) -> None:
    """Labels a point, on the side that has more room."""
    axes.plot(x, y, "o", color=color, markerfacecolor="none", markersize=8, zorder=5)
    left = x > np.mean(axes.get_xlim())
    axes.annotate(
        text,
        (x, y),
        (-6 if left else 6, 6 if above else -13),
        textcoords="offset points",
        ha="right" if left else "left",
        color=color,
        bbox={"facecolor": "w", "edgecolor": "none", "alpha": 0.8, "pad": 1},
        parse_math=False,
    )
    axes.margins(y=0.14)


def mark(axes: Any, x: float, y: float, text: str, is_violated: bool, above: bool = False) -> None:
    """A criterion's worst point."""
    ring(axes, x, y, text, LIMIT["color"] if is_violated else "k", above)


def show_at_least(axis: Any, span: float) -> None:
    """So that a signal at rest is a flat line, and its rounding noise does not fill the panel."""
    axis.axes.autoscale_view()
    low, high = axis.get_view_interval()
    if high - low < span:
        axis.axes.set(**{f"{axis.axis_name}lim": ((low + high - span) / 2, (low + high + span) / 2)})


def legend(axes: Any) -> None:
    if axes.get_legend_handles_labels()[0]:
        beside = axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False, fontsize="small")
        for text in beside.get_texts():
            text.set_parse_math(False)
