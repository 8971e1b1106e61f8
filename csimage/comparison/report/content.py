"""The tables and sentences of a report on pictures, computed once for all output formats."""

from functools import cached_property
from itertools import groupby

from csimage.comparison.report import charts, provenance, ranking, summary, tables, text
from csimage.comparison.rows import PSNR_LABELS, ComparisonRecord, counted


class Content:
    """A record's groups of runs, their tables, and the sentences that go with the tables.

    Attributes:
        psnrs: The label of each PSNR that is shown, by its column's name.
        cosparse: The label of the cosparse PSNR, if it is shown.
        headings: The column heading of each metric that is shown.
        remark: The sentences on luma and peaks that go with every table.
        series: The groups, in lists within which only the rate differs.
        main_tables: The tables that a terminal shows.
    """

    def __init__(self, record: ComparisonRecord) -> None:
        self.record, self.groups = record, summary.summarise(record)
        self.psnrs = PSNR_LABELS[record["settings"]["psnr"]]
        self.cosparse = self.psnrs.get("psnr_cosparse")
        self.definitions = {label: summary.DEFINITIONS[name] for name, label in self.psnrs.items()}
        self.axis_titles = {name: f"{label} (dB)" for name, label in self.psnrs.items()}
        self.headings = self.axis_titles | {"ssim": "SSIM", "seconds": "Time (s)"}
        if len(self.psnrs) > 1:
            self.headings = {name: name for name in self.headings}
        self.left_out = ranking.left_out(self.groups, self.psnrs)
        self.failures = summary.failures(record["results"])
        self.cautions = summary.cautions(record["results"])
        self.cautions += tables.unused_quotes(record, self.groups)
        self.remark = provenance.statement_on_scoring(record)
        self.provenance = provenance.provenance(record)

        self.series = [list(some) for _, some in groupby(self.groups, lambda g: g.table_key.series)]
        self.rate_grids = [tables.by_rate(record, series) for series in self.series]
        self.means = [tables.means_table(group, self.headings) for group in self.groups]
        self.by_rate = [tables.paper_table(grid, self.psnrs) for grid in self.rate_grids]
        self.main_tables = self.means + (self.by_rate if record["published"] else [])

        self.verdicts = ranking.verdicts(self.groups, self.psnrs)
        if record["published"] and self.verdicts:
            self.verdicts[0] = ranking.beside_quoted(self.verdicts[0], self.by_rate)

        quoted = (m for g in self.rate_grids for m in g.entries if isinstance(m, tables.Quoted))
        self.styles = charts.styles([*(method["label"] for method in record["methods"]), *quoted])

    @cached_property
    def picture_grids(self) -> list[tables.Grid]:
        """Each group's metrics by picture. They are lazy, since only saved reports use them."""
        return [tables.by_picture(self.record, group) for group in self.groups]

    @cached_property
    def by_picture(self) -> list[tables.Table]:
        """The tables of pictures by methods, one for each group."""
        pairs = zip(self.picture_grids, self.groups, strict=True)
        return [tables.paper_table(grid, self.psnrs, group) for grid, group in pairs]

    def csv_files(self) -> dict[str, str]:
        """Return the CSV files other than `results.csv`, by name."""
        peaks = provenance.stated_peaks(self.record)
        return {
            "by-rate.csv": text.by_rate_csv(self.rate_grids, self.psnrs, peaks),
            "by-picture.csv": text.by_picture_csv(self.picture_grids, self.psnrs, peaks),
        }

    def latex_files(self) -> dict[str, list[tables.Table]]:
        """Return the tables of each LaTeX file, by its stem. `table` has a panel for each group."""
        panels = []
        for group, table in zip(self.groups, self.means, strict=True):
            covered = f"{len(group.pictures)} of " * bool(group.left_out)
            covered += counted(len(group.pictures) + len(group.left_out), "picture")
            panels.append(table.panels[0]._replace(title=f"{group.title}; {covered}"))
        note = summary.TRUE_RATE * any(group.true_rates for group in self.groups)
        means = [t._replace(title="mean results", panels=panels, note=note) for t in self.means[:1]]
        return {"by-rate": self.by_rate, "by-picture": self.by_picture, "table": means}
