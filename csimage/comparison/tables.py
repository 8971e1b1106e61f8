"""The results as text: for the terminal, CSV, Markdown and LaTeX. Names stay text in each."""

import csv
import io
import re

from csimage.api.score import COSPARSE_NOTE
from csimage.comparison.summary import DEFINITIONS, FIGURES, Row, failures, summarise, verdicts

COLUMNS = (
    *("image", "operator", "rate", "method", *FIGURES, "iterations", "status", "reason"),
    *("requested_rate", "noise", "seed", "converged", "snr", "relative_error", "picture"),
)
_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    **{letter: f"\\{letter}" for letter in "&%$#_{}"},
    # After a line break, these would be read as its options.
    **{letter: f"{{{letter}}}" for letter in "[]*"},
}


def terminal(rows: list[Row]) -> str:
    """The means in aligned columns, and the answer."""
    groups, lines = summarise(rows), []
    for group in groups:
        width = max(len("method"), *map(len, group.means))
        table: list[tuple[str, ...]] = [("method", *FIGURES)]
        table += [(m, *(text for text, _ in group.cells(m))) for m in group.means]
        lines.append(f"{group.title}. {group.coverage}")
        for method, *cells in table:
            figures = (f"{c:>{max(len(name), 7)}}" for c, name in zip(cells, FIGURES, strict=True))
            lines.append(f"  {method:<{width}}  {'  '.join(figures)}")
        lines.append("")
    lines += [f"{title}: {method}, {detail}" for title, method, detail in verdicts(groups)]
    lines += [f"Failed: {line}" for line in failures(rows)]
    return "\n".join([*lines, COSPARSE_NOTE])


def comma_separated(rows: list[Row]) -> str:
    """A row for each run. Text that a spreadsheet would take for a formula gets a leading '."""
    file = io.StringIO()
    writer = csv.writer(file)
    writer.writerow(COLUMNS)
    for row in rows:
        cells = (row[column] for column in COLUMNS)
        writer.writerow(
            re.sub(r"^(?= *[-=+@])", "'", c) if isinstance(c, str) else c for c in cells
        )
    return file.getvalue()


def markdown(rows: list[Row]) -> str:
    """The answer, and a table for each group with the best in bold."""
    groups, lines = summarise(rows), ["# Comparison of reconstruction methods", ""]
    for title, method, detail in verdicts(groups):
        lines.append(f"- **{title}: {_markdown(method)}**, {_markdown(detail)}")
    for group in groups:
        lines += ["", f"## {group.title}", "", _markdown(group.coverage), ""]
        lines += [f"| method | {' | '.join(FIGURES)} |", "| --- |" + " ---: |" * len(FIGURES)]
        for method in group.means:
            cells = (f"**{text}**" if best else text for text, best in group.cells(method))
            lines.append(f"| {_markdown(method)} | {' | '.join(cells)} |")
    if failed := failures(rows):
        lines += ["", "## Failures", "", *(f"- {_markdown(line)}" for line in failed)]
    lines += ["", "## Definitions, in dB", ""]
    lines += [f"- `{name}` = {text}" for name, text in DEFINITIONS.items()]
    return "\n".join(lines) + "\n"


def latex(rows: list[Row]) -> str:
    """One booktabs table, with the best in bold."""
    lines = [
        r"% Needs \usepackage{booktabs}.",
        r"\begin{table}",
        r"\centering",
        r"\caption{Mean results, with the best in bold. PSNR\textsubscript{cosparse} is",
        r"$20\log_{10}(\|x\|_\infty/\|\hat{x}-x\|_2)$, with no division by the number of pixels.}",
        r"\begin{tabular}{lrrrr}",
        r"\toprule",
        r"Method & PSNR\textsubscript{cosparse} (dB) & PSNR\textsubscript{standard} (dB)"
        r" & SSIM & Time (s) \\",
    ]
    for group in summarise(rows):
        count, total = len(group.pictures), len(group.pictures) + len(group.left_out)
        covered = f"{count} of {total}" if group.left_out else count
        title = _latex(f"{group.title}; {covered} picture{'s' * (total != 1)}")
        lines += [r"\midrule", rf"\multicolumn{{5}}{{l}}{{\emph{{{title}}}}} \\"]
        for method in group.means:
            cells = (_latex_number(text, best) for text, best in group.cells(method))
            lines.append(rf"{_latex(method)} & {' & '.join(cells)} \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", r"\end{table}", ""])


def _markdown(text: str) -> str:
    """An underscore inside a word is no emphasis, and reads better bare."""
    return re.sub(r"[\\`*\[\]<>|&~$#!]|(?<![^\W_])_|_(?![^\W_])|^[-+]", r"\\\g<0>", text)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(letter, letter) for letter in text)


def _latex_number(text: str, best: bool) -> str:
    text = text.replace("-", "$-$").replace("inf", r"$\infty$")
    return rf"\textbf{{{text}}}" if best else text
