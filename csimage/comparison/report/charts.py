"""Drawing line charts. The same drawing is used in print and on the HTML page."""

import math
import textwrap
from collections.abc import Mapping
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np

from csimage.comparison.report.printing import COLUMN, Drawing, Point, drawable
from csimage.comparison.report.summary import Metrics, Value, format_metric
from csimage.comparison.report.tables import Quoted

# Okabe and Ito's colours, which stay apart under every common colour blindness.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
# The page's name for each marker, and Matplotlib's.
_MARKERS = {"circle": "o", "square": "s", "triangle": "^", "diamond": "D", "down": "v"}
# A longer line on a logarithmic axis has a marker only at its end, since the others would crowd.
_MOST_MARKERS = 8
# The Matplotlib label of every method's line, which tells it from the caps of error bars.
_METHOD = "method"
# A point hides another within these fractions of a panel's width and height: under half a marker.
_HIDING = np.array([0.008, 0.014])
# The characters that fit across the legend.
_LEGEND_WIDTH = 52

#: Each method's points: a position on the horizontal axis, and the metrics there.
Lines = dict[str, list[tuple[float, Metrics]]]


class Style(NamedTuple):
    """A method's colour and marker, which the page and the printed figures share."""

    colour: str
    marker: str


def styles(labels: list[str]) -> dict[str, Style]:
    """Assign a style to each different label, in order."""
    return dict(
        zip(dict.fromkeys(labels), map(Style, cycle(_COLOURS), cycle(_MARKERS)), strict=False)
    )


def draw(
    name: str,
    caption: str,
    lines: Lines,
    axis_title: str,
    panels: Mapping[str, str],
    styles: Mapping[str, Style],
    *,
    is_logarithmic: bool = False,
) -> Drawing | None:
    """Draw a chart one column wide, within `print_style`. Return None if no point is finite.

    Args:
        name: The stem of the chart's file names.
        caption: The chart's caption.
        lines: The points of each method's line.
        axis_title: The title of the horizontal axis, which the panels share.
        panels: The title of each panel's vertical axis, by the name of the panel's metric.
        styles: Each method's style.
        is_logarithmic: Whether the horizontal axis is logarithmic.
    """
    from matplotlib.figure import Figure

    methods = [m for m, line in lines.items() if any(_finite(line, metric) for metric in panels)]
    if not methods:
        return None
    labels = [textwrap.fill(drawable(method), _LEGEND_WIDTH) for method in methods]
    columns = min(max(_LEGEND_WIDTH // (max(map(len, labels)) + 7), 1), 3)
    legend_lines = math.ceil(sum(1 + label.count("\n") for label in labels) / columns)
    height = 0.9 + 1.5 * len(panels) + 0.16 * legend_lines
    figure = Figure((COLUMN, min(height, 8.5)), layout="constrained")
    stacked = figure.subplots(len(panels), sharex=True, squeeze=False)[:, 0]
    handles, points = {}, []
    rows: list[list[object]] = [["figure", "method", axis_title, "mean", "deviation"]]
    for axes, (metric, title) in zip(stacked, panels.items(), strict=True):
        for method in methods:
            if values := _finite(lines[method], metric):
                handles[method] = _plot(axes, values, styles[method], method, is_logarithmic)
                rows += [[metric, method, x, *y] for x, y in values]
                # charts.js expects the method's label on the first line of a tooltip.
                tooltips = (
                    f"{method}\n{axis_title}: {x:{'.4g' if x < 1000 else '.0f'}}\n"
                    f"{title}: {format_metric(metric, y)}"
                    for x, y in values
                )
                pairs = zip(values, tooltips, strict=True)
                points.append([Point(axes, x, y.mean, tooltip) for (x, y), tooltip in pairs])
        axes.set_ylabel(title)
        axes.grid(alpha=0.3, linewidth=0.5)
    axes.set_xlabel(axis_title)
    if is_logarithmic:
        make_logarithmic(axes.xaxis)
    elif len(places := {point.x for line in points for point in line}) == 1:
        axes.set_xticks(list(places))  # other ticks would suggest a range that was not tried
    # A zero-width space keeps Matplotlib from hiding a label that starts with an underscore.
    labels = ["\u200b" * label.startswith("_") + label for label in labels]
    drawn = [handles[method] for method in methods]
    figure.legend(drawn, labels, loc="outside lower center", ncols=columns, frameon=False)
    return Drawing(name, figure, caption, points, rows)


def _finite(line: list[tuple[float, Metrics]], metric: str) -> list[tuple[float, Value]]:
    return [(x, y[metric]) for x, y in line if metric in y and math.isfinite(y[metric].mean)]


def _plot(
    axes: Any, values: list[tuple[float, Value]], style: Style, method: str, is_logarithmic: bool
) -> Any:
    """Draw a method's line with its error bars, and return it. Quoted scores get a dashed line."""
    across, means, deviations = zip(
        *((x, y.mean, y.deviation or 0) for x, y in values), strict=True
    )
    (line,) = axes.plot(
        across,
        means,
        color=style.colour,
        marker=_MARKERS[style.marker],
        markevery=[-1] if len(values) > _MOST_MARKERS and is_logarithmic else 1,
        markerfacecolor="white" if isinstance(method, Quoted) else style.colour,
        linestyle="--" if isinstance(method, Quoted) else "-",
        label=_METHOD,
    )
    if any(deviations):
        axes.errorbar(across, means, deviations, fmt="none", color=style.colour, capsize=2)
    return line


def with_ties_shown(drawing: Drawing) -> Drawing:
    """Widen each line and its markers where later lines hide them, so that they show as a rim.

    Call this once the chart's scales and limits are set.
    """
    from scipy.spatial import KDTree

    for axes in drawing.figure.axes:
        axes.set(xlim=axes.get_xlim(), ylim=axes.get_ylim())
        lines = [line for line in axes.lines if line.get_label() == _METHOD]
        to_fractions = (axes.transScale + axes.transLimits).transform
        trees = [KDTree(to_fractions(line.get_xydata()) / _HIDING) for line in lines]
        for index, line in enumerate(lines[:-1]):
            depths = np.sum([t.query(trees[index].data)[0] < 1 for t in trees[index + 1 :]], axis=0)
            for depth in np.unique(depths[depths > 0]):
                across, values = line.get_xydata().T
                (rim,) = axes.plot(across, np.where(depths >= depth, values, np.nan))
                rim.update_from(line)
                rim.set(
                    markevery=line.get_markevery(),
                    markersize=line.get_markersize() * (1 + 0.9 * depth**0.75),
                    linewidth=line.get_linewidth() * (1 + 2 * depth**0.75),
                    zorder=line.get_zorder() - depth / 100,
                    label=None,
                    clip_on=False,
                    in_layout=False,
                )
    return drawing


def make_logarithmic(axis: Any) -> None:
    """Give the axis a logarithmic scale with plain numbers."""
    from matplotlib.ticker import FormatStrFormatter, LogLocator, MaxNLocator, NullFormatter

    axis.axes.set(**{f"{axis.axis_name}scale": "log"})
    decades = np.ptp(np.log10(axis.get_view_interval()))
    steps = [1] if decades > 2.5 else [1, 2, 5] if decades > 0.7 else [1, 1.5, 2, 3, 4, 5, 7]
    axis.set_major_locator(LogLocator(subs=steps) if decades > 0.35 else MaxNLocator(5))
    axis.set_major_formatter(FormatStrFormatter("%g"))
    axis.set_minor_formatter(NullFormatter())
