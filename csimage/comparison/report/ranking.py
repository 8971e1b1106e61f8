"""The verdicts that open a report: the best method, the fastest, and what was not ranked."""

from typing import NamedTuple

import numpy as np

from csimage.comparison.report.summary import Group
from csimage.comparison.report.tables import Quoted, Table
from csimage.support.errors import listed

# A smaller difference in dB prints as 0.00.
_LEAST_LEAD = 0.005


class Verdict(NamedTuple):
    """A title such as `Best` or `Fastest`, the winning method, and a sentence on its margin."""

    title: str
    method: str
    detail: str


def verdicts(groups: list[Group], psnrs: dict[str, str]) -> list[Verdict]:
    """Name the best and the fastest of the methods that have a mean in every group.

    `psnrs` holds the label of each PSNR to report. The first PSNR decides which method is best.
    """
    groups = [group for group in groups if group.pictures]
    psnr, seconds = _overall(groups, next(iter(psnrs))), _overall(groups, "seconds")
    if not psnr:
        return []
    average = " on average" * (sum(len(group.pictures) * len(group.seeds) for group in groups) > 1)
    best, *worse = best_first(groups, psnrs)
    scores = (f"{label} {_overall(groups, name)[best]:.2f} dB" for name, label in psnrs.items())
    quality = ", ".join(scores) + average
    if worse:
        quality += f": {_lead(psnr[best], psnr[worse[0]])} {worse[0]}"
    if not seconds:
        return [Verdict("Best", best, f"{quality}.")]
    fastest, *slower = sorted(seconds, key=seconds.__getitem__)
    time = np.format_float_positional(seconds[fastest], 2, fractional=False, trim="-")
    speed = f"{time} s for a picture{average}"
    if slower:
        ratio = seconds[slower[0]] / max(seconds[fastest], 1e-9)
        speed += f": {ratio:.1f} times as fast as {slower[0]}"
    if psnr[best] - psnr[fastest] >= _LEAST_LEAD:
        speed += f", and {_lead(psnr[fastest], psnr[best])} {best}"
    return [Verdict("Best", best, f"{quality}."), Verdict("Fastest", fastest, f"{speed}.")]


def beside_quoted(best: Verdict, by_rate: list[Table]) -> Verdict:
    """Say that the verdict leaves out quoted scores, and name the quoted methods in bold."""
    leaders = dict.fromkeys(
        label
        for table in by_rate
        for panel in table.panels
        for label, cells in panel.rows
        if isinstance(label, Quoted) and any(number.rank == 1 for cell in cells for number in cell)
    )
    remark = f" Some of the highest scores are quoted, from {listed(leaders)}." if leaders else ""
    return Verdict("Best of those run", best.method, best.detail + remark)


def best_first(groups: list[Group], psnrs: dict[str, str]) -> list[str]:
    """Sort the methods that have a mean in every group by the first of `psnrs`, best first."""
    means = _overall(groups, next(iter(psnrs)))
    return sorted(means, key=lambda method: -means[method])


def left_out(groups: list[Group], psnrs: dict[str, str]) -> list[str]:
    """Return sentences on the methods and the pictures that the verdicts do not cover."""
    metric, scored = next(iter(psnrs)), [group for group in groups if group.pictures]
    ranked = best_first(scored, psnrs)
    lines = []
    for method in dict.fromkeys(m for group in groups for m in group.means if m not in ranked):
        present = [group for group in scored if group.means.get(method)]
        missing = [f"“{group.title}”" for group in scored if not group.means.get(method)]
        line = f"{method} is not ranked, since it has no mean"
        line += f" for {listed(missing, 3)}." if present else " under any condition."
        if present and ranked:
            means, best = _overall(present, metric), ranked[0]
            line += (
                f" Where it has one, it is {_lead(means[method], means[best])} {best} on average."
            )
        lines.append(line)
    if pictures := dict.fromkeys(name for group in groups for name in group.left_out):
        lines.append(f"Some means leave out {listed(pictures)}. The note on each table says why.")
    return lines


def _overall(groups: list[Group], metric: str) -> dict[str, float]:
    """Return a metric's mean over the groups, for each method that has it in every group."""
    return {
        method: sum(group.means[method][metric].mean for group in groups) / len(groups)
        for method in (groups[0].means if groups else ())
        if all(metric in group.means.get(method, ()) for group in groups)
    }


def _lead(psnr: float, rival: float) -> str:
    """Compare two PSNRs in words: `1.20 dB ahead of`, `1.20 dB behind` or `level with`."""
    if psnr == rival or abs(psnr - rival) < _LEAST_LEAD:  # two infinities have no difference
        return "level with"
    return f"{abs(psnr - rival):.2f} dB {'ahead of' if psnr > rival else 'behind'}"
