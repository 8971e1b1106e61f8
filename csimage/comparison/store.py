"""The output folder: its lock, its pictures, and the saved runs that a comparison reuses."""

import hashlib
import json
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from csimage.comparison.names import slug, without_extension
from csimage.comparison.trial import Result
from csimage.files.atomic import check_destination, write_atomically
from csimage.support.errors import InputError
from csimage.support.version import __version__

_LIBRARIES = ("numpy", "scipy", "numba", "pywavelets", "scikit-image")


@cache
def versions() -> dict[str, str]:
    """The software that results depend on. `source` tells apart checkouts of one version."""
    source = hashlib.sha256()
    for file in sorted(Path(__file__).parent.parent.rglob("*.py")):
        source.update(file.read_bytes())
    ours = {"csimage": __version__, "source": source.hexdigest()[:16]}
    return ours | {name: version(name) for name in _LIBRARIES}


def key_of(*identities: Any) -> str:
    """A name for everything that a result depends on."""
    text = json.dumps([versions(), identities], sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class Store:
    """A folder that one comparison holds, in a `with` block. Paths are given relative to it."""

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write the report to {folder}: it is a file; name a folder")
        (folder / "runs").mkdir(parents=True, exist_ok=True)
        check_destination(folder / "results.json")
        self.folder, self._lock = folder, FileLock(folder / ".lock", timeout=0)
        self._owners: dict[str, object] = {}

    def __enter__(self) -> "Store":
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"another comparison is writing to {self.folder}; "
                "wait for it, or name another folder"
            ) from None
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def recall(self, key: str) -> Result | None:
        """A saved run, if it is still there."""
        try:
            figures = dict(json.loads((self.folder / f"runs/{key}.json").read_bytes()))
            return Result(figures, (self.folder / f"runs/{key}.png").read_bytes())
        except (OSError, ValueError, TypeError):
            return None

    def keep(self, key: str, result: Result) -> None:
        """Save a run that succeeded. Failures are tried again."""
        if result.png is not None:
            self.write(f"runs/{key}.png", result.png)
            self.write(f"runs/{key}.json", json.dumps(result.figures).encode())

    def reserve(self, path: str, owner: object) -> None:
        """Keep this path for a picture of an earlier report."""
        self._owners.setdefault(path.casefold(), owner)

    def claim(self, stem: str, extension: str, owner: object) -> str:
        """The path `stem.extension`, with a number if something else has that, in any case."""
        paths = (stem + f"-{number}" * (number > 1) + extension for number in count(1))
        return next(p for p in paths if self._owners.setdefault(p.casefold(), owner) == owner)

    def keep_picture(self, png: bytes, image: str, name: str, owner: object) -> str:
        """Save one of an image's pictures under a readable name."""
        path = self.claim(f"pictures/{slug(without_extension(image))}/{name}", ".png", owner)
        if not (self.folder / path).is_file() or (self.folder / path).read_bytes() != png:
            self.write(path, png)
        return path

    def place(self, path: str) -> Path:
        """Where a file goes. Its folder is made."""
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        return self.folder / path

    def write(self, path: str, content: bytes) -> None:
        """Write a file whole or not at all."""
        with write_atomically(self.place(path)) as file:
            file.write(content)
