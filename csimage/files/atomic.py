"""Atomic writes, in which a file appears whole or not at all, and checks of the output path."""

import errno
import os
import shutil
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from pathlib import Path
from typing import BinaryIO

from csimage.files.paths import PathLike, split_spec
from csimage.support.errors import InputError

_Hook = Callable[[Path, Path], None]
_hook: ContextVar[_Hook | None] = ContextVar("hook", default=None)


def check_destination(path: PathLike) -> None:
    """Raise an `InputError` if no file can be written at `path`."""
    target = Path(path).resolve()
    if target.is_dir() or os.fspath(path).endswith(("/", os.sep)):
        raise InputError(f"cannot write {path}: it is a folder; add a file name")
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {target.parent}; make it first")
    if target.exists() and not target.is_file():
        raise InputError(f"cannot write {path}: it is a device or a pipe; name an ordinary file")
    if not all(os.access(each, os.W_OK) for each in (target.parent, target) if each.exists()):
        raise InputError(f"cannot write {path}: it or its folder is read-only; choose another")


@contextmanager
def before_replacing(hook: _Hook) -> Iterator[None]:
    """In this block, call `hook(path, partial)` just before each partial file becomes `path`."""
    token = _hook.set(hook)
    try:
        yield
    finally:
        _hook.reset(token)


def is_guarded() -> bool:
    """Whether a hook of `before_replacing` looks after the files that are in the way."""
    return _hook.get() is not None


@contextmanager
def write_atomically(path: PathLike) -> Iterator[BinaryIO]:
    """Open a binary file that appears at `path` only if the block ends without an exception."""
    check_destination(path)
    # The path is resolved so that a symbolic link stays, and the file it points to is replaced.
    target = Path(path).resolve()
    # `tempfile` is not used, because only the owner may read the files that it makes.
    partial = target.with_name(f".csimage-{os.urandom(8).hex()}.partial")
    try:
        with partial.open("w+b") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        # There may be nothing to replace, and some file systems have no permissions.
        with suppress(OSError):
            shutil.copymode(target, partial)
        if hook := _hook.get():
            hook(Path(path), partial)
        partial.replace(Path(path).resolve())  # the hook may have moved a link away
    except OSError as error:
        # NumPy reports a short write with no error number.
        reason = error.strerror or f"{error}; the disk may be full"
        raise OSError(error.errno or errno.EIO, reason, os.fspath(path)) from error
    finally:
        partial.unlink(missing_ok=True)


def refuse_overwrite(output: PathLike, inputs: Iterable[PathLike | None]) -> None:
    """Raise an `InputError` if `output` is the same file as one of `inputs` (FILE or FILE:VAR)."""
    for source, _ in map(split_spec, filter(None, inputs)):
        if Path(output).exists() and source.exists() and source.samefile(output):
            raise InputError(f"writing {output} would overwrite the input {source}; choose another")
