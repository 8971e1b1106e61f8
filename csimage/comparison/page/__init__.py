"""report.html: one file, with its style, its script and its pictures inside."""

from itertools import cycle
from pathlib import Path
from typing import Any

from csimage.comparison import summary
from csimage.comparison.page.previews import ERROR_SCALE, Previews
from csimage.comparison.summary import Group, Row

# Okabe and Ito's colours, which stay apart under every common colour blindness. Each method has
# a marker too.
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#777777")
_MARKERS = ("circle", "square", "triangle", "diamond", "down")


def render(record: dict[str, Any], folder: Path) -> str:
    """The page for what results.json holds. The pictures are read from `folder`."""
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    rows: list[Row] = record["results"]
    groups = summary.summarise(rows)
    labels = [method["label"] for method in record["methods"]]
    styles = {
        label: {"colour": colour, "marker": marker}
        for label, colour, marker in zip(labels, cycle(_COLOURS), cycle(_MARKERS))
    }
    shown = [row for row in rows if row["seed"] == record["settings"]["seeds"][0]]
    previews = Previews(folder, record["images"], shown)
    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html").render(
        record=record,
        groups=groups,
        styles=styles,
        summary=summary,
        asset=lambda name: Path(__file__).with_name(name).read_text(encoding="utf-8"),
        previews=previews,
        error_scale=ERROR_SCALE,
        pictures=_pictures(record["images"], shown, groups, previews),
        data={
            "methods": [{"label": label, **style} for label, style in styles.items()],
            "groups": [_chart_data(group) for group in groups],
        },
    )


def _chart_data(group: Group) -> dict[str, Any]:
    means = [
        {"method": method, **means._asdict()}
        for method, means in group.means.items()
        if means and abs(means.psnr_cosparse) < float("inf")
    ]
    return {"title": group.title, "series": group.series, "rate": group.rate, "means": means}


def _pictures(
    images: list[dict[str, Any]], rows: list[Row], groups: list[Group], previews: Previews
) -> list[dict[str, Any]]:
    """For the viewer: each picture, with its runs by group."""
    places = {(g.operator, g.requested_rate, g.noise): index for index, g in enumerate(groups)}
    pictures: dict[str, dict[str, Any]] = {
        image["name"]: {"name": image["name"], "runs": [[] for _ in groups]}
        | previews.original(image["name"])
        for image in images
    }
    for row, views in zip(rows, previews.of_runs(), strict=True):
        figures = {name: summary.shown(name, row[name]) for name in summary.FIGURES}
        run = {"method": row["method"], "reason": row["reason"], **figures, **views}
        pictures[row["image"]]["runs"][places[summary.condition_of(row)]].append(run)
    return list(pictures.values())
