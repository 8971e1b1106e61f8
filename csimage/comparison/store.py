"""The output folder's saved runs and pictures, from which an interrupted comparison continues."""

import hashlib
import json
import re
from functools import cache
from importlib.metadata import version
from pathlib import Path
from typing import Any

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


def _slug(text: str) -> str:
    return re.sub(r"[^\w.=-]+", "_", text, flags=re.ASCII).strip("._")[-60:] or "_"


class Store:
    """`runs/KEY.json` and `pictures/`. Paths are given relative to the folder."""

    def __init__(self, folder: Path) -> None:
        if folder.exists() and not folder.is_dir():
            raise InputError(f"cannot write the report to {folder}: it is a file; name a folder")
        (folder / "runs").mkdir(parents=True, exist_ok=True)
        check_destination(folder / "results.json")
        self.folder = folder

    def recall(self, key: str) -> dict[str, Any] | None:
        """A saved run's figures, if they and its picture are still there."""
        try:
            figures = json.loads((self.folder / "runs" / f"{key}.json").read_bytes())
            return figures if (self.folder / figures["picture"]).is_file() else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def keep(self, key: str, result: Result, image: str, name: str) -> dict[str, Any]:
        """Save a run that succeeded, and return its figures. Failures are tried again."""
        if result.png is None:
            return result.figures
        figures = result.figures | {"picture": self.keep_picture(key, result.png, image, name)}
        self.write(f"runs/{key}.json", json.dumps(figures).encode())
        return figures

    def keep_picture(self, key: str, png: bytes, image: str, name: str) -> str:
        """Save a picture under a name that no other picture has."""
        path = f"pictures/{_slug(image)}/{_slug(name)}-{key[:8]}.png"
        self.write(path, png)
        return path

    def write(self, path: str, content: bytes) -> None:
        """Write a file whole or not at all."""
        (self.folder / path).parent.mkdir(parents=True, exist_ok=True)
        with write_atomically(self.folder / path) as file:
            file.write(content)
