"""JSON that every parser reads."""

import json
import math
from typing import Any

from csimage.support.user_functions import name_of


def dumps(data: Any) -> str:
    """JSON has no infinity, so it becomes the string "Infinity" or "-Infinity", and NaN null.

    Python's `float` and JavaScript's `Number` both read those strings.
    """
    return json.dumps(_finite(data), indent=2, allow_nan=False, default=_as_text)


def _as_text(value: Any) -> str:
    """An option of the user's own may be anything."""
    return name_of(value) if callable(value) else repr(value)


def _finite(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _finite(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_finite(value) for value in data]
    if isinstance(data, float) and not math.isfinite(data):
        return None if math.isnan(data) else "Infinity" if data > 0 else "-Infinity"
    return data
