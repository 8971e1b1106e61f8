"""Removing the temporary files of atomic writes that a killed process left."""

import time
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

PATTERN = ".csimage-*.partial"
# A file that is unchanged for this many seconds counts as abandoned.
_ABANDONED_AFTER = 24 * 3600


def remove_abandoned(files: Iterable[Path]) -> None:
    """Remove those of the partial `files` that no process can still be writing."""
    for file in files:
        with suppress(OSError):
            if time.time() - file.stat().st_mtime > _ABANDONED_AFTER:
                file.unlink()
