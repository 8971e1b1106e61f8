"""A method's options: declared once, in its solver's signature, and checked from there.

    def solver(problem, *, iterations: Annotated[int, Option("How many.", at_least=1)] = 60): ...

Solvers therefore never check their options themselves.
"""

import inspect
import numbers
import operator
import sys
from collections.abc import Callable, Container, Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from types import NoneType, UnionType
from typing import (
    Annotated,
    Any,
    Literal,
    NamedTuple,
    TypeVar,
    Union,
    get_args,
    get_origin,
    get_type_hints,
)

from csimage.support.errors import InputError, warn, warn_of_repeat
from csimage.support.user_functions import find_function


class Transform(NamedTuple):
    """The value of an option that takes the user's own linear transform of a 2D array."""

    analysis: Callable[..., Any]
    synthesis: Callable[..., Any]


_KIND_NAMES = {
    int: "a whole number",
    float: "a number",
    bool: "true or false",
    str: "a name",
    Sequence: "a list",
    Callable: "a function, or its name as module:function",
    Transform: "a pair of functions or a linear operator",
}
_Function = TypeVar("_Function", bound=Callable[..., Any])


class Condition(NamedTuple):
    """The condition under which an option has an effect.

    Attributes:
        words: The end of the warning "it applies only ...".
        holds: The test. Its argument has the run's options by name, and the noise level as `noise`.
    """

    words: str
    holds: Callable[[Mapping[str, Any]], bool]


@dataclass(frozen=True)
class Option:
    """The help line of an option, and the bounds of its value or of each value in its list."""

    help: str = ""
    at_least: float | None = None
    above: float | None = None
    at_most: float | None = None
    below: float | None = None
    #: Whether any value but the default applies to the whole image, which then cannot be tiled.
    whole_image: bool = False
    #: The condition under which the option has an effect, if it does not always have one.
    only: Condition | None = None

    def bounds(self) -> list[tuple[str, Callable[[float, float], bool], float]]:
        """Return the wording, the comparison and the limit of each bound that is set."""
        every = [
            ("at least", operator.ge, self.at_least),
            ("above", operator.gt, self.above),
            ("at most", operator.le, self.at_most),
            ("below", operator.lt, self.below),
        ]
        return [(words, test, limit) for words, test, limit in every if limit is not None]

    def allows(self, value: Any) -> bool:
        """Whether each number in the value is finite and within the bounds."""
        return all(
            abs(each) <= sys.float_info.max and all(test(each, at) for _, test, at in self.bounds())
            for each in (value if isinstance(value, list) else [value])
            if isinstance(each, int | float)
        )


@dataclass(frozen=True)
class Parameter:
    """One option of one solver."""

    name: str
    kind: Any
    option: Option
    default: Any = None
    required: bool = False

    @property
    def accepts(self) -> str:
        """The allowed values, in words."""
        kinds = [
            " or ".join(map(str, get_args(kind)))
            if get_origin(kind) is Literal
            else _KIND_NAMES[get_origin(kind) or kind]
            for kind in _alternatives(self.kind)
            if kind is not NoneType
        ]
        bounds = " and ".join(f"{words} {limit:.10g}" for words, _, limit in self.option.bounds())
        return " or ".join(kinds) + (f", {bounds}" if bounds else "")

    def check(self, value: Any) -> Any:
        """Return `value` converted to this option's type, or raise an `InputError`."""
        import msgspec

        for kind in _alternatives(self.kind):
            with suppress(msgspec.ValidationError, OverflowError):
                converted = msgspec.convert(_plain(value, kind), kind)
                if self.option.allows(converted):
                    return converted
        raise InputError(f"{self.name} must be {self.accepts}; got {value!r:.60}")


def checked(name: str, value: Any, kind: Any, **bounds: Any) -> Any:
    """Check and convert any argument by the rules for options. `bounds` are as in `Option`."""
    return Parameter(name, kind, Option(**bounds)).check(value)


def checked_choice(name: str, value: Any, choices: Iterable[str]) -> str:
    """Check an argument that must be one of `choices`."""
    choices = list(choices)
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{name} must be one of {', '.join(choices)}; got {value!r:.60}")
    return value


