"""Products of 16-bit integers, two in each lane. x86 sums them nearly twice as fast as floats.

A word is a 32-bit integer that holds a pair of 16-bit integers, or a sum of products. A sum that
overflows wraps round, so callers scale their numbers to prevent overflow.
"""

from typing import Any

from llvmlite import ir
from numba import types

from .compiler import instruction
from .lanes import AT, INTEGERS, LANES, VECTOR, WIDTH, WORD_VECTOR, WORDS, read, repeated, shuffled

_EIGHT = types.UniTuple(WORDS, 8)


def _plus_products(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    """Emit sums + a₀b₀ + a₁b₁, in a form that LLVM compiles to a multiply-add of pairs."""
    halves, wide = (ir.VectorType(ir.IntType(bits), 2 * WIDTH) for bits in (16, 32))
    products = builder.mul(*(builder.sext(builder.bitcast(each, halves), wide) for each in (a, b)))
    first, second = (shuffled(builder, products, products, range(i, 2 * WIDTH, 2)) for i in (0, 1))
    return builder.add(sums, builder.add(first, second))


@instruction(WORDS, WORDS, WORDS, WORDS)
def add_pairs(builder: Any, sums: Any, a: Any, b: Any) -> Any:
    """Lane by lane, sums + a₀b₀ + a₁b₁."""
    return _plus_products(builder, sums, a, b)


@instruction(WORDS, INTEGERS, AT)
def load_words(builder: Any, words: Any, index: Any) -> Any:
    """The vector of the `WIDTH` words from this index."""
    return read(builder, words, index, WORD_VECTOR)


@instruction(WORDS, types.int32)
def splat_word(builder: Any, word: Any) -> Any:
    """This word in every lane."""
    return repeated(builder, word)


@instruction(LANES, WORDS)
def to_singles(builder: Any, sums: Any) -> Any:
    """The sums as single-precision numbers."""
    return builder.sitofp(sums, VECTOR)


@instruction(_EIGHT, _EIGHT, INTEGERS, AT, AT, None)
def add_column(builder: Any, sums: Any, words: Any, at: Any, pitch: Any, factors: Any) -> Any:
    """Add a vertical correlation with a tuple of factors to eight sums.

    For each k, sums[i] gains the pair products of factors[k] with the vector of `words` that begins
    at index `at` + (i + k)·pitch.
    """
    vectors = [repeated(builder, word) for word in factors]
    for row in range(len(sums) + len(vectors) - 1):  # each row is loaded once
        pairs = read(builder, words, at, WORD_VECTOR)
        for top in range(max(row - len(vectors) + 1, 0), min(row + 1, len(sums))):
            sums[top] = _plus_products(builder, sums[top], vectors[row - top], pairs)
        at = builder.add(at, pitch)
    return sums
