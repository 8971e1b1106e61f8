"""Writing the report of a comparison: its tables, figures and HTML page."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from csimage.api.notebook import embedded
from csimage.comparison.report import figures, latex, text, vector_figures
from csimage.comparison.report.content import Content
from csimage.comparison.report.previews import Previews
from csimage.comparison.report.printing import Drawing, encoded, print_style, printed
from csimage.comparison.report.rendering import fill
from csimage.comparison.report.vector_content import VectorContent
from csimage.comparison.rows import ComparisonRecord
from csimage.comparison.store import Store
from csimage.support import strict_json

#: The files at the top of the folder. A report on vectors has none of those that start with `by-`.
FILES = (
    *("results.json", "results.csv", "by-rate.csv", "by-picture.csv"),
    *("table.tex", "by-rate.tex", "by-picture.tex", "report.md", "report.tex", "report.html"),
)
# For each kind of comparison: the class of its tables and sentences, and its module of figures.
_CONTENT: dict[str, Any] = {"pictures": Content, "vectors": VectorContent}
_FIGURES: dict[str, Any] = {"pictures": figures, "vectors": vector_figures}


def write(record: ComparisonRecord, store: Store) -> None:
    """Write the report's files. The slow figures come after the tables, in case of a kill."""

    def save(files: dict[str, str]) -> None:
        for name, file in files.items():
            store.write(name, file.encode())

    kind, rows_csv = record["kind"], text.rows_csv(record)
    save({"results.json": strict_json.dumps(record), "results.csv": rows_csv})
    content = _CONTENT[kind](record)
    as_latex = partial(latex.tables, remark=content.remark, cosparse=content.cosparse)
    save(content.csv_files())
    save({f"{stem}.tex": as_latex(tables) for stem, tables in content.latex_files().items()})
    values = {
        "content": content,
        "figures": write_figures(_FIGURES[kind].drawings(content, store.folder), store),
        "styles": content.styles,
        "as_latex": as_latex,
        "rows_csv": rows_csv,
        "previews": Previews(content, store.folder) if kind == "pictures" else None,
    }
    save({"report.md": fill(f"{kind}.md", **values), "report.tex": fill("report.tex", **values)})
    save({"report.html": fill(f"{kind}.html", **values)})


def write_figures(drawings: Iterator[Drawing], store: Store) -> list[dict[str, Any]]:
    """Write each drawing as PDF and SVG, and remove the outdated figures that csimage wrote."""
    written, outdated = [], set(store.folder.glob("figures/*"))
    with print_style():
        for number, drawing in enumerate(drawings):
            plain = re.sub(r"[^A-Za-z0-9_-]+", "-", drawing.name)  # for LaTeX's sake
            path = store.claim(f"figures/{plain}", "", ("figure", number))
            written.append(printed(drawing, path))
            for extension, file in written[-1]["files"].items():
                store.write(f"{path}.{extension}", file)
                outdated.discard(store.folder / f"{path}.{extension}")
    for each in outdated:
        store.remove(each)
    return written


def for_terminal(record: ComparisonRecord) -> str:
    """Return the main tables in aligned columns, followed by the verdicts and any notes."""
    content = _CONTENT[record["kind"]](record)
    tables = map(text.aligned, content.main_tables)
    return fill(f"{record['kind']}.txt", content=content, tables=tables).removesuffix("\n")


def for_notebook(record: ComparisonRecord) -> str:
    """Return the main tables and charts as HTML, without style or script."""
    kind = record["kind"]
    content = _CONTENT[kind](record)
    with print_style():
        charts = _FIGURES[kind].main_drawings(content)
        pictures = [embedded(encoded(each.figure, "png"), each.caption) for each in charts]
    return fill(f"{kind}_notebook.html", content=content, styles={}) + "".join(pictures)
