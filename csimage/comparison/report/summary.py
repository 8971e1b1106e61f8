"""Grouping runs, averaging each method over the same pictures, and listing failed runs."""

import math
import re
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from statistics import fmean, stdev
from typing import NamedTuple

from csimage.comparison.rows import (
    METRICS,
    ComparisonRecord,
    Row,
    TableKey,
    counted,
    distinct,
    grouped,
    percent,
    table_key_of,
)
from csimage.support.errors import listed

DEFINITIONS = {
    "psnr_cosparse": "20·log10(‖x‖∞ / ‖x̂ − x‖₂), as the cosparse paper defines it (Zhang, Li, "
    "Huang and Yan 2013, doi 10.11772/j.issn.1001-9081.2013.08.2387). It is not divided by the "
    "number of pixels, so it is often negative.",
    "psnr_standard": "20·log10(peak·√n / ‖x̂ − x‖₂) for n samples: the usual one.",
}

TRUE_RATE = "The true rate counts the padding of blocks, and rounding."
# A true rate is stated if it differs from the nominal rate by more than this fraction of it.
_SAME_RATE = 0.01


class Value(NamedTuple):
    """A mean, and its standard deviation over the seeds if there are several."""

    mean: float
    deviation: float | None = None


#: A method's metrics, such as `ssim` and `seconds`, by name.
Metrics = dict[str, Value]


@dataclass(frozen=True)
class Group:
    """The runs of one operator, rate and noise level, which make one table of means.

    Attributes:
        rate_label: The nominal rate as text. It includes the name of the matrix or mask, if another
            one has the same rate.
        true_rates: The rate that was really used on each picture, counting padding and rounding.
            It is empty if all of them agree with the nominal rate.
        means: Each method's mean metrics, all over the same `pictures` and `seeds`. A method that
            never succeeded has an empty dict.
        left_out: The reason for each picture that the means leave out.
        rows: All the group's runs, including those that the means leave out.
    """

    table_key: TableKey
    rate_label: str
    true_rates: dict[str, float]
    means: dict[str, Metrics]
    pictures: list[str]
    seeds: list[int]
    left_out: dict[str, str]
    rows: list[Row]

    @cached_property
    def true_rate(self) -> float | None:
        """The mean of `true_rates` over the pictures that the means cover, if there are any."""
        rates = [self.true_rates[name] for name in self.pictures if self.true_rates]
        return fmean(rates) if rates else None

    @property
    def nominal_title(self) -> str:
        """The condition that was asked for, such as `gaussian, rate 25 %`."""
        return f"{self.table_key.series}, rate {self.rate_label}"

    @property
    def title(self) -> str:
        """The group's title, such as `gaussian, rate 25 % (true rate 40.1 %)`."""
        return with_true_rate(self.nominal_title, self.true_rate, is_mean=self.has_mixed_rates)

    @cached_property
    def has_mixed_rates(self) -> bool:
        """Whether the pictures' true rates differ, as they do for pictures of different sizes."""
        return len(set(map(rounded_percent, self.true_rates.values()))) > 1

    @property
    def shown(self) -> list[Row]:
        """The runs whose pictures a report shows, which are those of the lowest seed."""
        return [row for row in self.rows if row["seed"] in self.seeds[:1]]

    @property
    def coverage(self) -> str:
        """Sentences that say which pictures and seeds the means cover."""
        text = f"Means of {counted(len(self.pictures), 'picture')}"
        text += f", ± their deviation over {len(self.seeds)} seeds." if self.seeds[1:] else "."
        text += f" {TRUE_RATE}" * bool(self.true_rates)
        return " ".join(filter(None, (text, self.omissions)))

    @property
    def omissions(self) -> str:
        """A sentence on any pictures and seeds that the means do not cover."""
        seeds = [seed for seed in distinct(self.rows, "seed") if seed not in self.seeds]
        reasons = [f"{name} ({why})" for name, why in self.left_out.items()]
        reasons += [f"seed {seed} (not every method has it)" for seed in seeds]
        return f"Left out for every method: {'; '.join(reasons)}." if reasons else ""


def rounded_percent(rate: float) -> str:
    """Format a true rate to three digits, as in `40.1 %`."""
    return f"{100 * rate:.3g} %"


def with_true_rate(label: str, rate: float | None, *, is_mean: bool = False) -> str:
    """Return a title or a heading, followed by the true rate if there is one."""
    return f"{label} ({'mean ' * is_mean}true rate {rounded_percent(rate)})" if rate else label


