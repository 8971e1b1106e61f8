"""`WIDTH` single-precision numbers side by side, as a value that kernels compute with.

A loop that keeps many sums in registers is beyond the compiler's own vectoriser. These are LLVM's
portable vectors, which it splits to fit the registers of whatever processor it compiles for.
Nothing checks an index: `load` and `store` touch the `WIDTH` entries from that flat position of a
C-contiguous array.
"""

import operator
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model

from .compiler import Array, kernel, target_features

#: The kernels keep about sixteen vectors at hand, so wider ones need the registers of AVX-512.
WIDTH = 16 if "+avx512f" in target_features() else 8
RUN = 8
_LINE = 16  # the entries in a cache line

_INDEX = ir.IntType(32)
_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_RUN = ir.VectorType(ir.FloatType(), RUN)


class LanesType(types.Type):  # type: ignore[misc]
    """Numba's name for the vector."""


LANES = LanesType("Lanes")
register_model(LanesType)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))


def _is_singles(array: Any) -> bool:
    return isinstance(array, types.Array) and array.dtype == types.float32 and array.layout == "C"


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _repeated(builder: Any, scalar: Any) -> Any:
    empty = ir.Constant(ir.VectorType(scalar.type, WIDTH), None)
    first = builder.insert_element(empty, scalar, _INDEX(0))
    return builder.shuffle_vector(first, empty, ir.Constant(ir.VectorType(_INDEX, WIDTH), None))


def _load(_: Any, array: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4, typ=_VECTOR)

    return (LANES(array, types.intp), emit) if _is_singles(array) else None


def _store(_: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return (types.void(array, types.intp, LANES), emit) if _is_singles(array) else None


def _splat(_: Any, number: Any) -> Any:
    return LANES(types.float32), lambda _, builder, __, values: _repeated(builder, values[0])


def _if_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", values[0], values[1]), *values[2:])

    return LANES(LANES, LANES, LANES, LANES), emit


def _bits_less(_: Any, a: Any, b: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *values), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(LANES, LANES), emit


def _count_bits(_: Any, bits: Any) -> Any:
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


def _runs(context: Any, builder: Any, signature: Any, values: Any) -> list[Any]:
    """The addresses of each lane's run, from (array, positions, first, offset)."""
    data, positions = (
        context.make_array(signature.args[i])(context, builder, values[i]).data for i in (0, 1)
    )
    origin, first = builder.gep(data, [values[3]]), builder.gep(positions, [values[2]])
    starts = (builder.load(builder.gep(first, [_INDEX(lane)])) for lane in range(WIDTH))
    return [builder.bitcast(builder.gep(origin, [start]), _RUN.as_pointer()) for start in starts]


def _shuffled(builder: Any, a: Any, b: Any, order: Sequence[int]) -> Any:
    return builder.shuffle_vector(a, b, ir.Constant(ir.VectorType(_INDEX, len(order)), list(order)))


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose the 8 x 8 matrix in each run of eight vectors, by three perfect shuffles."""
    zipped = [
        half + i + other for half in range(0, WIDTH, RUN) for i in range(4) for other in (0, WIDTH)
    ]
    for _ in range(3):
        rows = [
            _shuffled(builder, rows[row], rows[row + 4], [index + start for index in zipped])
            for row in range(4)
            for start in (0, 4)
        ]
    return rows


def _gather(_: Any, array: Any, positions: Any, first: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        addresses = _runs(context, builder, signature, values)
        rows = [builder.load(address, align=4, typ=_RUN) for address in addresses]
        if WIDTH > RUN:
            rows = [_shuffled(builder, rows[i], rows[i + RUN], range(WIDTH)) for i in range(RUN)]
        return context.make_tuple(builder, signature.return_type, _transposed(builder, rows))

    signature = types.UniTuple(LANES, RUN)(array, positions, types.intp, types.intp)
    return (signature, emit) if _is_singles(array) else None


def _scatter(_: Any, array: Any, positions: Any, first: Any, offset: Any, columns: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        rows = _transposed(builder, cgutils.unpack_tuple(builder, values[4]))
        for lane, address in enumerate(_runs(context, builder, signature, values)):
            row, start = rows[lane % RUN], lane // RUN * RUN
            run = _shuffled(builder, row, row, range(start, start + RUN))
            builder.store(builder.fadd(builder.load(address, align=4, typ=_RUN), run), address, 4)

    signature = types.void(array, positions, types.intp, types.intp, types.UniTuple(LANES, RUN))
    return (signature, emit) if _is_singles(array) else None


def _sqrt(_: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = ir.FunctionType(_VECTOR, [_VECTOR])
        root = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{WIDTH}f32")
        return builder.call(root, values)

    return LANES(LANES), emit


#: load(array, index): `WIDTH` entries.
load: Callable[[Array, int], Any] = intrinsic(_load)
#: store(array, index, lanes).
store: Callable[[Array, int, Any], None] = intrinsic(_store)
#: splat(number): that number in every lane.
splat: Callable[[Any], Any] = intrinsic(_splat)
#: if_less(a, b, then, otherwise): lane by lane, `then` where a < b.
if_less: Callable[[Any, Any, Any, Any], Any] = intrinsic(_if_less)
#: bits_less(a, b): an integer whose bit i says whether a < b in lane i.
bits_less: Callable[[Any, Any], int] = intrinsic(_bits_less)
count_bits: Callable[[int], int] = intrinsic(_count_bits)
#: gather(array, positions, first, offset): eight vectors. Lane i of them holds the eight entries
#: from positions[first + i] + offset.
gather: Callable[[Array, Array, int, int], Any] = intrinsic(_gather)
#: scatter(array, positions, first, offset, eight vectors): adds them where `gather` reads.
scatter: Callable[[Array, Array, int, int, Any], None] = intrinsic(_scatter)
sqrt: Callable[[Any], Any] = intrinsic(_sqrt)


def _define(symbol: Callable[[Any, Any], Any], instruction: str) -> None:
    def typed(_: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return getattr(builder, instruction)(*values, flags=("contract",))

        return LANES(LANES, LANES), emit

    compute = intrinsic(typed)
    overload(symbol)(lambda a, b: (lambda a, b: compute(a, b)) if a == b == LANES else None)


_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


@kernel
def aligned_zeros(count: int) -> Array:
    """A flat array that starts on a cache line, with room to load four vectors past its end."""
    room = np.zeros(count + 4 * WIDTH + _LINE, np.float32)
    return room[-(np.int64(room.ctypes.data) // 4) % _LINE :]
