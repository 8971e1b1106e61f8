"""Building a report's tables and ranking their entries, independently of the output format."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

from csimage.comparison.names import without_extension
from csimage.comparison.report.summary import (
    TRUE_RATE,
    Group,
    Metrics,
    Value,
    averaged,
    format_metric,
    rounded_percent,
    with_true_rate,
)
from csimage.comparison.rows import QUALITIES, ComparisonRecord, grouped, percent

#: The mark after the name of a method whose scores are quoted from a paper.
QUOTED = " †"
MEAN = "mean"
MARKS = "The best is in bold, and the second is underlined."
# A quoted rate belongs to a group if it is within this fraction of the group's rate.
_SAME_RATE = 0.03


class Quoted(str):
    """The label of a method whose scores are quoted. A user's label may end in the same mark."""

    __slots__ = ()


class Number(NamedTuple):
    """One number in a table.

    Attributes:
        text: The number as it is printed.
        rank: 1 for the best, 2 for the second best, and 0 otherwise.
        metric: The name under which a CSV file lists the number.
        value: The unrounded value, for a CSV file.
        merit: What the number is ranked by, with more being better. It comes from the printed
            digits, so that values that look equal tie. A number with no merit is not ranked.
    """

    text: str
    rank: int = 0
    metric: str = ""
    value: Value | None = None
    merit: float | None = None


#: What stands in place of a failed method's numbers. A CSV file lists it as a 1.
FAILED = Number("failed", metric="failed", value=Value(1))
#: A cell's numbers, which are printed with slashes between them.
Cell = list[Number]


class Panel(NamedTuple):
    """A part of a table, with each row's label and cells."""

    title: str
    rows: list[tuple[str, list[Cell]]]


class Table(NamedTuple):
    """Rows of numbers, in one or more panels that share their columns.

    Attributes:
        corner: The heading of the column of row labels.
        has_metric_columns: Whether each column is one metric, such as `ssim` or `seconds`.
            Otherwise the columns are rates, problem sizes or methods.
        true_rate: The true rate that the title states, if any.
    """

    title: str
    corner: str
    columns: list[str]
    panels: list[Panel]
    note: str
    has_metric_columns: bool = False
    true_rate: float | None = None

    def is_mean(self, label: str) -> bool:
        """Whether the row with this label is the mean of the other rows."""
        return label == MEAN and self.corner == "picture"

    def holds_times(self, column: int) -> bool:
        """Whether the column with this index holds times, of which the least is the best."""
        cells = (cells[column] for panel in self.panels for _, cells in panel.rows)
        return any(number.metric.startswith("seconds") for cell in cells for number in cell)


class Grid(NamedTuple):
    """The metrics of each method at each rate, or on each picture.

    Attributes:
        entries: The metrics by method, and then by rate or picture. A failure is an empty dict.
        others: The labels of the rates or the pictures, in order.
        true_rates: The true rate of each of `others` for which it differs from the nominal rate.
    """

    title: str
    entries: dict[str, dict[str, Metrics]]
    others: list[str]
    note: str
    true_rates: dict[str, float]


def ranked(number: Number, rivals: Iterable[Number], *, marks_worst: bool = True) -> Number:
    """Give a number its rank among its rivals, which include the number itself."""
    merits = sorted({each.merit for each in rivals if each.merit is not None}, reverse=True)
    best = (merits if marks_worst else merits[:-1])[:2]
    return number._replace(rank=1 + best.index(number.merit)) if number.merit in best else number


def means_table(group: Group, headings: dict[str, str]) -> Table:
    """Return a table with a row for each method, and a column for each metric in `headings`."""
    rivals = group.means.values()
    rows = [
        (method, [_cell([name], metrics, rivals) for name in headings])
        for method, metrics in group.means.items()
    ]
    columns, panels = list(headings.values()), [Panel("", rows)]
    table = Table(group.title, "method", columns, panels, group.coverage, has_metric_columns=True)
    return table._replace(true_rate=group.true_rate)


def by_rate(record: ComparisonRecord, series: list[Group]) -> Grid:
    """Return each method's means at each rate of a series, with the quoted methods first."""
    entries: dict[str, dict[str, Metrics]] = {}
    used = [(g, each) for g in series for each in _quoted_for(record, g) if each["image"] is None]
    for group, quoted in used:
        entries.setdefault(_label_of(quoted, record), {})[group.rate_label] = _of(quoted)
    for label in (method["label"] for method in record["methods"]):
        if means := {g.rate_label: g.means[label] for g in series if label in g.means}:
            entries.setdefault(label, {}).update(means)
    counts = sorted({len(group.pictures) for group in series})
    note = f"Means of {counts[0]} to " if counts[1:] else "Means of "
    note += f"{counts[-1]} picture{'s' * (counts != [1])}"
    note += ", ± their deviation over the seeds." if any(g.seeds[1:] for g in series) else "."
    rates = {group.rate_label: group.true_rate for group in series if group.true_rate}
    note += f" {TRUE_RATE}" * bool(rates)
    note += " It is a mean over the pictures." * any(g.has_mixed_rates for g in series)
    note += "".join(f" At {g.rate_label}: {g.omissions}" for g in series if g.omissions)
    note += _note_on_quoted([quoted for _, quoted in used])
    return Grid(series[0].table_key.series, entries, [g.rate_label for g in series], note, rates)


