"""Notes: the guesses and warnings of one call, which are kept with its result.

The notes belong to the calling thread, so calls on other threads never mix with them. Python's
warning filters do not affect them.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import wraps
from typing import Any, ParamSpec, TypeVar

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


@dataclass(frozen=True)
class Notes:
    """The guesses, by the name of the argument that sets each, and the texts of the warnings."""

    guesses: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)


# The notes of each running call, from the outermost to the innermost.
_active_notes: ContextVar[tuple[Notes, ...]] = ContextVar("notes", default=())
# Whether warnings are only recorded, because a caller will report them itself.
_is_silent: ContextVar[bool] = ContextVar("is_silent", default=False)


def note_guess(argument: str, value: Result) -> Result:
    """Record that `argument` was not given and is taken to be `value`, and return that value."""
    for notes in _active_notes.get()[-1:]:
        notes.guesses[argument] = value
    return value


def guess_of(argument: str) -> Any:
    """Return what the running call has guessed for `argument`, or None."""
    return next((notes.guesses.get(argument) for notes in _active_notes.get()[-1:]), None)


def note_warning(text: str) -> None:
    """Record a warning for the running call, and for the calls around it."""
    for notes in _active_notes.get():
        if text not in notes.warnings:
            notes.warnings.append(text)


def are_warnings_silent() -> bool:
    """Whether a running call has asked that warnings be recorded and not issued."""
    return _is_silent.get()


@contextmanager
def collecting_notes(*, silent: bool = False) -> Iterator[Notes]:
    """Collect the notes that this thread makes inside the block. `silent` issues no warning."""
    notes = Notes()
    token = _active_notes.set((*_active_notes.get(), notes))
    silence = _is_silent.set(silent or _is_silent.get())
    try:
        yield notes
    finally:
        _is_silent.reset(silence)
        _active_notes.reset(token)


def taking_notes(
    attach: Callable[[Result, Notes], Result],
) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """Make a decorator that collects a call's notes, and returns `attach(result, notes)`."""

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        @wraps(function)
        def call(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
            with collecting_notes() as notes:
                result = function(*arguments, **keywords)
            return attach(result, notes)

        return call

    return decorate


def in_words(guesses: dict[str, Any]) -> list[str]:
    """Format each guess as `name: value`."""

    def text(value: Any) -> str:
        if isinstance(value, tuple):
            return f"({', '.join(map(text, value))})"
        return f"{value:.4g}" if isinstance(value, float) else str(value)

    return [f"{name}: {text(value)}" for name, value in guesses.items()]
