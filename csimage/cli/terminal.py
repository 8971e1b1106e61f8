"""Results go to standard output; messages and progress bars go to standard error."""

import sys
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any

import click


def tell(message: str) -> None:
    """Print a message."""
    print(message, file=sys.stderr, flush=True)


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
    """A function that shows the share of work done and the time left, on a terminal only."""
    if not sys.stderr.isatty():
        yield lambda fraction: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda fraction: bar.update(task, completed=fraction)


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
