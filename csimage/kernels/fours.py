"""Operations on four vectors at once, which is enough work to keep the multipliers busy."""

from typing import Any

from numba import types

from .compiler import instruction
from .lanes import AT, FUSED, LANES, SINGLES, read, write

Four = tuple[Any, Any, Any, Any]
_FOUR = types.UniTuple(LANES, 4)


def _positions(builder: Any, at: Any, step: Any) -> list[Any]:
    return [builder.add(at, builder.mul(step, step.type(index))) for index in range(4)]


@instruction(_FOUR, SINGLES, AT, AT)
def load_four(builder: Any, array: Any, at: Any, step: Any) -> Any:
    """The vectors at four positions that are `step` apart."""
    return [read(builder, array, place) for place in _positions(builder, at, step)]


@instruction(types.void, SINGLES, AT, AT, _FOUR)
def store_four(builder: Any, array: Any, at: Any, step: Any, four: Any) -> None:
    """Write four vectors where `load_four` reads them."""
    for place, vector in zip(_positions(builder, at, step), four, strict=True):
        write(builder, array, place, vector)


@instruction(_FOUR, _FOUR, LANES, _FOUR)
def add_products(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    """sums[i] + a·b[i], for one vector a."""
    return [
        builder.fadd(total, builder.fmul(a, each, flags=FUSED), flags=FUSED)
        for total, each in zip(sums, b, strict=True)
    ]
