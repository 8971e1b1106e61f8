"""The HTML with which results display themselves in a notebook."""

import base64
import io
from collections.abc import Mapping
from html import escape

from csimage.files.display import display_range, to_picture
from csimage.support.arrays import Array

_LONGEST_SIDE = 768


def table(fields: Mapping[str, object], note: str = "") -> str:
    """Return a table with a row for each field, and the note below it."""
    rows = (f"<tr><th>{escape(k)}</th><td>{escape(str(v))}</td></tr>" for k, v in fields.items())
    return f"<table>{''.join(rows)}</table>" + (f"<p>{escape(note)}</p>" if note else "")


def picture(image: Array, description: str, limits: tuple[float, float] | None = None) -> str:
    """Return an image as HTML, shrunk if it is large.

    `limits` are black and white. By default the image is rescaled if it is not within [0, 1].
    """
    from PIL import Image

    shown = Image.fromarray(to_picture(image, limits or display_range(image)))
    file = io.BytesIO()
    shown.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    shown.save(file, "png")
    return embedded(file.getvalue(), description)


def embedded(png: bytes, description: str) -> str:
    """Return an `<img>` element that contains the PNG data."""
    address = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img src="{address}" alt="{escape(description)}">'
