"""Bringing the `results.json` of any release up to date, as it is read."""

from typing import Any

from csimage.comparison.conditions import nominal, unusual_settings
from csimage.comparison.names import masked, masked_label, without_folders
from csimage.comparison.rows import COLUMNS, PSNRS, ComparisonRecord
from csimage.comparison.store import FORMAT_VERSION
from csimage.support.levels import DARKEST_PICTURE


def upgraded(record: ComparisonRecord) -> ComparisonRecord:
    """Fill in the fields that a stored record lacks. A damaged record raises an exception."""
    if record["format_version"] != FORMAT_VERSION:
        raise ValueError(f"its format version is {record['format_version']}")
    if missing := {"date", "versions", "machine"} - record.keys():
        raise KeyError(*missing)
    record = {"kind": "pictures", "images": [], "published": [], "merged": []} | record
    _hide_paths(record)
    if record["kind"] != "pictures":
        return record
    settings, rows = record["settings"], [dict.fromkeys(COLUMNS) | r for r in record["results"]]
    matrix, given = settings["matrix"], settings["matrix"] or settings["mask"]
    share = next((row["rate"] for row in rows if row["rate"]), 0.0)
    share = matrix["shape"][0] / matrix["shape"][1] if matrix else share
    for row in rows:
        for name in (*PSNRS, "snr", "relative_error"):
            row[name] = row[name] and float(row[name])  # infinity is stored as text
        if row["method"] is not None and row["nominal_rate"] is None:
            row |= {
                "nominal_rate": row["requested_rate"] or nominal(share),
                "sampling": unusual_settings(row["operator"], settings),
                "patterns": given and ("matrix" if matrix else "mask"),
                "patterns_sha256": given and given["sha256"],
            }
    return record | {"results": rows, "images": [{"luma": None} | i for i in record["images"]]}


def _hide_paths(record: ComparisonRecord) -> None:
    """Take the absolute paths out of a record, so that none is merged into a new report."""
    for image in record["images"]:
        image.pop("path", None)
    for method in record["methods"]:
        method |= {"label": masked_label(method["label"]), "options": masked(method["options"])}
    hiders = {"method": masked_label, "patterns": masked}
    hiders |= dict.fromkeys(("reason", "warning"), without_folders)
    for row in record["results"]:
        row |= {n: hide(row[n]) for n, hide in hiders.items() if isinstance(row.get(n), str)}


def peak_of(stored: dict[str, Any], current: dict[str, Any]) -> float | None:
    """Return the peak with which a stored picture was scored. None stands for its white.

    A picture with no recorded peak had its default peak, which `current` gives unless the user set
    another. The exception is floats with ‖x‖∞ from 1/255 to 1, whose peak was 1 even if they were
    signed.
    """
    peak = current.get("peak")
    is_same = "is_peak_given" not in current and not DARKEST_PICTURE <= (peak or 1) < 1
    return stored.get("peak", peak if is_same else None)
