"""A folder of results in which nothing that the user made is replaced or deleted."""

import hashlib
import json
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path

from csimage.files.atomic import before_replacing, write_atomically
from csimage.support.errors import listed, warn


class OutputFolder:
    """A folder with a manifest, which lists the name and checksum of each file that csimage wrote.

    A file that does not match the manifest is moved to `earlier/` before another takes its place.
    So if the manifest is lost, damaged or cannot be written, the only cost is some needless copies.
    """

    def __init__(self, folder: Path, manifest: Path) -> None:
        self.folder, self._manifest = folder, manifest
        self._entries: set[str] = set()
        self._moved: list[str] = []
        self._source: list[str] = []
        with suppress(OSError):
            self._entries = set(manifest.read_text("ascii", "replace").splitlines())

    @contextmanager
    def guarded(self, source: Path | None = None) -> Iterator[None]:
        """In this block, move the user's files to `earlier/` before csimage would replace them.

        If the results come from the file `source`, those of any other input are moved too.
        """
        self._source = [_sha256(source)] if source and source.is_file() else []
        with before_replacing(self._make_room):
            yield

    def place(self, path: str) -> Path:
        """Return the full path for a path relative to the folder, and create its parent folders."""
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        return self.folder / path

    def write(self, path: str, content: bytes) -> None:
        """Write a file whole or not at all."""
        with self.guarded(), write_atomically(self.place(path)) as file:
            file.write(content)

    def remove(self, file: Path) -> None:
        """Delete a file if it is as csimage wrote it, and otherwise leave it alone."""
        if self._is_ours(file):
            file.unlink()

    def _adopt(self, file: Path, content: Path | None = None) -> None:
        """Add `file` to the manifest, with the checksum of `content` or else of the file itself."""
        if (entry := self._entry(file, content or file)) not in self._entries:
            self._entries.add(entry)
            with suppress(OSError):
                self._manifest.parent.mkdir(parents=True, exist_ok=True)
                with self._manifest.open("a", encoding="ascii") as manifest:
                    manifest.write(f"{entry}\n")

    def announce_moves(self) -> None:
        """Warn of the files moved since the last call. Top-level files are listed first."""
        moved, self._moved = sorted(self._moved, key=lambda name: "/" in name), []
        if moved:
            warn(
                f"files in the way were edited, came from another input, or are not on record as "
                f"csimage's, so they are kept in {self.folder / 'earlier'}: {listed(moved)}"
            )

    def _make_room(self, file: Path, replacement: Path) -> None:
        if not file.is_relative_to(self.folder):
            return
        if file.exists() and not self._is_ours(file) and _sha256(file) != _sha256(replacement):
            name = file.relative_to(self.folder)
            numbered = (name.with_stem(f"{name.stem}.{number}") for number in count(2))
            free = name
            while (kept := self.place(f"earlier/{free}")).exists() or kept.is_symlink():
                free = next(numbered)
            shutil.move(file, kept)  # a link is moved, and its target left alone
            self._moved.append(name.as_posix() + f" (as {free.name})" * (free != name))
        # The file is listed before it appears, so a kill between the steps leaves no unlisted file.
        self._adopt(file, replacement)

    def _is_ours(self, file: Path) -> bool:
        return file.is_file() and self._entry(file, file) in self._entries

    def _entry(self, file: Path, content: Path) -> str:
        return json.dumps(
            [file.relative_to(self.folder).as_posix(), _sha256(content), *self._source]
        )


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
