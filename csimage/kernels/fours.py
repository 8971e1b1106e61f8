"""Four vectors at a time, which is enough independent work to keep the multipliers busy."""

from typing import Any

from .compiler import Array, inlined
from .lanes import load, store

Four = tuple[Any, Any, Any, Any]


@inlined
def load_four(array: Array, at: int, step: int) -> Four:
    first, second = load(array, at), load(array, at + step)
    return first, second, load(array, at + 2 * step), load(array, at + 3 * step)


@inlined
def store_four(array: Array, at: int, step: int, values: Four) -> None:
    store(array, at, values[0])
    store(array, at + step, values[1])
    store(array, at + 2 * step, values[2])
    store(array, at + 3 * step, values[3])


@inlined
def add_products(sums: Four, a: Any, b: Four) -> Four:
    return sums[0] + a * b[0], sums[1] + a * b[1], sums[2] + a * b[2], sums[3] + a * b[3]
