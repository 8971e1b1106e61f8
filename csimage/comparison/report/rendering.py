"""Filling the templates, which lay out the report as HTML, Markdown, LaTeX and plain text."""

import base64
import re
from functools import cache
from pathlib import Path
from typing import Any

from csimage.api.score import COSPARSE_NOTE
from csimage.comparison.names import slug
from csimage.comparison.report import latex_text, summary, text
from csimage.comparison.report.tables import MARKS
from csimage.comparison.rows import counted

_TEMPLATES = Path(__file__).with_name("templates")
_MEDIA_TYPES = {
    "csv": "text/csv;charset=utf-8",
    "tex": "application/x-tex;charset=utf-8",
    "pdf": "application/pdf",
    "png": "image/png",
    "svg": "image/svg+xml",
    "webp": "image/webp",
}
# LaTeX needs its braces, so its templates write <% statement %>, << value >> and <# comment #>.
_LATEX_SYNTAX: dict[str, Any] = {
    "block_start_string": "<%",
    "block_end_string": "%>",
    "variable_start_string": "<<",
    "variable_end_string": ">>",
    "comment_start_string": "<#",
    "comment_end_string": "#>",
}


def data_url(content: str | bytes, extension: str) -> str:
    """Encode a file as a data URL, so that the page needs no other file."""
    encoded = base64.b64encode(content.encode() if isinstance(content, str) else content)
    return f"data:{_MEDIA_TYPES[extension]};base64,{encoded.decode()}"


def fill(template: str, **values: Any) -> str:
    """Render a template with these values.

    HTML is escaped automatically. The other templates pass all text through `md` or `tex`.
    """
    return _environment(template.endswith(".tex")).get_template(template).render(**values)


def _markdown(words: str) -> str:
    """Escape Markdown's special characters. An underscore inside a word needs no escape."""
    return re.sub(r"[\\`*\[\]<>|&~$#!]|(?<![^\W_])_|_(?![^\W_])|^[-+]", r"\\\g<0>", words)


@cache
def _environment(is_latex: bool) -> Any:
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(_TEMPLATES),
        autoescape=jinja2.select_autoescape(),
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        keep_trailing_newline=True,
        **(_LATEX_SYNTAX if is_latex else {}),
    )
    environment.filters |= {
        "data_url": data_url,
        "slug": slug,
        "md": _markdown,
        "tex": latex_text.escaped,
        "tex_words": latex_text.words,
    }
    environment.globals |= {
        "asset": lambda name: (_TEMPLATES / name).read_text(encoding="utf-8"),
        "as_csv": text.as_csv,
        "table_csv": text.table_csv,
        "format_metric": summary.format_metric,
        "counted": counted,
        "MARKS": MARKS,
        "COSPARSE_NOTE": COSPARSE_NOTE,
    }
    return environment