def format_metric(metric: str, value: Value | float | None) -> str:
    """Format a value, and any deviation, with the number of digits that suits the metric."""
    if value is None:
        return "n/a"
    mean, deviation = value if isinstance(value, Value) else (value, None)
    digits = {"ssim": 4, "seconds": 3 if mean < 10 else 1}.get(metric, 2)
    if metric == "seconds" and 0 < mean < 0.01:
        digits = 1 - math.floor(math.log10(mean))  # two significant digits
    return f"{mean:.{digits}f}" + ("" if deviation is None else f" ± {deviation:.{digits}f}")


def summarise(record: ComparisonRecord) -> list[Group]:
    """Group a record's runs. The groups are ordered by series, and then by rising rate."""
    members = grouped((r for r in record["results"] if r["method"] is not None), table_key_of)
    series = list(dict.fromkeys(table_key.series for table_key in members))
    labels = [method["label"] for method in record["methods"]]

    def rate_label(key: TableKey) -> str:
        name = members[key][0]["patterns"] or "generated"
        twins = [members[each][0]["patterns"] for each in members if each[:-1] == key[:-1]]
        name += f" {key.patterns_sha256:.6}" if twins.count(name) > 1 else ""
        return percent(key.nominal_rate) + (f" ({name})" if twins[1:] else "")

    return [
        _group(key, rate_label(key), sorted(members[key], key=lambda r: labels.index(r["method"])))
        for key in sorted(members, key=lambda each: (series.index(each.series), each.nominal_rate))
    ]


def _group(table_key: TableKey, rate_label: str, rows: list[Row]) -> Group:
    """Average each method over the pictures and seeds on which all working methods succeeded."""
    working = dict.fromkeys(row["method"] for row in rows if row["status"] == "ok")
    runs = {(row["image"], row["method"], row["seed"]): row for row in rows}
    tried = {key[1:] for key in runs}
    seeds = [s for s in sorted({r["seed"] for r in rows}) if all((m, s) in tried for m in working)]
    images, left_out = distinct(rows, "image"), {}
    for image, method, seed in product(images, working, seeds):
        if (row := runs.get((image, method, seed))) is None:
            left_out[image] = f"{method} was not run on it"
        elif row["status"] != "ok":
            left_out[image] = f"{method} failed"
    kept = [
        r
        for r in rows
        if r["method"] in working and r["seed"] in seeds and r["image"] not in left_out
    ]
    # One infinite PSNR would hide all the other pictures.
    infinite = {r["image"]: "infinite PSNR" for r in kept if math.isinf(r["psnr_cosparse"])}
    if any(row["image"] not in infinite for row in kept):
        left_out |= infinite
        kept = [row for row in kept if row["image"] not in infinite]
    means = {
        method: averaged([row for row in kept if row["method"] == method])
        for method in distinct(rows, "method")
    }
    scored = grouped((row for row in rows if row["status"] == "ok"), "image")
    rates = {image: fmean(row["rate"] for row in some) for image, some in scored.items()}
    if all(abs(rate / table_key.nominal_rate - 1) <= _SAME_RATE for rate in rates.values()):
        rates = {}
    return Group(
        table_key, rate_label, rates, means, distinct(kept, "image"), seeds, left_out, rows
    )


def averaged(rows: list[Row]) -> Metrics:
    """Average each metric over the pictures, then take its mean and deviation over the seeds.

    Missing values are skipped. A picture that is too small for SSIM lacks it under every method, so
    the methods' means of SSIM still cover the same pictures.
    """
    metrics = {}
    for name in METRICS:
        by_seed = grouped((row for row in rows if row[name] is not None), "seed")
        if means := [sum(row[name] for row in some) / len(some) for some in by_seed.values()]:
            has_spread = len(means) > 1 and all(map(math.isfinite, means))
            metrics[name] = Value(sum(means) / len(means), stdev(means) if has_spread else None)
    return metrics


def failures(rows: list[Row]) -> list[str]:
    """Return a line for each method and kind of failure, with the pictures and one reason."""

    def kind(row: Row) -> tuple[str, str]:
        # Reasons are alike if they differ only in numbers that stand alone.
        return row["method"], re.sub(r"(?<= )-?\d[\d.e+-]*(?=[ ,]|$)", "", row["reason"])

    return [
        (f"{method} on " if method else "")
        + f"{listed(distinct(some, 'image'))}: {some[0]['reason']}"
        for (method, _), some in grouped((r for r in rows if r["status"] != "ok"), kind).items()
    ]


def cautions(rows: list[Row]) -> list[str]:
    """Return a line for each method whose runs have warnings, quoting the first warning."""
    doubtful = grouped((row for row in rows if row["warning"]), "method")
    return [
        f"{method} on {some[0]['image']}"
        + (f" and in {counted(len(some) - 1, 'more run')}" if some[1:] else "")
        + f": {some[0]['warning']}"
        for method, some in doubtful.items()
    ]