def by_picture(record: ComparisonRecord, group: Group) -> Grid:
    """Return each method's metrics on each picture of a group, and their means."""
    images = {row["image"] for row in group.rows}
    names = _short_names([each["name"] for each in record["images"] if each["name"] in images])
    by_stem = {without_extension(name).casefold(): short for name, short in names.items()}
    entries: dict[str, dict[str, Metrics]] = {}
    offered = _quoted_for(record, group)
    detailed = {quoted["method"] for quoted in offered if quoted["image"]}
    used = [quoted for quoted in offered if quoted["method"] in detailed]
    for quoted in used:
        image = quoted["image"]
        if name := by_stem.get(without_extension(image).casefold()) if image else MEAN:
            entries.setdefault(_label_of(quoted, record), {})[name] = _of(quoted)
    runs = (row for row in group.rows if row["seed"] in group.seeds)
    for (method, name), rows in grouped(runs, lambda r: (r["method"], names[r["image"]])).items():
        has_failed = any(row["status"] != "ok" for row in rows)
        entries.setdefault(method, {MEAN: group.means[method]})
        entries[method][name] = {} if has_failed else averaged(rows)
    rates = {names[image]: rate for image, rate in group.true_rates.items()}
    rates |= {MEAN: group.true_rate} if group.true_rate else {}
    note = group.coverage + _note_on_quoted(used)
    return Grid(group.nominal_title, entries, [*names.values(), MEAN], note, rates)


def _label_of(quoted: dict[str, Any], record: ComparisonRecord) -> Quoted:
    """Return a quoted method's name with its mark, as a label that no method that ran has."""
    name = quoted["method"]
    while any(name + QUOTED == method["label"] for method in record["methods"]):
        name += " (quoted)"
    return Quoted(name + QUOTED)


def _short_names(names: list[str]) -> dict[str, str]:
    """Map each picture's name to its stem, or to itself if another picture has the same stem."""
    uses = Counter(map(without_extension, names))
    short = {name: stem if uses[stem := without_extension(name)] == 1 else name for name in names}
    return {name: f"{each} (picture)" if each == MEAN else each for name, each in short.items()}


def unused_quotes(record: ComparisonRecord, groups: list[Group]) -> list[str]:
    """Return a sentence on the quoted scores that match no table, if there are any."""
    used = {id(quoted) for group in groups for quoted in _quoted_for(record, group)}
    rates = sorted({quoted["rate"] for quoted in record["published"] if id(quoted) not in used})
    text = "Some quoted figures are not shown, since no run has their operator and rate: "
    return [f"{text}{', '.join(map(percent, rates))}."] if rates else []


def paper_table(grid: Grid, psnrs: dict[str, str], group: Group | None = None) -> Table:
    """Turn a grid into a table of PSNR / SSIM cells, with a panel for each PSNR.

    `psnrs` holds the PSNRs' labels by name. The grid of one `group` has a row for each picture.
    Otherwise the methods are the rows, and a panel leaves out the quoted ones that lack its PSNR.
    """

    def heading(other: str) -> str:
        rate = grid.true_rates.get(other)
        if group is None:  # a column's heading is kept as narrow as its numbers
            return f"{other} (true {rounded_percent(rate)})" if rate else other
        return with_true_rate(other, rate) if group.has_mixed_rates and other != MEAN else other

    def cell(psnr: str, method: str, other: str) -> Cell:
        rivals = [each.get(other, {}) for each in grid.entries.values()]
        return _cell([psnr, "ssim"], grid.entries[method].get(other), rivals)

    def rows(psnr: str) -> list[tuple[str, list[Cell]]]:
        if group:
            return [(heading(o), [cell(psnr, m, o) for m in grid.entries]) for o in grid.others]
        return [
            (method, [cell(psnr, method, other) for other in grid.others])
            for method, entries in grid.entries.items()
            if not isinstance(method, Quoted) or any(psnr in each for each in entries.values())
        ]

    unit = "in dB" if len(psnrs) > 1 else "(dB)"
    panels = [Panel(f"{label} {unit} / SSIM", rows(psnr)) for psnr, label in psnrs.items()]
    if group:
        columns = list(grid.entries)
        return Table(group.title, "picture", columns, panels, grid.note, true_rate=group.true_rate)
    return Table(grid.title, "method", list(map(heading, grid.others)), panels, grid.note)


def _cell(names: Sequence[str], metrics: Metrics | None, rivals: Iterable[Metrics]) -> Cell:
    if not metrics or names[0] not in metrics:
        return [FAILED if metrics == {} else Number("–")]
    return [
        ranked(_number(name, metrics[name]), (_number(name, r[name]) for r in rivals if name in r))
        for name in names
        if name in metrics
    ]


def _number(name: str, value: Value) -> Number:
    text = format_metric(name, value)
    printed = float(text.partition(" ±")[0])
    return Number(text, 0, name, value, -printed if name == "seconds" else printed)


def _quoted_for(record: ComparisonRecord, group: Group) -> list[dict[str, Any]]:
    """Return the quoted scores that match a group. They match only the lowest noise level."""
    least_noise = min(row["noise"] for row in record["results"] if row["method"] is not None)
    return [
        quoted
        for quoted in record["published"]
        if abs(quoted["rate"] / group.table_key.nominal_rate - 1) <= _SAME_RATE
        and quoted["operator"] in (None, group.table_key.operator)
        and group.table_key.noise == least_noise
        and _of(quoted)
    ]


def _of(quoted: dict[str, Any]) -> Metrics:
    return {name: Value(quoted[name]) for name in QUALITIES if quoted[name] is not None}


def _note_on_quoted(used: list[dict[str, Any]]) -> str:
    sources = dict.fromkeys(
        f"{each['method']}: {each['source']}" for each in used if each["source"]
    )
    cited = f" ({'; '.join(sources)})" if sources else ""
    return f"{QUOTED} Quoted from the literature, and not rerun{cited}." if used else ""
