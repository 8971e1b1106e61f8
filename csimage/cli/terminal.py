"""Results go to standard output; messages and progress bars go to standard error."""

import codecs
import sys
import unicodedata
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click

from csimage.support.errors import InputError

#: What a user's mistake, or the machine's limits, can raise. These get no traceback.
USER_ERRORS = (InputError, OSError, MemoryError)

#: The handler of encoding errors that keeps formulas readable on a terminal without Unicode.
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
    """Print a message."""
    print(message, file=sys.stderr, flush=True)


def explain(error: Exception) -> str:
    """The message for one of `USER_ERRORS`."""
    if isinstance(error, MemoryError):
        return "there is not enough memory; use a smaller image, smaller blocks or fewer threads"
    if isinstance(error, OSError) and error.filename:
        return f"{error.filename}: {error.strerror}"
    return str(error)


def show_json(data: Any) -> None:
    """Print a result as strict JSON."""
    from csimage.support.strict_json import dumps

    click.echo(dumps(data))


def show_fields(fields: Mapping[str, Any]) -> None:
    """Print a line for each field that has a value."""
    width = max(15, *map(len, fields))
    for name, value in fields.items():
        if isinstance(value, bool):
            value = "yes" if value else "no"
        if value is not None:
            click.echo(f"{name:<{width}} {f'{value:.4g}' if isinstance(value, float) else value}")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """A function that shows the share of work done and the time left, on a terminal only.

    While a long step runs that has no share to show, the bar has that step's name.
    """
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress, SpinnerColumn, TimeElapsedColumn

    from csimage.support.long_steps import listening

    columns = SpinnerColumn("line"), *Progress.get_default_columns(), TimeElapsedColumn()
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=None)
        with listening(lambda step: bar.update(task, description=step)):
            yield lambda fraction: bar.update(
                task, description=label, total=1.0, completed=fraction
            )


@contextmanager
def compile_notice() -> Iterator[None]:
    """Explain the wait, once, if Numba has to compile."""
    from numba.core import event

    class Notice(event.Listener):  # type: ignore[misc]
        said = False

        def on_start(self, _: object) -> None:
            if not self.said:
                self.said = True
                tell("Compiling for this machine; later runs start at once.")

        def on_end(self, _: object) -> None:
            """Nothing needs saying."""

    with event.install_listener("numba:compile", Notice()):
        yield
