"""The printed charts. Each has the cosparse PSNR above, and the standard one below."""

import math
import textwrap
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from csimage.comparison.report.content import Content
from csimage.comparison.report.printing import COLUMN, drawable
from csimage.comparison.report.styles import MARKERS, styles
from csimage.comparison.report.summary import Figures, Group, Value
from csimage.comparison.report.tables import Grid
from csimage.comparison.rows import PSNRS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_MARKERS = 8
# The characters that fit across the legend.
_LEGEND_WIDTH = 52

#: Each method's points: a place along the axis, and the figures there.
Lines = dict[str, list[tuple[float, Figures]]]


class Chart(NamedTuple):
    """What is drawn."""

    lines: Lines
    axis_title: str
    is_logarithmic: bool


def against_rate(grid: Grid, series: list[Group]) -> Chart:
    """The means of a series, quoted ones included."""
    rates = {group.rate_label: 100 * group.setting.nominal_rate for group in series}
    lines = {
        method: [(rates[label], figures) for label, figures in entries.items() if figures]
        for method, entries in grid.entries.items()
    }
    return Chart(lines, "rate, %", is_logarithmic=False)


def against_time(group: Group) -> Chart:
    """A point for each method that was timed."""
    lines = {
        method: [(max(figures["seconds"].mean, 1e-6), figures)]
        for method, figures in group.means.items()
        if "seconds" in figures
    }
    return Chart(lines, "seconds for a picture", is_logarithmic=True)


def against_iteration(group: Group) -> Chart:
    """The mean of the traces. A run that has ended stays at its last value."""
    lines: Lines = {}
    covered = [r for r in group.rows if r["image"] in group.pictures and r["seed"] in group.seeds]
    for method in group.means:
        traces = [row.get("trace") for row in covered if row["method"] == method]
        if traces and all(trace and trace[PSNRS[0]] for trace in traces):
            means = [_padded_mean([trace[name] for trace in traces if trace]) for name in PSNRS]
            lines[method] = [
                (iteration, dict(zip(PSNRS, map(Value, pair), strict=True)))
                for iteration, pair in enumerate(zip(*means, strict=True), 1)
            ]
    return Chart(lines, "iteration", is_logarithmic=True)


def _padded_mean(traces: list[list[float]]) -> list[float]:
    length = max(map(len, traces))
    padded = [np.pad(np.array(each, float), (0, length - len(each)), "edge") for each in traces]
    return [float(value) for value in np.mean(padded, axis=0)]


def draw(chart: Chart, content: Content) -> "Figure | None":
    """The chart at a column's width; None if it has no finite point."""
    from matplotlib.figure import Figure
    from matplotlib.ticker import FormatStrFormatter, LogLocator, NullFormatter

    methods = [m for m, line in chart.lines.items() if any(any(_points(line, n)) for n in PSNRS)]
    if not methods:
        return None
    labels = [textwrap.fill(drawable(method), _LEGEND_WIDTH) for method in methods]
    columns = min(max(_LEGEND_WIDTH // (max(map(len, labels)) + 7), 1), 3)
    legend_lines = math.ceil(sum(1 + label.count("\n") for label in labels) / columns)
    figure = Figure((COLUMN, min(3.9 + 0.16 * legend_lines, 8.5)), layout="constrained")
    looks, handles = styles(content.labels), {}
    for axes, name in zip(figure.subplots(2, sharex=True), PSNRS, strict=True):
        for method in methods:
            if points := list(_points(chart.lines[method], name)):
                across, means, deviations = zip(*points, strict=True)
                colour, marker, is_quoted = looks[method]
                (handles[method],) = axes.plot(
                    across,
                    means,
                    color=colour,
                    marker=MARKERS[marker],
                    markevery=[-1] if len(points) > _MOST_MARKERS and chart.is_logarithmic else 1,
                    markerfacecolor="white" if is_quoted else colour,
                    linestyle="--" if is_quoted else "-",
                )
                if any(deviations):
                    axes.errorbar(across, means, deviations, fmt="none", color=colour, capsize=2)
        axes.set_ylabel(f"{name}, dB")
        axes.grid(alpha=0.3, linewidth=0.5)
    axes.set_xlabel(chart.axis_title)
    if chart.is_logarithmic:
        axes.set_xscale("log")
        decades = np.ptp(np.log10(axes.get_xlim()))
        steps = [1] if decades > 2.5 else [1, 2, 5] if decades > 0.7 else [1, 1.5, 2, 3, 4, 5, 7]
        axes.xaxis.set_major_locator(LogLocator(subs=steps))
        axes.xaxis.set_major_formatter(FormatStrFormatter("%.3g"))
        axes.xaxis.set_minor_formatter(NullFormatter())
    # A zero-width space keeps Matplotlib from hiding a label that starts with an underscore.
    shown = ["\u200b" * label.startswith("_") + label for label in labels]
    lines = [handles[method] for method in methods]
    figure.legend(lines, shown, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _points(line: list[tuple[float, Figures]], name: str) -> Iterator[tuple[float, float, float]]:
    for across, figures in line:
        if name in figures and math.isfinite(figures[name].mean):
            yield across, figures[name].mean, figures[name].deviation or 0.0
