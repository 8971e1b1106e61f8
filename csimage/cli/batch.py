"""Running one command on many files, in one process."""

import hashlib
import os
import warnings
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from csimage.cli.terminal import USER_ERRORS, explain, show_json, tell
from csimage.support.errors import InputError

if TYPE_CHECKING:
    from csimage.files.output_folder import OutputFolder


def is_batch(inputs: Sequence[str], output: str) -> bool:
    """Whether the output is a folder: it names one, or the input is a folder or several files."""
    names_a_folder = Path(output).is_dir() or output.endswith(("/", os.sep))
    return len(inputs) > 1 or Path(inputs[0]).is_dir() or names_a_folder


def plan(
    inputs: Sequence[str], find: Callable[[str], list[Path]], what: str, folder: str, extension: str
) -> dict[str, str]:
    """Map each input file to its output file in `folder`, and create that folder.

    `find` lists the input files in a folder, and `what` names their kind for a message. Outputs
    that would share a name are numbered.
    """
    from csimage.files.atomic import refuse_overwrite

    files: dict[Path, str] = {}
    for name in inputs:
        found = [*map(str, find(name))] if Path(name).is_dir() else [name]
        if not found:
            raise InputError(f"there are no {what} in {name}; folders in it are not searched")
        for file in found:
            files.setdefault(Path(file).absolute(), file)
    if Path(folder).is_file() or (Path(folder).suffix == extension and not Path(folder).exists()):
        raise InputError(f"there are several inputs, so -o must name a folder, not {folder}")
    outputs: dict[str, str] = {}
    taken = set()
    for file in files.values():
        stem, number = Path(file).stem, 1
        while stem.casefold() in taken:
            number += 1
            stem = f"{Path(file).stem}-{number}"
        taken.add(stem.casefold())
        outputs[file] = str(Path(folder, stem + extension))
    # Some file systems ignore case. `refuse_overwrite` asks the file system, but is slow, so it is
    # called only for names that match an input's apart from case.
    existing = {str(path.resolve()).casefold() for path in files}
    for output in outputs.values():
        if str(Path(output).resolve()).casefold() in existing:
            refuse_overwrite(output, files.values())
    Path(folder).mkdir(parents=True, exist_ok=True)
    return outputs


def run(
    outputs: dict[str, str],
    work: Callable[[str, str], dict[str, Any]],
    line: Callable[[dict[str, Any]], str],
    *,
    as_json: bool,
) -> int:
    """Call `work(input, output)` on each file, print a `line` for each, and return the exit status.

    A file that fails is reported, and the rest go on.
    """
    results: list[dict[str, Any]] = []
    folder = folder_of(outputs)
    for file, output in outputs.items():
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, file=file, **__: tell(
                f"Warning: {file}: {message}"
            )
            try:
                with folder.guarded(Path(file)):
                    results.append({"input": file} | work(file, output))
            except USER_ERRORS as error:
                reason = explain(error)
                results.append({"input": file, "error": reason})
                tell(f"Error: {reason}" if file in reason else f"Error: {file}: {reason}")
                continue
            finally:
                folder.announce_moves()
        if not as_json:
            click.echo(f"{file} -> {output}: {line(results[-1])}")
    if as_json:
        show_json(results)
    if failures := sum("error" in result for result in results):
        tell(f"Error: {failures} of {len(results)} files failed")
    return 1 if failures else 0


def folder_of(outputs: dict[str, str]) -> "OutputFolder":
    """Return the folder of a plan's outputs, which keeps the user's files from being replaced."""
    from csimage.files.output_folder import OutputFolder

    place = Path(next(iter(outputs.values()))).parent
    return OutputFolder(place, _manifest_of(place))


def _manifest_of(folder: Path) -> Path:
    """Return the path of the manifest, which lists the results that were written to `folder`.

    The manifest is in the user's cache, so that scripts find nothing but results in the folder.
    """
    cache = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    name = hashlib.sha256(os.fsencode(folder.resolve())).hexdigest()[:32]
    return Path(cache or os.path.expanduser("~/.cache"), "csimage", "manifests", name)  # noqa: PTH111
