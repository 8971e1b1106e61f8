"""Parsing the methods of a comparison: built-in ones, the user's functions and result folders."""

import inspect
import os
import re
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from csimage.comparison.names import masked, masked_label, printable
from csimage.solvers import table
from csimage.solvers.candidates import at_effort
from csimage.support.errors import InputError
from csimage.support.options import Transform, parameters
from csimage.support.user_functions import (
    Function,
    find_function,
    fingerprint,
    name_of,
)

DEFAULT_METHODS = ("caiht", "tv", "fp", "fpb", "lowrank", "linear")
# Arguments of `reconstruct` that a method's text may carry beside its own options.
_GENERAL = ("noise", "offset", "outliers", "tile")
# What may follow a label: a name or a `module:function`, and then any options.
_METHOD = re.compile(r"\s*[\w.-]+(?P<function>:[\w.]+)?(:[\w-]+=.*)?\s*")


class ComparedMethod(NamedTuple):
    """One method in a comparison, with its label and its options.

    Attributes:
        label: The name in tables and figures, which is unique within the comparison.
        name: A built-in method's name, the `module:function` of `function`, or `results` if there
            is a `folder`.
        open_arguments: The named arguments that the user did not set, each mapped to whether it is
            required.
        function: The user's own function, if the method is not built in.
        is_local: Whether the method must run in this process, because the user gave an object that
            may have state or may not pickle.
        folder: The folder of reconstructions, if another program made them.
    """

    label: str
    name: str
    options: dict[str, Any]
    open_arguments: dict[str, bool]
    function: Function | None = None
    is_local: bool = False
    folder: Path | None = None

    @property
    def described(self) -> dict[str, Any]:
        """The method's entry in `results.json`."""
        return {"label": self.label, "method": self.name, "options": masked(self.options)}

    def identity(self) -> list[Any]:
        """Return everything about the method that its results depend on."""
        parts = {"": self.function, **self.options}
        return [self.name, {name: _identity(each) for name, each in parts.items()}]


def parse_methods(
    given: Any, results: Any = None, domain: table.Domain = "image"
) -> list[ComparedMethod]:
    """Check the `methods` and `results` arguments, and return the methods with unique labels."""
    if given is None:
        given = DEFAULT_METHODS if domain == "image" else ()
    if isinstance(given, str):
        given = split_methods(given)
    if isinstance(given, Mapping):
        methods = [
            _parse_method(m, domain)._replace(label=str(label)) for label, m in given.items()
        ]
    else:
        several = given if isinstance(given, Iterable) else [given]
        methods = [_parse_method(m, domain) for m in several]
    if not isinstance(results, Mapping | None):
        raise InputError(f"results must be a dict of folders by label, not {results!r:.60}")
    methods += [_made_elsewhere(str(label), folder) for label, folder in (results or {}).items()]
    if not methods:
        raise InputError("there are no methods to compare; `csimage methods` lists them")
    distinct: dict[str, ComparedMethod] = {}
    for method in methods:
        label = wanted = printable(masked_label(method.label))
        number = 1
        while label in distinct:
            number += 1
            label = f"{wanted} ({number})"
        distinct[label] = method._replace(label=label)
    return list(distinct.values())


def split_methods(text: str) -> list[str]:
    """Split a list of methods at its commas. A comma within brackets is part of a label."""
    return [word for word in re.split(r",(?![^(\[]*[)\]])", text) if word]


def _start_of_method(text: str) -> int:
    """Return the index at which `method` starts in `LABEL=method`. Both parts may contain `=`."""
    starts = [0, *(index + 1 for index, letter in enumerate(text) if letter == "=" and index)]
    found = {start: match for start in starts if (match := _METHOD.fullmatch(text, start))}
    names = {each.name for each in table.METHODS}
    known = [s for s, m in found.items() if m["function"] or m[0].split(":")[0].strip() in names]
    return next(iter([*known, *found]), 0)


