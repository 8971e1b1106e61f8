"""The sentences that say how a report's results were made and scored."""

from collections.abc import Iterator
from typing import Any

from csimage.comparison.rows import PSNR_LABELS, ComparisonRecord, Row, counted, distinct
from csimage.support.errors import listed
from csimage.support.user_functions import name_of

_LUMAS = {
    "full": "the full-range luma of BT.601 (0 to 255)",
    "matlab": "MATLAB's luma (rgb2ycbcr, 16 to 235)",
    None: "all their channels, and not on a luma",
}
# A caption names at most this many pictures. The provenance names them all.
_MOST_NAMED = 6


def stated_peaks(record: ComparisonRecord) -> dict[str, float]:
    """Return the peak of each picture whose peak is not simply its white."""
    return {image["name"]: image["peak"] for image in record["images"] if image.get("peak")}


def statement_on_scoring(record: ComparisonRecord) -> str:
    """Return the sentences on luma and peaks that go with every table."""
    return " ".join([_statement_on_colour(record), *_statements_on_peaks(record, _MOST_NAMED)])


def _statements_on_peaks(record: ComparisonRecord, most: int) -> Iterator[str]:
    if peaks := [f"{peak:.6g} for {name}" for name, peak in stated_peaks(record).items()]:
        label = PSNR_LABELS[record["settings"]["psnr"]].get("psnr_standard")
        metrics = f"{label} and SSIM" if label else "SSIM"
        yield f"The peak of {metrics} is {listed(peaks, most)}."
    if unknown := [image["name"] for image in record["images"] if "peak" not in image]:
        yield (
            f"An earlier csimage scored {listed(unknown, most)} and recorded no peak; it took 1 "
            "even for floats that swing about zero within ±1."
        )


def _statement_on_colour(record: ComparisonRecord) -> str:
    """Say which luma was used, since the choice moves the PSNR by 1.3 dB."""
    settings = [each["settings"] for each in (record, *record["merged"])]
    sampled = [_LUMAS[each.get("luma") or "full"] for each in settings if each["grey"]]
    scored = [
        _LUMAS[image["luma"]] for image in record["images"] if tuple(image["shape"][2:]) > (1,)
    ]
    sentences = [f"Any colour picture was turned into {luma} before sampling." for luma in sampled]
    sentences += [f"Colour pictures are scored on {luma}." for luma in scored]
    return " ".join(dict.fromkeys(sentences)) or "All pictures are grey, so no luma was used."


def provenance(record: ComparisonRecord) -> list[str]:
    """Return sentences on the protocol, the software, the patterns and the methods' options."""
    rows = [row for row in record["results"] if row["method"] is not None]
    seeds = sorted({row["seed"] for row in rows})
    unless = ", unless a peak was given" * any("is_peak_given" in i for i in record["images"])
    lines = [
        f"{counted(len(record['images']), 'picture')}, with the seed{'s' * (len(seeds) != 1)} "
        f"{', '.join(map(str, seeds))}. Every method that was run got the same measurements. "
        f"Results for pictures in [0, 1] were clipped to that range before scoring{unless}. "
        f"{_statement_on_colour(record)} Times are for one thread, without compiling."
    ]
    lines += _statements_on_peaks(record, len(record["images"]))
    lines += software(record)
    given = {row["patterns_sha256"]: row["patterns"] for row in rows if row["patterns"]}
    lines += [f"{name} has the checksum {checksum[:16]}." for checksum, name in given.items()]
    lines += [
        f"The result of {row['method']} on {row['image']} is the file {row['file']}."
        for row in rows
        if "file" in row
    ]
    return list(dict.fromkeys([*lines, *method_descriptions(record), *_statements_on_forms(rows)]))


def software(record: ComparisonRecord) -> Iterator[str]:
    """Yield a sentence on the date, the machine and the versions of each merged comparison."""
    for run in (*record["merged"], record):
        versions = ", ".join(f"{k} {v}" for k, v in run["versions"].items() if k != "source")
        yield f"Run on {run['date'][:10]} on {run['machine']}, with {versions}."


def method_descriptions(record: ComparisonRecord) -> list[str]:
    """Return a sentence for each method that has options, or a label other than its name."""
    return [_describe(m) for m in record["methods"] if m["options"] or m["label"] != m["method"]]


def _statements_on_forms(rows: list[Row]) -> Iterator[str]:
    """Say which form of `caiht` or `aiht` ran, and in which runs if a method's runs differ."""
    finished = [row for row in rows if row["status"] == "ok"]
    for label, form in dict.fromkeys(
        (row["method"], row["form"]) for row in finished if row["form"]
    ):
        runs = [row for row in finished if row["method"] == label]
        matching = [row for row in runs if row["form"] == form]
        name = f"{label} ({matching[0]['chosen']})" if matching[0]["chosen"] else label
        pictures = listed(distinct(matching, "image"), _MOST_NAMED)
        where = f" in {len(matching)} of {len(runs)} runs, on {pictures}"
        yield f"Form of {name}{where if len(matching) < len(runs) else ''}: {form}."


def _describe(method: dict[str, Any]) -> str:
    if method["method"] == "results":
        return f"{method['label']} was run elsewhere, and its pictures were scored here."
    options = ", ".join(
        f"{name}={_option_text(value)}"
        for name, value in method["options"].items()
        if value is not None
    )
    return f"{method['label']} is {method['method']}{' with ' if options else ''}{options}."


def _option_text(value: Any) -> str:
    """Give functions by name, since their `repr` holds a memory address."""
    if isinstance(value, tuple | list) and any(map(callable, value)):
        return str([_option_text(each) for each in value])
    return name_of(value) if callable(value) else str(value)
