"""The user's own functions: finding them by name, naming them, and sending them elsewhere."""

import hashlib
import inspect
import os
import site
import sys
from collections.abc import Callable, Mapping
from contextlib import suppress
from functools import reduce
from importlib import import_module
from pathlib import Path
from typing import Any

from csimage.support.errors import InputError

Function = Callable[..., Any]


def find_function(spec: str) -> Function:
    """The function that `package.module:function` names."""
    module, _, name = spec.partition(":")
    try:
        found = reduce(getattr, name.split("."), import_module(module))
    except Exception as error:  # the user's module may raise anything
        raise InputError(f"cannot load {spec}: {type(error).__name__}: {error}") from error
    if not callable(found):
        raise InputError(f"{spec} is not a function")
    return found


def name_of(function: Function) -> str:
    """`module:function`, as far as it has such a name."""
    named = getattr(function, "func", function)
    named = named if hasattr(named, "__qualname__") else type(named)
    return f"{named.__module__}:{named.__qualname__}"


def fingerprint(function: Function) -> str:
    """Changes with the function's file and with the values that it holds; always, if unsure."""
    import cloudpickle

    try:
        digest = hashlib.sha256(cloudpickle.dumps(function))
    except Exception:  # pickling runs the user's code
        return os.urandom(16).hex()
    with suppress(TypeError, OSError):
        module = inspect.getmodule(getattr(function, "func", function))
        if module is not None and module.__name__ != "__main__":  # else it was pickled whole
            digest.update(Path(inspect.getfile(module)).read_bytes())
    return digest.hexdigest()


class Portable:
    """A function that pickles with its code, unless that is installed, for other machines."""

    def __init__(self, function: Function) -> None:
        self._function = function

    def __call__(self, *arguments: Any, **options: Any) -> Any:
        return self._function(*arguments, **options)

    def __reduce__(self) -> tuple[Any, ...]:
        import cloudpickle

        module = sys.modules.get(name_of(self._function).partition(":")[0])
        file = getattr(module, "__file__", None)
        installed = (sys.prefix, sys.base_prefix, site.getusersitepackages())
        if file and not any(map(Path(file).is_relative_to, installed)):
            cloudpickle.register_pickle_by_value(module)
        return cloudpickle.loads, (cloudpickle.dumps(self._function),)


def portable(options: Mapping[str, Any]) -> dict[str, Any]:
    """The options, with the functions among them ready to travel."""
    return {name: Portable(value) if callable(value) else value for name, value in options.items()}
