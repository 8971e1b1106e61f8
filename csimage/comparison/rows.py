"""The results of a comparison as flat rows, and helpers that group and label them."""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

Row = dict[str, Any]
#: The contents of results.json: the kind, the settings, the methods, any pictures, and the rows.
ComparisonRecord = dict[str, Any]

PSNRS = ("psnr_cosparse", "psnr_standard")
QUALITIES = (*PSNRS, "ssim")
METRICS = (*QUALITIES, "seconds")
#: For each value of `compare`'s `psnr`: the label of each PSNR that is shown, by its column's name.
#: The first PSNR ranks the methods.
PSNR_LABELS = {
    "both": {name: name for name in PSNRS},
    "standard": {"psnr_standard": "PSNR"},
    "cosparse": {"psnr_cosparse": "Cosparse PSNR"},
}
#: The columns of a comparison of pictures.
COLUMNS = (
    *("image", "operator", "rate", "method", *METRICS, "iterations", "status", "reason"),
    *("requested_rate", "noise", "seed", "converged", "snr", "relative_error", "picture"),
    *("nominal_rate", "sampling", "patterns", "patterns_sha256", "chosen", "warning", "peak"),
    "form",
)


class TableKey(NamedTuple):
    """The columns that all rows of one table share. The fields have the columns' names."""

    operator: str
    sampling: str | None
    noise: float
    nominal_rate: float
    patterns_sha256: str | None

    @property
    def series(self) -> str:
        """The operator, its settings and the noise in words. A series differs only in rate."""
        noise = f"noise {self.noise:g}" if self.noise else None
        return ", ".join(filter(None, (self.operator, self.sampling, noise)))


def table_key_of(row: Row) -> TableKey:
    """Return the key of the table that a row belongs to."""
    return TableKey._make(row[column] for column in TableKey._fields)


def identity_of(row: Row) -> tuple[Any, ...]:
    """Return the key that is unique to a row within a report."""
    return row["image"], row["method"], table_key_of(row), row["seed"]


def flat_rows(record: ComparisonRecord) -> list[Row]:
    """Return copies of the record's rows, with the columns of `results.csv`."""
    columns = COLUMNS if record["kind"] == "pictures" else record["results"][0]
    return [{name: row[name] for name in columns} for row in record["results"]]


def grouped(rows: Iterable[Row], key: str | Callable[[Row], Any]) -> dict[Any, list[Row]]:
    """Group the rows by a column or a function. Both the groups and their rows keep their order."""
    groups: dict[Any, list[Row]] = {}
    for row in rows:
        groups.setdefault(row[key] if isinstance(key, str) else key(row), []).append(row)
    return groups


def distinct(rows: Iterable[Row], column: str) -> list[Any]:
    """Return a column's different values, in the order of the rows."""
    return list(dict.fromkeys(row[column] for row in rows))


def percent(rate: float) -> str:
    """Format a rate such as 0.25 as `25 %`."""
    return f"{100 * rate:.4g} %"


def counted(number: int, noun: str) -> str:
    """Return the number with its noun, as in `1 picture` or `2 pictures`."""
    return f"{number} {noun}{'s' * (number != 1)}"
