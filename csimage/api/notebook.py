"""The pieces of HTML from which results show themselves in a notebook."""

import base64
import io
from collections.abc import Mapping
from html import escape

from csimage.files.display import display_range, to_picture
from csimage.support.arrays import Array

_LONGEST_SIDE = 768


def table(fields: Mapping[str, object], note: str = "") -> str:
    """A row for each field."""
    rows = (f"<tr><th>{escape(k)}</th><td>{escape(str(v))}</td></tr>" for k, v in fields.items())
    return f"<table>{''.join(rows)}</table>" + (f"<p>{escape(note)}</p>" if note else "")


def picture(image: Array, description: str) -> str:
    """The image, reduced if it is large, and scaled for display if it is not in [0, 1]."""
    from PIL import Image

    shown, file = Image.fromarray(to_picture(image, display_range(image))), io.BytesIO()
    shown.thumbnail((_LONGEST_SIDE, _LONGEST_SIDE))
    shown.save(file, "png")
    return embedded(file.getvalue(), description)


def embedded(png: bytes, description: str) -> str:
    """A PNG file as an element."""
    address = f"data:image/png;base64,{base64.b64encode(png).decode()}"
    return f'<img src="{address}" alt="{escape(description)}">'
