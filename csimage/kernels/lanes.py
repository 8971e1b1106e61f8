"""A SIMD vector type for the kernels: `WIDTH` numbers of 32 bits, one in each lane.

The compiler cannot vectorise a loop that keeps many sums in registers, so the kernels use vectors
explicitly. The type is LLVM's portable vector, which LLVM splits to fit the target's registers. No
index is checked: `load` and `store` touch `WIDTH` entries of a C-contiguous array, from the flat
index that they are given.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import lower_builtin, models, register_model, type_callable

from .compiler import Array, instruction, kernel, target_features

#: The number of lanes. The kernels keep about sixteen vectors in registers, and with 16 lanes only
#: AVX-512 has room for them.
WIDTH = 16 if "+avx512f" in target_features() else 8
_LINE = 16  # the entries in a cache line

#: LLVM's flags that let a product and a sum become one instruction.
FUSED = ("contract",)
_BYTE, _INDEX = ir.IntType(8), ir.IntType(32)
#: The LLVM types of `LANES` and `WORDS`.
VECTOR, WORD_VECTOR = ir.VectorType(ir.FloatType(), WIDTH), ir.VectorType(_INDEX, WIDTH)
#: The Numba types of an instruction's arrays, and of its positions in them.
SINGLES, INTEGERS, AT = types.float32[::1], types.int32[::1], types.intp


class LanesType(types.Type):  # type: ignore[misc]
    """The Numba type of a vector."""


#: Vectors of single-precision numbers, and of the integers that `pairs` works with.
LANES, WORDS = LanesType("Lanes"), LanesType("Words")
register_model(LanesType)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, VECTOR if kind == LANES else WORD_VECTOR
    )
)


def read(builder: Any, array: Any, index: Any, kind: Any = VECTOR) -> Any:
    """Emit the load of a vector of the LLVM type `kind`, from this flat position of an array."""
    address = builder.bitcast(builder.gep(array, [index]), kind.as_pointer())
    return builder.load(address, align=4, typ=kind)


def write(builder: Any, array: Any, index: Any, vector: Any) -> None:
    """Emit the store of a vector where `read` loads it."""
    address = builder.bitcast(builder.gep(array, [index]), vector.type.as_pointer())
    builder.store(vector, address, align=4)


def repeated(builder: Any, scalar: Any) -> Any:
    """Emit a vector with this number in every lane."""
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def shuffled(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    """Emit a vector of the lanes that `order` lists. The lanes of b are numbered after a's."""
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def _bytes(builder: Any, array: Any, index: Any) -> Any:
    return builder.bitcast(builder.gep(array, [index]), _BYTE.as_pointer())


def _memory_call(name: str, builder: Any, target: Any, source: Any, count: Any) -> None:
    """Emit `memcpy` or `memset`. A loop in their place would be vectorised anew at each use."""
    values = [target, source, builder.mul(count, count.type(4)), ir.IntType(1)(0)]
    kinds = [value.type for value in values[:3] if value.type != _BYTE]
    builder.call(builder.module.declare_intrinsic(f"llvm.{name}", kinds), values)


@instruction(LANES, SINGLES, AT)
def load(builder: Any, array: Any, index: Any) -> Any:
    """The vector of the `WIDTH` entries from this index."""
    return read(builder, array, index)


@instruction(types.void, SINGLES, AT, LANES)
def store(builder: Any, array: Any, index: Any, lanes: Any) -> None:
    """Write a vector where `load` reads it."""
    write(builder, array, index, lanes)


@instruction(types.void, SINGLES, AT, SINGLES, AT, AT)
def copy(builder: Any, source: Any, start: Any, target: Any, place: Any, count: Any) -> None:
    """Copy exactly `count` entries to another array."""
    origin, goal = _bytes(builder, source, start), _bytes(builder, target, place)
    _memory_call("memcpy", builder, goal, origin, count)


@instruction(types.void, SINGLES, AT, AT)
def clear(builder: Any, array: Any, start: Any, count: Any) -> None:
    """Set exactly `count` entries to zero."""
    _memory_call("memset", builder, _bytes(builder, array, start), _BYTE(0), count)


@instruction(LANES, types.float32)
def splat(builder: Any, number: Any) -> Any:
    """This number in every lane."""
    return repeated(builder, number)


@instruction(LANES, LANES, LANES, LANES, LANES)
def if_less(builder: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """`then` in the lanes where a < b, and `otherwise` in the rest."""
    return builder.select(builder.fcmp_ordered("<", a, b), then, otherwise)


@instruction(types.int64, LANES, LANES)
def bits_less(builder: Any, a: Any, b: Any) -> Any:
    """An integer whose bit i says whether a < b in lane i."""
    bits = builder.bitcast(builder.fcmp_ordered("<", a, b), ir.IntType(WIDTH))
    return builder.zext(bits, ir.IntType(64))


@instruction(types.int64, types.int64)
def count_bits(builder: Any, bits: Any) -> Any:
    """The number of bits that are set."""
    return builder.ctpop(bits)


@instruction(LANES, LANES)
def sqrt(builder: Any, lanes: Any) -> Any:
    """The square root of each lane."""
    kind = ir.FunctionType(VECTOR, [VECTOR])
    function = builder.module.declare_intrinsic(f"llvm.sqrt.v{WIDTH}f32", fnty=kind)
    return builder.call(function, [lanes], fastmath=("nnan",))


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    """Make a Python operator on two vectors compile to this LLVM instruction."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, instruction)(*values, flags=FUSED)

    type_callable(symbol)(lambda _: lambda a, b: LANES if a == b == LANES else None)
    lower_builtin(symbol, LANES, LANES)(emit)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@kernel
def aligned_zeros(count: int) -> Array:
    """Return at least `count` zeros that start on a cache line, with four vectors to spare."""
    room = np.empty(count + 4 * WIDTH + _LINE, np.float32)
    clear(room, 0, len(room))
    return room[-(np.int64(room.ctypes.data) // 4) % _LINE :]
