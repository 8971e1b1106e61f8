"""The figures of a comparison of vectors: curves along each sweep, and phase transitions."""

from collections.abc import Iterator
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from csimage.comparison.names import slug
from csimage.comparison.report import charts
from csimage.comparison.report.printing import COLUMN, Drawing, Point, drawable
from csimage.comparison.report.summary import Value
from csimage.comparison.report.vector_content import QUANTITIES, VectorContent
from csimage.comparison.rows import counted

# The fraction of an axis that a label of two digits needs.
_LABEL_ROOM = 0.07


def drawings(content: VectorContent, _folder: Path) -> Iterator[Drawing]:
    """Yield every figure that has data."""
    yield from main_drawings(content)
    if content.is_grid:
        yield from _curves(content)


def main_drawings(content: VectorContent) -> Iterator[Drawing]:
    """Yield the figures that a notebook shows: a grid's transitions, or else the sweep's curves."""
    if content.is_grid:
        yield from _transition_curves(content)
        yield from (_phase_diagram(content, method) for method in content.methods)
    else:
        yield from _curves(content)


def _curves(content: VectorContent) -> Iterator[Drawing]:
    for (fixed, sweep), (name, (title, *_)) in product(content.sweeps.items(), QUANTITIES.items()):
        lines = {
            method: [
                (r[content.across], {name: Value(r[name])}) for r in rows if r[name] is not None
            ]
            for method, rows in sweep.items()
        }
        if drawing := charts.draw(
            f"{name.removesuffix('_percent')}_{fixed.replace(' = ', '')}",
            f"{title.partition(' (')[0]} against {content.across}; {fixed}, {_sizes(content)}.",
            lines,
            _axis_title(content, content.across),
            {name: title[0].lower() + title[1:]},
            content.styles,
        ):
            (axes,) = drawing.figure.axes
            _tick_at(
                axes.xaxis, content.sparsities if content.across == "sparsity" else content.counts
            )
            if name == "success_percent":
                axes.set_ylim(-4, 104)
            elif name == "seconds":
                charts.make_logarithmic(axes.yaxis)
            yield charts.with_ties_shown(drawing)._replace(
                conditions=[fixed] if content.is_grid else []
            )


def _axis_title(content: VectorContent, column: str) -> str:
    parts = "entries" if content.settings["group_size"] == 1 else "groups"
    return f"non-zero {parts} k" if column == "sparsity" else "measurements m"


def _tick_at(axis: Any, sizes: list[int]) -> None:
    """Put a tick at each size that was run, and label as many of them as have room."""
    room = np.ptp(axis.get_view_interval()) * _LABEL_ROOM
    room *= max(len(str(sizes[-1])) / 2, 1) if axis.axis_name == "x" else 1
    labelled = sizes[:1]
    for size in sizes:
        if size - labelled[-1] >= room:
            labelled.append(size)
    axis.set_ticks(labelled)
    axis.set_ticks(sizes, minor=True)


def _transition_curves(content: VectorContent) -> Iterator[Drawing]:
    """Draw the 50 % transitions as k/m against m/n, the coordinates of Donoho and Tanner."""
    length, size = content.settings["length"], content.settings["group_size"]
    lines = {
        method: [
            (count / length, {"rho": Value(size * sparsity / count)})
            for count, sparsity in _crossings(content, method)
        ]
        for method in content.methods
    }
    caption = (
        f"Where the success rate falls to 50 %; {_sizes(content)}. A method mostly succeeds below "
        "its curve. A point is missing if it lies outside the sparsities that were tried."
    )
    panels = {"rho": f"sparsity ρ = {size if size > 1 else ''}k / m"}
    across = "undersampling δ = m / n"
    if drawing := charts.draw("transition", caption, lines, across, panels, content.styles):
        (axes,) = drawing.figure.axes
        axes.set(xlim=(0, max(1, axes.get_xlim()[1])), ylim=(0, max(1, axes.get_ylim()[1])))
        yield charts.with_ties_shown(drawing)


def _phase_diagram(content: VectorContent, method: str) -> Drawing:
    """Draw a method's success rate as a heat map over measurements and sparsity."""
    from matplotlib.figure import Figure

    figure = Figure((COLUMN, 2.8), layout="constrained")
    axes = figure.subplots()
    cells = [
        [(row["measurements"], row["sparsity"], row["success_percent"]) for row in rows]
        for rows in zip(*(sweep[method] for sweep in content.sweeps.values()), strict=True)
    ]
    rates = np.array([[success for *_, success in line] for line in cells], float)
    mesh = axes.pcolormesh(content.counts, content.sparsities, rates, vmin=0, vmax=100)
    axes.set(xlim=np.maximum(axes.get_xlim(), 0), ylim=np.maximum(axes.get_ylim(), 0))
    mesh.set(edgecolor="face", linewidth=0.6)  # hides seams between cells in PDF viewers
    figure.colorbar(mesh, label="success rate (%)")
    if crossings := _crossings(content, method):
        axes.plot(*zip(*crossings, strict=True), color="#d55e00", marker="o", markeredgecolor="w")
    axes.set(xlabel=_axis_title(content, "measurements"), ylabel=_axis_title(content, "sparsity"))
    axes.set_title(drawable(method), wrap=True)
    _tick_at(axes.xaxis, content.counts)
    _tick_at(axes.yaxis, content.sparsities)

    points = [
        [Point(axes, m, k, _tooltip(method, m, k, success)) for m, k, success in line]
        for line in reversed(cells)
    ]
    rows = [("measurements", "sparsity", "success (%)"), *(each for line in cells for each in line)]
    caption = f"Phase transition of {method}; {_sizes(content)}."
    caption += " The line is where the success rate falls to 50 %." * bool(crossings)
    caption += " Cells in which every trial failed are white." * bool(np.isnan(rates).any())
    return Drawing(f"phase_{slug(method)}", figure, caption, points, rows)


def _tooltip(method: str, measurements: int, sparsity: int, success: float | None) -> str:
    outcome = "every trial failed" if success is None else f"success rate (%): {success:.4g}"
    return f"{method}\nm = {measurements}, k = {sparsity}\n{outcome}"


def _crossings(content: VectorContent, method: str) -> list[tuple[int, float]]:
    """Return the points (m, k) at which the method's success rate falls to 50 %."""
    pairs = zip(content.counts, content.transitions[method], strict=True)
    return [(m, k.value.mean) for m, k in pairs if k.value and k.metric == "transition"]


def _sizes(content: VectorContent) -> str:
    settings = content.settings
    noise = f", noise {settings['noise']:g}" if settings["noise"] else ""
    return f"length n = {settings['length']}{noise}, {counted(settings['trials'], 'trial')} each"
