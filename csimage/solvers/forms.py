"""Which form of `caiht` or `aiht` ran, since one of their forms has no hard threshold."""

from collections.abc import Mapping
from typing import Any

_RELAXED = "relaxed phase only, with no hard threshold"
_BOTH_PHASES = "relaxed phase, then hard thresholding"
_PUBLISHED = "hard thresholding as published"


def forms(method: str) -> dict[str, str]:
    """Each form of the method, and when that form runs. Most methods have no entries."""
    if method not in ("caiht", "aiht"):
        return {}
    return {
        _RELAXED: "On a photograph, and with --iterations but no --cosparsity.",
        _BOTH_PHASES: "With --cosparsity N, and on a piecewise-constant image"
        + ("." if method == "caiht" else " with --cosparsity auto."),
        _PUBLISHED: "With --variant published.",
    }


def form_that_ran(method: str, options: Mapping[str, Any], iterations: int) -> str | None:
    """The form of a finished run; None if `forms` lists none, or if the image needed no solver."""
    if not forms(method) or not iterations:
        return None
    if options.get("variant") == "published":
        return _PUBLISHED
    return _RELAXED if options["cosparsity"] is None else _BOTH_PHASES
