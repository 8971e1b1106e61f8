"""The output folder: its lock, its pictures, and the saved runs that a comparison reuses."""

import hashlib
import json
import platform
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import cache
from importlib.metadata import version
from itertools import count
from pathlib import Path
from typing import Any

from filelock import FileLock, Timeout

from csimage.comparison.names import slug, without_extension
from csimage.comparison.rows import ComparisonRecord, Row
from csimage.files.atomic import check_destination, write_atomically
from csimage.files.output_folder import OutputFolder
from csimage.files.partial_files import PATTERN, remove_abandoned
from csimage.support.errors import InputError, warn
from csimage.support.version import __version__

FORMAT_VERSION = 1
_LIBRARIES = ("numpy", "scipy", "numba", "pywavelets", "scikit-image")
_SUBFOLDERS = ("runs", "pictures", "measurements", "figures", "earlier")


@cache
def versions() -> dict[str, str]:
    """Return the versions of the software that results depend on.

    `source` is a checksum of csimage's code, which tells apart checkouts of one version.
    """
    source = hashlib.sha256()
    for file in sorted(Path(__file__).parent.parent.rglob("*.py")):
        source.update(file.read_bytes())
    ours = {"csimage": __version__, "source": source.hexdigest()[:16]}
    return ours | {name: version(name) for name in _LIBRARIES}


def blank_record(kind: str, settings: Row, methods: list[Row]) -> ComparisonRecord:
    """Return the record of a comparison of `pictures` or `vectors`, with no results yet."""
    return {
        "format_version": FORMAT_VERSION,
        "date": datetime.now(UTC).isoformat(timespec="seconds"),
        "versions": versions() | {"python": platform.python_version()},
        "machine": f"{platform.system()} {platform.machine()}",
        "kind": kind,
        "settings": settings,
        "merged": [],
        "methods": methods,
        "images": [],
        "results": [],
        "published": [],
    }


def key_of(*identities: Any) -> str:
    """Return a cache key: a hash of these identities and of the software versions."""
    text = json.dumps([versions(), identities], sort_keys=True, default=repr)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


class Store(OutputFolder):
    """An output folder, which one comparison locks for the length of a `with` block.

    The methods take paths that are relative to the folder.
    """

    def __init__(self, folder: Path, files: Iterable[str]) -> None:
        """Create the folder, and check before any work that the report's `files` are writable."""
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write the report to {folder}: it is a file; name a folder")
        (folder / "runs").mkdir(parents=True, exist_ok=True)
        for name in files:
            check_destination(folder / name)
        super().__init__(folder, folder / ".csimage-manifest")
        self._lock = FileLock(folder / ".csimage-lock", timeout=0)
        self._owners: dict[str, object] = {}

    def __enter__(self) -> "Store":
        try:
            self._lock.acquire()
        except Timeout:
            raise InputError(
                f"another comparison is writing to {self.folder}; "
                "wait for it, or name another folder"
            ) from None
        except OSError as error:  # some network and cluster file systems have no locks
            warn(
                f"{self.folder} cannot be locked ({error.strerror}), so make sure that no other "
                "comparison writes to it at the same time"
            )
        for pattern in (PATTERN, *(f"{name}/**/{PATTERN}" for name in _SUBFOLDERS)):
            remove_abandoned(self.folder.glob(pattern))
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()
        self.announce_moves()

    def recall(self, key: str) -> Row:
        """Return the saved result with this key. It is empty if it is missing or unreadable."""
        try:
            return dict(json.loads((self.folder / f"runs/{key}.json").read_bytes()))
        except (OSError, ValueError, TypeError):
            return {}

    def keep(self, key: str, result: Row) -> None:
        """Save a successful result. A failure is not saved, so that it is tried again."""
        if result["status"] == "ok":
            with write_atomically(self.place(f"runs/{key}.json")) as file:
                file.write(json.dumps(result).encode())

    def move_results_to_earlier(self, date: str | None) -> None:
        """Move `results.json` to `earlier/`, named by `date`, which is None for a damaged file."""
        stem = f"results-{slug(date[:19].replace(':', ''))}" if date else "file-unreadable"
        while (self.folder / f"earlier/{stem}.json").exists():
            stem += "+"
        self.write(f"earlier/{stem}.json", (self.folder / "results.json").read_bytes())
        (self.folder / "results.json").unlink()

    def reserve(self, owners: dict[str, object]) -> None:
        """Reserve the paths of an earlier report's pictures, so that no others take them."""
        self._owners = {path.casefold(): owner for path, owner in owners.items()} | self._owners

    def claim(self, stem: str, extension: str, owner: object) -> str:
        """Return the path `stem + extension`, numbered if another owner has it in any case."""
        paths = (stem + f"-{number}" * (number > 1) + extension for number in count(1))
        return next(p for p in paths if self._owners.setdefault(p.casefold(), owner) == owner)

    def keep_picture(self, png: bytes, image: str, name: str, owner: object) -> str:
        """Save an original or a reconstruction in the folder of `image`, and return its path."""
        path = self.claim(f"pictures/{slug(without_extension(image))}/{name}", ".png", owner)
        if (self.folder / path).is_file() and (self.folder / path).read_bytes() == png:
            self._adopt(self.folder / path)
        else:
            self.write(path, png)
        return path
