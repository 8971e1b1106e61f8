"""Printing. Results go to standard output; messages and progress bars go to standard error."""

import codecs
import sys
import threading
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from functools import partial
from typing import Any

import click

from csimage.support import long_steps, strict_json
from csimage.support.errors import InputError
from csimage.support.notes import in_words

#: The errors that a user's mistake or the machine's limits can raise. They get no traceback.
USER_ERRORS = (InputError, OSError, MemoryError)

_REDRAW_SECONDS = 0.2

#: The name of a handler of encoding errors, which keeps formulas readable without Unicode.
SPELL_IN_ASCII = "csimage.spell"
_SPELLINGS = {"‖": "||", "∞": "_inf", "₂": "_2", "\u0302": "_hat", "ℓ": "l", "±": "+/-", "†": "*"}
_SPELLINGS |= {"−": "-", "–": "-", "·": "*", "√": "sqrt ", "≤": "<=", "≥": ">=", "²": "^2"}


def _spell(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeEncodeError)
    letter = error.object[error.start]
    name = unicodedata.name(letter, "")
    greek = name.split()[-1].lower().replace("lamda", "lambda") if name.startswith("GREEK") else ""
    return _SPELLINGS.get(letter) or greek or ascii(letter)[1:-1], error.start + 1


codecs.register_error(SPELL_IN_ASCII, _spell)


def tell(message: str) -> None:
    """Print a message to standard error, without breaking a progress bar."""
    if bars := sys.modules.get("tqdm"):
        bars.tqdm.write(message, sys.stderr)
    else:
        print(message, file=sys.stderr, flush=True)


def explain(error: Exception) -> str:
    """Return the message to show for one of `USER_ERRORS`."""
    if isinstance(error, MemoryError):
        return "there is not enough memory; use a smaller image, smaller blocks or fewer threads"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def show_json(data: Any) -> None:
    """Print a result as strict JSON."""
    click.echo(strict_json.dumps(data))


def show_fields(fields: Mapping[str, Any]) -> None:
    """Print a line for each field that has a value, and for each of the guesses and warnings."""
    width = max(15, *map(len, fields))
    for name, value in fields.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if name in ("guesses", "warnings"):
            for index, line in enumerate(in_words(value) if name == "guesses" else value):
                click.echo(f"{'' if index else name:<{width}} {line}")
        elif value is not None:
            click.echo(f"{name:<{width}} {f'{value:.4g}' if isinstance(value, float) else value}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Show a progress bar, and yield a function that sets the share of the work done.

    The bar appears only on a terminal. During another long step, such as the choice of a method,
    the bar shows that step.
    """
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% |{bar}| {elapsed}, {remaining} left"
    bar = tqdm(desc=label, total=1.0, leave=False, dynamic_ncols=True, bar_format=layout)
    is_over = threading.Event()

    def keep_time() -> None:
        while not is_over.wait(_REDRAW_SECONDS):
            bar.refresh()

    def show(step: str, fraction: float) -> None:
        bar.desc, bar.n = step, min(fraction, 1.0)

    clock = threading.Thread(target=keep_time, daemon=True)
    with bar, long_steps.listening(show):
        clock.start()
        try:
            yield partial(show, label)
        finally:
            is_over.set()
            clock.join()


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the wait, once, if Numba has to compile, and count the functions that it compiles."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        started = 0

        def on_start(self, _: object) -> None:
            if not self.started:
                tell("Compiling for this machine; later runs start at once.")
            self.started += 1
            long_steps.announce(f"Compiling function {self.started}")

        def on_end(self, _: object) -> None:
            """Do nothing. Numba requires a listener to have this method."""

    with event.install_listener("numba:compile", Notice()):
        yield
