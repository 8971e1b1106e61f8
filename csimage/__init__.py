"""Compressed sensing for images: sample, reconstruct, compare methods, report PSNR.

The names in `__all__` are the public interface. The submodules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from csimage.version import __version__

if TYPE_CHECKING:
    from csimage.comparison.comparing import compare
    from csimage.errors import InputError, InputWarning
    from csimage.files.images import read_image, write_image
    from csimage.files.measurements import load
    from csimage.measurements import Measurements
    from csimage.metrics import score
    from csimage.reconstruction import reconstruct
    from csimage.sampling import sample
    from csimage.solving import kruskal_rank, solve

__all__ = [
    "InputError",
    "InputWarning",
    "Measurements",
    "__version__",
    "compare",
    "kruskal_rank",
    "load",
    "read_image",
    "reconstruct",
    "sample",
    "score",
    "solve",
    "write_image",
]

# Imported on first use, so that `csimage --help` loads neither NumPy nor Numba.
_HOMES = {
    "InputError": "errors",
    "InputWarning": "errors",
    "Measurements": "measurements",
    "compare": "comparison.comparing",
    "kruskal_rank": "solving",
    "load": "files.measurements",
    "read_image": "files.images",
    "reconstruct": "reconstruction",
    "sample": "sampling",
    "score": "metrics",
    "solve": "solving",
    "write_image": "files.images",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'csimage' has no attribute {name!r}")
    return getattr(import_module(f"csimage.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
