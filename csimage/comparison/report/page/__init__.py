"""report.html: one file, with its style, its script and its pictures inside."""

import math
from pathlib import Path
from typing import Any

from csimage.comparison.report import summary
from csimage.comparison.report.content import MARKS, Content
from csimage.comparison.report.page.previews import ERROR_SCALE, Previews
from csimage.comparison.report.styles import styles
from csimage.comparison.report.summary import Figures
from csimage.comparison.rows import FIGURES, Row, counted, setting_of


def render(content: Content, folder: Path) -> str:
    """The page. The pictures are read from `folder`."""
    images = content.record["images"]
    shown = [
        row for group in content.groups for row in group.rows if row["seed"] in group.seeds[:1]
    ]
    previews, looks = Previews(folder, images, shown), styles(content.labels)
    return _fill(
        "report.html",
        content,
        styles=looks,
        asset=lambda name: Path(__file__).with_name(name).read_text(encoding="utf-8"),
        previews=previews,
        error_scale=ERROR_SCALE,
        pictures=_pictures(content, shown, previews),
        data={
            "methods": [{"label": label, **style._asdict()} for label, style in looks.items()],
            "groups": _chart_data(content),
        },
    )


def render_tables(content: Content) -> str:
    """The answer and the tables alone, without any style or script."""
    return _fill("notebook.html", content, styles={})


def _fill(template: str, content: Content, **more: Any) -> str:
    from jinja2 import Environment, FileSystemLoader, StrictUndefined

    environment = Environment(
        loader=FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    names = {"summary": summary, "counted": counted, "FIGURES": FIGURES, "MARKS": MARKS}
    return environment.get_template(template).render(
        content=content, record=content.record, groups=content.groups, **names, **more
    )


def _chart_data(content: Content) -> list[dict[str, Any]]:
    def finite(figures: Figures) -> Figures:
        return {name: value for name, value in figures.items() if math.isfinite(value.mean)}

    return [
        {
            "series": grid.title,
            "rate": group.setting.nominal_rate,
            "means": [
                {"method": method, **finite(entries.get(group.rate_label, {}))}
                for method, entries in grid.entries.items()
            ],
        }
        for grid, series in zip(content.rate_grids, content.series, strict=True)
        for group in series
    ]


def _pictures(content: Content, rows: list[Row], previews: Previews) -> list[dict[str, Any]]:
    """For the viewer: each picture, with its runs by group."""
    places = {group.setting: index for index, group in enumerate(content.groups)}
    pictures: dict[str, dict[str, Any]] = {
        image["name"]: {"name": image["name"], "runs": [[] for _ in places]} | original
        for image in content.record["images"]
        if (original := previews.original(image["name"]))
    }
    for row, views in zip(rows, previews.of_runs(), strict=True):
        figures = {name: summary.shown(name, row[name]) for name in FIGURES}
        run = {"method": row["method"], "reason": row["reason"], **figures, **views}
        if row["image"] in pictures:
            pictures[row["image"]]["runs"][places[setting_of(row)]].append(run)
    return list(pictures.values())
