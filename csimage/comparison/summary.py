"""Fair means, and the answer that a report opens with."""

import math
from dataclasses import dataclass
from statistics import fmean
from typing import Any, NamedTuple

Row = dict[str, Any]

FIGURES = ("psnr_cosparse", "psnr_standard", "ssim", "seconds")
DEFINITIONS = {
    "psnr_cosparse": "20·log10(‖x‖∞ / ‖x̂ − x‖₂), as the cosparse paper defines it (Zhang, Li, "
    "Huang and Yan 2013, doi 10.11772/j.issn.1001-9081.2013.08.2387). It is not divided by the "
    "number of pixels, so it is often negative.",
    "psnr_standard": "20·log10(peak·√n / ‖x̂ − x‖₂) for n samples: the usual one.",
}


class Means(NamedTuple):
    """A method's mean figures."""

    psnr_cosparse: float
    psnr_standard: float
    ssim: float | None
    seconds: float


@dataclass(frozen=True)
class Group:
    """The runs of one operator, rate and noise level.

    All its means cover the same `pictures`. A method that never succeeded has None, and `left_out`
    gives the reason for each picture that is not covered.
    """

    operator: str
    requested_rate: float | None
    noise: float
    rate: float | None
    means: dict[str, Means | None]
    pictures: list[str]
    left_out: dict[str, str]

    @property
    def series(self) -> str:
        """The title without the rate."""
        return self.operator + (f", noise {self.noise:g}" if self.noise else "")

    @property
    def title(self) -> str:
        """`gaussian, rate 25 %`, with the rate that was really used where that differs."""
        asked, used = (r and f"{100 * r:.3g} %" for r in (self.requested_rate, self.rate))
        really = f" ({used} used)" if asked and used and asked != used else ""
        return self.series + (f", rate {asked or used}{really}" if asked or used else "")

    @property
    def coverage(self) -> str:
        """A sentence on which pictures the means are of."""
        reasons = "; ".join(f"{name} ({why})" for name, why in self.left_out.items())
        count = f"Means of {len(self.pictures)} picture{'s' * (len(self.pictures) != 1)}."
        return count + (f" Left out for every method: {reasons}." if reasons else "")

    def cells(self, method: str) -> list[tuple[str, bool]]:
        """Each of a method's means as text, and whether no other method's is better."""
        mine, cells = self.means[method], []
        for index, name in enumerate(FIGURES):
            value = mine and mine[index]
            rivals = [v for m in self.means.values() if m and (v := m[index]) is not None]
            best = (min if name == "seconds" else max)(rivals, default=None)
            cells.append(
                (
                    shown(name, value) if mine else "failed",
                    bool(mine) and value is not None and value == best,
                )
            )
        return cells


def shown(figure: str, value: float | None) -> str:
    """A figure with as many digits as mean something."""
    if value is None:
        return "n/a"
    digits = {"ssim": 4, "seconds": 3 if value < 10 else 1}.get(figure, 2)
    return f"{value:.{digits}f}"


def condition_of(row: Row) -> tuple[str, float | None, float]:
    """What the rows of a group have in common."""
    return row["operator"], row["requested_rate"], row["noise"]


def summarise(rows: list[Row]) -> list[Group]:
    """The groups, in the order of the rows."""
    groups: dict[tuple[str, float | None, float], list[Row]] = {}
    for row in rows:
        if row["method"] is not None:
            groups.setdefault(condition_of(row), []).append(row)
    return [_group(members) for members in groups.values()]


def _group(rows: list[Row]) -> Group:
    working = {row["method"] for row in rows if row["status"] == "ok"}
    ranked = [row for row in rows if row["method"] in working]
    left_out = {r["image"]: f"{r['method']} failed" for r in ranked if r["status"] != "ok"}
    kept = [row for row in ranked if row["image"] not in left_out]
    # One infinite PSNR would hide all the other pictures.
    infinite = {r["image"]: "infinite PSNR" for r in kept if math.isinf(r["psnr_cosparse"])}
    if any(row["image"] not in infinite for row in kept):
        left_out |= infinite
        kept = [row for row in kept if row["image"] not in infinite]
    means = {
        method: _means([[row[f] for f in FIGURES] for row in kept if row["method"] == method])
        for method in dict.fromkeys(row["method"] for row in rows)
    }
    rate = fmean(row["rate"] for row in kept) if kept else None
    pictures = list(dict.fromkeys(row["image"] for row in kept))
    return Group(*condition_of(rows[0]), rate, means, pictures, left_out)


def _means(figures: list[Any]) -> Means | None:
    """A picture too small for SSIM has none under any method, so those means stay fair too."""
    if not figures:
        return None
    columns = [
        [value for value in column if value is not None] for column in zip(*figures, strict=True)
    ]
    return Means._make(sum(column) / len(column) if column else None for column in columns)


class Verdict(NamedTuple):
    """`Best`, the method, and a sentence that says by how much."""

    title: str
    method: str
    detail: str


def verdicts(groups: list[Group]) -> list[Verdict]:
    """The best and the fastest, over all groups, of the methods that have a mean in each."""
    groups = [group for group in groups if group.pictures]
    overall = {
        method: means
        for method in (groups[0].means if groups else ())
        if all(group.means[method] for group in groups)
        and (means := _means([group.means[method] for group in groups]))
    }
    if not overall:
        return []
    best, *worse = sorted(overall, key=lambda method: -overall[method].psnr_cosparse)
    fastest, *slower = sorted(overall, key=lambda method: overall[method].seconds)
    top, quick = overall[best], overall[fastest]
    quality = f"psnr_cosparse {top.psnr_cosparse:.2f} dB, psnr_standard {top.psnr_standard:.2f} dB"
    speed = f"{quick.seconds:.2g} s for a picture"
    if worse:
        lead = top.psnr_cosparse - overall[worse[0]].psnr_cosparse
        quality += f": {lead:.2f} dB ahead of" if lead >= 0.005 else ": level with"
        quality += f" {worse[0]}"
        ratio = overall[slower[0]].seconds / max(quick.seconds, 1e-9)
        speed += f": {ratio:.1f} times as fast as {slower[0]}"
        if (behind := top.psnr_cosparse - quick.psnr_cosparse) >= 0.005:
            speed += f", and {behind:.2f} dB behind {best}"
    return [Verdict("Best", best, f"{quality}."), Verdict("Fastest", fastest, f"{speed}.")]


def failures(rows: list[Row]) -> list[str]:
    """A line for each different failure."""
    places: dict[tuple[str, str], dict[str, None]] = {}
    for row in rows:
        if row["status"] != "ok":
            places.setdefault((row["method"], row["reason"]), {})[row["image"]] = None
    return [
        (f"{method} on " if method else "")
        + (", ".join(images) if len(images) <= 3 else f"{len(images)} pictures")
        + f": {reason}"
        for (method, reason), images in places.items()
    ]
