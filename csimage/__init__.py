"""Compressed sensing for images: sample, reconstruct, compare methods, report PSNR.

The names in `__all__` are the public interface. The submodules are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from csimage.support.version import __version__

if TYPE_CHECKING:
    from csimage.api.measurements import Measurements, load
    from csimage.api.reconstruct import reconstruct
    from csimage.api.sample import sample
    from csimage.api.score import score
    from csimage.api.solve import kruskal_rank, solve
    from csimage.comparison.comparing import compare
    from csimage.comparison.vectors.comparing import compare_vectors
    from csimage.files.images import read_image
    from csimage.files.writing import write_image
    from csimage.support.errors import InputError, InputWarning

__all__ = [
    "InputError",
    "InputWarning",
    "Measurements",
    "__version__",
    "compare",
    "compare_vectors",
    "kruskal_rank",
    "load",
    "read_image",
    "reconstruct",
    "sample",
    "score",
    "solve",
    "write_image",
]

# Each name is imported on first use, so that `csimage --help` loads neither NumPy nor Numba.
_MODULE_OF = {
    "InputError": "support.errors",
    "InputWarning": "support.errors",
    "Measurements": "api.measurements",
    "compare": "comparison.comparing",
    "compare_vectors": "comparison.vectors.comparing",
    "kruskal_rank": "api.solve",
    "load": "api.measurements",
    "read_image": "files.images",
    "reconstruct": "api.reconstruct",
    "sample": "api.sample",
    "score": "api.score",
    "solve": "api.solve",
    "write_image": "files.writing",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULE_OF:
        raise AttributeError(f"module 'csimage' has no attribute {name!r}")
    return getattr(import_module(f"csimage.{_MODULE_OF[name]}"), name)


def __dir__() -> list[str]:
    return __all__
