"""The error and the warning for bad input, and helpers for their messages."""

import inspect
import warnings
from collections.abc import Iterable

from csimage.support.notes import are_warnings_silent, note_warning


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class InputWarning(UserWarning):
    """An argument or a file was usable, but was doubtful, had no effect or had to be changed."""


def warn(message: str) -> None:
    """Issue an `InputWarning` that points at the user's line of code, and record it as a note."""
    note_warning(message)
    if are_warnings_silent():
        return
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("csimage."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def warn_of_repeat(name: str) -> None:
    """Warn that a flag or an option was given again, so that its earlier value is dropped."""
    warn(f"{name} was given more than once; only the last counts")


def warn_of_unused(circumstance: str, **arguments: object) -> None:
    """Warn of each of these arguments that is not None, since it has no effect."""
    for name, value in arguments.items():
        if value is not None:
            warn(f"{name} has no effect {circumstance}")


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join up to `most` items for a message, as in `a, b and 3 more`.

    The default shows enough items to choose from, and fits a message of two lines.
    """
    names = [str(item) for item in items]
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if names[most:] else "")
