"""Writing standard JSON, without the NaN and Infinity literals that many parsers reject."""

import json
from typing import Any

from csimage.support.user_functions import name_of

_CONSTANTS = {"NaN": None, "Infinity": "Infinity", "-Infinity": "-Infinity"}


def dumps(data: Any) -> str:
    """Serialise `data`, with NaN as null and infinities as the strings "Infinity" and "-Infinity".

    Python's `float` and JavaScript's `Number` both read those strings.
    """
    lenient = json.dumps(data, default=_as_text)
    return json.dumps(json.loads(lenient, parse_constant=_CONSTANTS.get), indent=2)


def _as_text(value: Any) -> str:
    """Describe a value that JSON cannot hold, such as a function that was given as an option."""
    return name_of(value) if callable(value) else repr(value)
