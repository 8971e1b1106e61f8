"""The figures of a comparison of pictures: PSNR against rate, time and iteration, and strips."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from csimage.comparison.conditions import name_of_condition
from csimage.comparison.names import slug
from csimage.comparison.report import charts, strips
from csimage.comparison.report.content import Content
from csimage.comparison.report.printing import Drawing
from csimage.comparison.report.summary import Group, Value, rounded_percent
from csimage.comparison.report.tables import QUOTED, Quoted
from csimage.comparison.report.text import TRUE_PERCENT
from csimage.comparison.rows import PSNRS, grouped
from csimage.support.errors import listed


def drawings(content: Content, folder: Path) -> Iterator[Drawing]:
    """Yield every figure that has data. The strips' pictures are read from `folder`."""
    yield from main_drawings(content, least_rates=1)
    for group in content.groups:
        condition = name_of_condition(group.rows[0] | {"seed": 0})
        for kind, quantity, axis_title, lines in (
            ("time", "time", "seconds for a picture", _times(group)),
            ("convergence", "iteration", "iteration", _traces(group)),
        ):
            name, caption = f"psnr-{kind}_{condition}", f"PSNR against {quantity}; {group.title}."
            if drawing := charts.draw(
                name,
                caption,
                lines,
                axis_title,
                content.axis_titles,
                content.styles,
                is_logarithmic=True,
            ):
                drawing = _at_true_rate(drawing, group.true_rate)
                yield charts.with_ties_shown(drawing)._replace(conditions=[group.title])
        if drawn := strips.draw(content.record, group, folder):
            yield Drawing(f"psnr-strip_{condition}", *drawn)


def main_drawings(content: Content, least_rates: int = 2) -> Iterator[Drawing]:
    """Draw the mean PSNR against rate, for each series with enough rates, as a notebook does."""
    for grid, series in zip(content.rate_grids, content.series, strict=True):
        nominal = {group.rate_label: group.table_key.nominal_rate for group in series}
        lines = {}
        for method, entries in grid.entries.items():
            rates = nominal if isinstance(method, Quoted) else nominal | grid.true_rates
            lines[method] = [(100 * rates[label], each) for label, each in entries.items()]
        caption = f"PSNR against rate; {grid.title}. {grid.note}"
        if grid.true_rates:
            caption += (
                f" The true rates are {listed(map(rounded_percent, grid.true_rates.values()), 20)}."
            )
            caption += " Quoted scores stand at their nominal rates." * (QUOTED in grid.note)
        axis_title = TRUE_PERCENT if grid.true_rates else "rate (%)"
        chart = f"psnr-rate_{slug(grid.title)}", caption, lines, axis_title
        if len(series) >= least_rates and (
            drawing := charts.draw(*chart, content.axis_titles, content.styles)
        ):
            yield charts.with_ties_shown(drawing)._replace(conditions=[g.title for g in series])


def _at_true_rate(drawing: Drawing, rate: float | None) -> Drawing:
    """State any true rate in a chart and in its numbers, whose file names have the nominal rate."""
    if rate is None:
        return drawing
    drawing.figure.axes[0].set_title(f"true rate {rounded_percent(rate)}")
    header, *rows = drawing.rows
    return drawing._replace(rows=[[*header, TRUE_PERCENT], *([*row, 100 * rate] for row in rows)])


def _times(group: Group) -> charts.Lines:
    """Return one point for each timed method, placed at the method's mean time."""
    return {
        method: [(max(metrics["seconds"].mean, 1e-6), metrics)]
        for method, metrics in group.means.items()
        if "seconds" in metrics
    }


def _traces(group: Group) -> charts.Lines:
    """Return each method's mean PSNR by iteration. A run that has ended keeps its last value."""
    lines: charts.Lines = {}
    covered = (
        r for r in group.rows if r["image"] not in group.left_out and r["seed"] in group.seeds
    )
    for method, rows in grouped(covered, "method").items():
        if all(row.get("trace") and row["trace"][PSNRS[0]] for row in rows):
            means = [_padded_mean([row["trace"][name] for row in rows]) for name in PSNRS]
            lines[method] = [
                (iteration, dict(zip(PSNRS, map(Value, pair), strict=True)))
                for iteration, pair in enumerate(zip(*means, strict=True), 1)
            ]
    return lines


def _padded_mean(traces: list[list[float]]) -> list[float]:
    length = max(map(len, traces))
    padded = [np.pad(np.array(each, float), (0, length - len(each)), "edge") for each in traces]
    return [float(value) for value in np.mean(padded, axis=0)]
