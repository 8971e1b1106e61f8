"""What the library raises and warns when its input is at fault."""

import inspect
import warnings


class InputError(ValueError):
    """An argument or a file cannot be used. The message names the cause and the remedy."""


class InputWarning(UserWarning):
    """An argument or a file was usable, but had to be changed in a way worth knowing."""


def warn(message: str) -> None:
    """Give an `InputWarning` that points at the user's own line, however deep it arose."""
    frame, level = inspect.currentframe(), 1
    while frame is not None and frame.f_globals.get("__name__", "").startswith("csimage."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, InputWarning, stacklevel=level)


def warn_of_repeat(name: str) -> None:
    """Say that a flag or an option was given again, so that its earlier value is dropped."""
    warn(f"{name} was given more than once; only the last counts")