def _own(label: str, name: str, options: dict[str, Any], function: Function) -> ComparedMethod:
    """Return the user's function as a method, with the arguments that it leaves open."""
    try:
        found = list(inspect.signature(function).parameters.values())
    except (TypeError, ValueError):  # compiled functions need not have a signature
        found = []
    bound = {*options, *getattr(function, "keywords", ())}
    open_arguments = {
        each.name: each.default is each.empty
        for each in found
        if each.name not in bound and each.kind in (each.POSITIONAL_OR_KEYWORD, each.KEYWORD_ONLY)
    }
    return ComparedMethod(label, name, options, open_arguments, function)


def _parse_method(given: Any, domain: table.Domain) -> ComparedMethod:
    given, extra = given if isinstance(given, tuple) and len(given) == 2 else (given, {})
    if isinstance(given, str) and (start := _start_of_method(given)):
        method = _parse_method((given[start:], extra), domain)
        return method._replace(label=given[: start - 1].strip())
    if not isinstance(extra, Mapping) or not (callable(given) or isinstance(given, str)):
        raise InputError(
            f"a method is a name, a function, or one of those with a dict of options; "
            f"got {given!r:.60}"
        )
    suffix = "".join(f":{key}={_as_text(value)}" for key, value in extra.items())
    if callable(given):
        return _own(_short_name(given) + suffix, name_of(given), dict(extra), given)._replace(
            is_local=True
        )
    label, (name, options) = given.strip() + suffix, table.parse(given.strip())
    options |= extra
    if ":" in name:
        return _own(label, name, options, find_function(name))
    if domain == "vector":
        return _vector_method(label, name, options)
    general = {key: options.pop(key) for key in _GENERAL if key in options}
    if name == table.AUTO.name:
        every = {key: at_effort(options).options.get(key) for key in options} | general
    else:
        choice = table.choose(name, "image", options)
        every = choice.recorded(choice.options) | general
    is_local = any(_is_code(every.get(key)) for key in extra)
    return ComparedMethod(label, name, every, {}, is_local=is_local)


def _identity(option: Any) -> Any:
    """Return what tells whether an option has changed. It may name a file, such as of weights."""
    if isinstance(option, str | os.PathLike) and os.path.isfile(option):  # noqa: PTH113
        return option, (status := Path(option).stat()).st_size, status.st_mtime_ns
    return fingerprint(option) if _is_code(option) else option


def _is_code(option: Any) -> bool:
    return callable(option) or isinstance(option, Transform)


def _vector_method(label: str, name: str, options: dict[str, Any]) -> ComparedMethod:
    """Parse a built-in vector method, leaving open the options that each problem supplies.

    Those options are the noise level and any required option, such as the sparsity.
    """
    solver = next((each.vector for each in table.METHODS if each.name == name), None)
    declared = parameters(solver).values() if solver else ()
    required = {each.name: True for each in declared if each.required and each.name not in options}
    choice = table.choose(name, "vector", dict.fromkeys(required, 1) | options)
    optional = {"noise": False} if "noise" in choice.options.keys() - options else {}
    open_arguments = required | optional
    settled = {key: value for key, value in choice.options.items() if key not in open_arguments}
    return ComparedMethod(label, name, choice.recorded(settled), open_arguments)


def _made_elsewhere(label: str, folder: Any) -> ComparedMethod:
    if not isinstance(folder, str | os.PathLike) or not Path(folder).is_dir():
        raise InputError(f"the results of {label} must be a folder, and {folder} is none")
    return ComparedMethod(label, "results", {}, {}, is_local=True, folder=Path(folder))


def _as_text(option: Any) -> str:
    if isinstance(option, tuple | list) and any(map(callable, option)):
        return _short_name(option[0])
    is_object = callable(option) or len(getattr(option, "shape", ())) == 2
    return _short_name(option) if is_object else str(option)


def _short_name(function: Function) -> str:
    return name_of(function).rpartition(":")[2].rpartition(".")[2].strip("<>")
