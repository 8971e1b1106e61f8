"""The decorators that compile the kernels and their parts.

Users wait for the compilation on their first run. Numba compiles each helper, and each NumPy
function that a kernel calls, once by itself and again inside the kernel. So kernels leave tables
and array expressions to their callers, and the smallest helpers are instructions, which compile in
almost no time.
"""

import hashlib
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from llvmlite.binding import get_host_cpu_features
from numba import types
from numba.extending import intrinsic, register_jitable
from numpy.typing import NDArray

Array = NDArray[Any]
Function = TypeVar("Function", bound=Callable[..., Any])

# Kernels are serial and release the GIL, so that callers can run them in threads. Numba's own
# threads crash after a fork, or when two callers share them.
_SETTINGS = {"nogil": True, "fastmath": True, "error_model": "numpy", "no_cfunc_wrapper": True}
_SOURCES = hashlib.sha256(
    b"".join(file.read_bytes() for file in sorted(Path(__file__).parent.glob("*.py")))
).hexdigest()[:12]


def target_features() -> list[str]:
    """The features of the processor that Numba compiles for, each in the form `+avx2`."""
    if numba.config.CPU_FEATURES is not None:
        return numba.config.CPU_FEATURES.split(",")
    try:
        features = get_host_cpu_features()
    except RuntimeError:  # LLVM cannot read them on this system
        return []
    names = (name for name, is_present in features.items() if is_present)
    return [f"+{name}" for name in names if numba.config.ENABLE_AVX or not name.startswith("avx")]


def kernel(function: Function) -> Function:
    """Compile `function` on its first call, and keep the code on disk where that is possible."""
    # Numba's cache notices a change in a kernel's own file, but not in the files of the functions
    # that the kernel calls. The cache is keyed by the function's name, so a hash of all the
    # kernels' files is added to the name.
    function.__qualname__ += f"_{_SOURCES}"
    try:
        return cast(Function, numba.njit(cache=True, **_SETTINGS)(function))
    except RuntimeError:  # no folder is writable
        return cast(Function, numba.njit(**_SETTINGS)(function))


def inlined(function: Function) -> Function:
    """Compile a helper that LLVM inlines, so that its values stay in the kernel's registers."""
    # `njit` would compile it again for each constant argument, and add a wrapper for Python.
    return cast(Function, register_jitable(forceinline=True, **_SETTINGS)(function))


def spliced(function: Function) -> Function:
    """Have Numba inline a helper's source. If called once, it compiles faster than `inlined`."""
    return cast(Function, numba.njit(inline="always", **_SETTINGS)(function))


def instruction(result: Any, *declared: Any) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Make a decorator that turns a function which emits LLVM code into one that kernels can call.

    The decorated function takes LLVM's builder, and then the arguments that a kernel passes. It
    gets an array as the address of its first entry, and gets and returns a tuple as a list.

    Args:
        result: The Numba type of the result.
        declared: The Numba type of each argument, or None for any type. An array type stands for
            the C-contiguous arrays of its dtype, with any number of dimensions.
    """

    def define(emit: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(emit)  # Numba reads the number of arguments from the signature
        def choose_types(_: Any, *given: Any) -> Any:
            def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
                pairs = zip(signature.args, values, strict=True)
                out = emit(builder, *(_operand(context, builder, *pair) for pair in pairs))
                return context.make_tuple(builder, result, out) if isinstance(out, list) else out

            kinds = [_accepted(*pair) for pair in zip(declared, given, strict=True)]
            return None if None in kinds else (result(*kinds), lower)

        return intrinsic(choose_types)

    return define


def _accepted(declared: Any, given: Any) -> Any:
    """Return the type that an instruction's argument is converted to, or None if it cannot be."""
    if not isinstance(declared, types.Array):
        return given if declared is None else declared
    is_contiguous = isinstance(given, types.Array) and given.layout == "C"
    return given if is_contiguous and given.dtype == declared.dtype else None


def _operand(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """Emit an instruction's argument in the form that `instruction` describes."""
    if isinstance(kind, types.Array):
        return context.make_array(kind)(context, builder, value).data
    if isinstance(kind, types.BaseTuple):
        return [builder.extract_value(value, index) for index in range(len(kind))]
    return value