@cache
def parameters(solver: Callable[..., Any]) -> dict[str, Parameter]:
    """Return a solver's options: its keyword-only arguments, and those of any solver it wraps."""
    hints = get_type_hints(solver, include_extras=True)
    found = {}
    for name, argument in inspect.signature(solver, follow_wrapped=False).parameters.items():
        if argument.kind is argument.KEYWORD_ONLY:
            assert get_origin(hints[name]) is Annotated, f"{name} lacks its Option"
            kind, option = get_args(hints[name])
            required = argument.default is argument.empty
            default = None if required else argument.default
            found[name] = Parameter(name, kind, option, default, required)
    inner = parameters(solver.__wrapped__) if hasattr(solver, "__wrapped__") else {}
    hidden = getattr(solver, "hidden_options", ())
    return found | {name: each for name, each in inner.items() if name not in hidden}


def wraps_options(
    inner: Callable[..., Any], hidden: Container[str] = ()
) -> Callable[[_Function], _Function]:
    """Make a decorator for a solver that passes its `**options` on to the solver `inner`.

    The decorated solver offers the options of `inner` too, except those in `hidden`, which it sets
    itself.
    """

    def declare(solver: _Function) -> _Function:
        vars(solver).update(__wrapped__=inner, hidden_options=hidden)
        return solver

    return declare


def resolve(method: str, solver: Callable[..., Any], given: Mapping[str, Any]) -> dict[str, Any]:
    """Return every option of `solver`, with the given values checked and defaults for the rest."""
    known = parameters(solver)
    for name in given:
        if name not in known:
            offer = f"its options are {', '.join(known)}" if known else "it takes none"
            raise InputError(f"{method} has no option {name!r}; {offer}")
    for name, parameter in known.items():
        if parameter.required and name not in given:
            raise InputError(f"{method} needs the option {name}. {parameter.option.help}")
    return {
        name: parameter.check(given[name]) if name in given else parameter.default
        for name, parameter in known.items()
    }


def in_effect(solver: Callable[..., Any], used: Mapping[str, Any], noise: float) -> dict[str, Any]:
    """Return the options of a finished run, as they should be recorded.

    An option that was set but had no effect gives a warning. It is recorded as None if its type
    allows None, and otherwise as its default.
    """
    recorded = dict(used)
    for name, parameter in parameters(solver).items():
        condition, is_set = parameter.option.only, used[name] not in (parameter.default, None)
        if is_set and condition is not None and not condition.holds({"noise": noise, **used}):
            warn(f"{name} had no effect: it applies only {condition.words}")
            recorded[name] = (
                None if NoneType in _alternatives(parameter.kind) else parameter.default
            )
    return recorded


def from_text(text: str) -> Any:
    """Parse a value from the command line as a number, a boolean, None or else a string."""
    for number in (int, float):
        with suppress(ValueError):
            return number(text)
    words = {"true": True, "on": True, "yes": True, "false": False, "off": False, "no": False}
    return (words | {"none": None}).get(text.lower(), text)


def _alternatives(kind: Any) -> tuple[Any, ...]:
    return get_args(kind) if get_origin(kind) in (Union, UnionType) else (kind,)


def _plain(value: Any, kind: Any) -> Any:
    """Turn the other forms in which a user may give this kind of value into Python's own types."""
    if kind is Transform:
        return _as_pair(value) if len(getattr(value, "shape", ())) == 2 else value
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str):
        return find_function(value) if get_origin(kind) is Callable and ":" in value else value
    if get_origin(kind) is Sequence and isinstance(value, Iterable):
        return [_plain(item, *get_args(kind)) for item in value]
    if isinstance(value, int) or not isinstance(value, numbers.Real):
        return value
    return int(float(value)) if kind is int and float(value).is_integer() else float(value)


def _as_pair(matrix: Any) -> Transform:
    from scipy.sparse.linalg import aslinearoperator

    linear = aslinearoperator(matrix)
    return Transform(partial(_analyse_flat, linear), linear.rmatvec)


def _analyse_flat(linear: Any, plane: Any) -> Any:
    if linear.shape[1] != plane.size:
        raise InputError(f"the basis has {linear.shape[1]} columns, for {plane.size} pixels")
    return linear.matvec(plane.ravel())


def from_texts(
    pairs: Iterable[Sequence[str]], earlier: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Parse (name, value) pairs from the command line, and add them to the `earlier` options."""
    options = dict(earlier or {})
    for typed, text in pairs:
        if (name := typed.replace("-", "_")) in options:
            warn_of_repeat(f"the option {name}")
        options[name] = from_text(text)
    return options
