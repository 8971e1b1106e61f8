"""Gathering and scattering runs of eight adjacent pixels, with one run in each lane."""

from typing import Any

from llvmlite import ir
from numba import types

from .compiler import instruction
from .lanes import AT, INTEGERS, LANES, SINGLES, WIDTH, read, shuffled, write

RUN = 8
_INDEX = ir.IntType(32)
_FOUR, _RUN = ir.VectorType(ir.FloatType(), 4), ir.VectorType(ir.FloatType(), RUN)
_COLUMNS = types.UniTuple(LANES, RUN)


def _starts(builder: Any, array: Any, positions: Any, first: Any, offset: Any) -> list[Any]:
    """Emit the address of each lane's run."""
    origin, positions = builder.gep(array, [offset]), builder.gep(positions, [first])
    places = (builder.load(builder.gep(positions, [_INDEX(lane)])) for lane in range(WIDTH))
    return [builder.gep(origin, [place]) for place in places]


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    """Transpose the 4 x 4 matrix in each four lanes of four vectors. Wider shuffles are slow."""
    zipped = [
        four + i + other for four in range(0, WIDTH, 4) for i in (0, 1) for other in (0, WIDTH)
    ]
    for _ in range(2):
        rows = [
            shuffled(builder, rows[row], rows[row + 2], [index + start for index in zipped])
            for row in (0, 1)
            for start in (0, 2)
        ]
    return rows


def _joined(builder: Any, parts: list[Any]) -> Any:
    """Emit the concatenation of vectors of four lanes each."""
    if len(parts) == 1:
        return parts[0]
    halves = _joined(builder, parts[: len(parts) // 2]), _joined(builder, parts[len(parts) // 2 :])
    return shuffled(builder, *halves, range(4 * len(parts)))


@instruction(_COLUMNS, SINGLES, INTEGERS, AT, AT)
def gather(builder: Any, array: Any, positions: Any, first: Any, offset: Any) -> Any:
    """Eight vectors. Lane i of them holds the eight entries from positions[first + i] + offset."""
    starts, columns = _starts(builder, array, positions, first, offset), []
    for half in (0, 4):
        fours = [read(builder, start, _INDEX(half), _FOUR) for start in starts]
        columns += _transposed(builder, [_joined(builder, fours[i::4]) for i in range(4)])
    return columns


@instruction(types.void, SINGLES, INTEGERS, AT, AT, _COLUMNS)
def scatter(
    builder: Any, array: Any, positions: Any, first: Any, offset: Any, columns: Any
) -> None:
    """Add eight vectors to the entries that `gather` reads."""
    left, right = _transposed(builder, columns[:4]), _transposed(builder, columns[4:])
    for lane, start in enumerate(_starts(builder, array, positions, first, offset)):
        order = [lane // 4 * 4 + i + other for other in (0, WIDTH) for i in range(4)]
        run = shuffled(builder, left[lane % 4], right[lane % 4], order)
        write(builder, start, _INDEX(0), builder.fadd(read(builder, start, _INDEX(0), _RUN), run))
