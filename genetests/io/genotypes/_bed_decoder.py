"""Find the carriers of minor alleles in the packed bytes of a PLINK .bed, 32 calls at a time.

A call is two bits, the first sample in the lowest: 00 is two copies of A1, 01 missing, 10 one
copy and 11 none.
"""

from typing import Any

import numpy as np
from numba import types

from genetests._utils import Array, Floats, Ints, intrinsic, jit

PADDING = 8  # spare bytes after the last variant, since whole words are loaded

_ONE = np.uint64(1)
_THREE = np.uint64(3)


@intrinsic
def _load_word(_: Any, packed: Any, offset: Any) -> Any:
    """Eight bytes at any alignment."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        word_pointer = context.get_value_type(types.uint64).as_pointer()
        address = builder.bitcast(builder.gep(data, [arguments[1]]), word_pointer)
        return builder.load(address, align=1)

    return types.uint64(packed, types.int64), generate


@intrinsic
def _count_ones(_: Any, word: Any) -> Any:
    return types.int64(types.uint64), lambda context, builder, _, words: builder.ctpop(words[0])


@jit
def decode_carriers(
    packed: Array, starts: Ints, n_samples: int, rows: Ints
) -> tuple[Floats, Array, Array]:
    """CSC data, indices and indptr of the minor allele counts among `rows`.

    `starts` has the first byte of each variant.
    """
    n_variants, n_words = starts.size, (n_samples + 31) // 32
    in_use = np.zeros(n_words, np.uint64)  # the low bit of each call that is wanted
    row_of = np.empty(n_samples, np.int32)
    for row in range(len(rows)):
        sample = rows[row]
        in_use[sample >> 5] |= _ONE << np.uint64(2 * (sample & 31))
        row_of[sample] = row

    # Inverting a word turns 11 into 00, so the major homozygote can always be made 00.
    inversion = np.zeros(n_variants, np.uint64)
    indptr = np.zeros(n_variants + 1, np.int32)
    for variant in range(n_variants):
        without_a1 = without_a2 = 0
        for position in range(n_words):
            word = _load_word(packed, starts[variant] + 8 * position)
            without_a1 += _count_ones(word & (word >> _ONE) & in_use[position])
            without_a2 += _count_ones(~(word | (word >> _ONE)) & in_use[position])
        if without_a2 <= without_a1:
            inversion[variant] = ~np.uint64(0)
        indptr[variant + 1] = indptr[variant] + len(rows) - max(without_a1, without_a2)

    data = np.empty(indptr[n_variants])
    indices = np.empty(indptr[n_variants], np.int32)
    count_of = np.empty(4)
    count_of[3] = 2.0
    stored = np.uint64(0)
    for variant in range(n_variants):
        count_of[1] = 1.0 if inversion[variant] else np.nan
        count_of[2] = np.nan if inversion[variant] else 1.0
        for position in range(n_words):
            word = _load_word(packed, starts[variant] + 8 * position) ^ inversion[variant]
            carriers = (word | (word >> _ONE)) & in_use[position]
            while carriers:
                bit = np.uint64(_count_ones(~carriers & (carriers - _ONE)))
                data[stored] = count_of[(word >> bit) & _THREE]
                indices[stored] = row_of[np.uint64(32 * position) + (bit >> _ONE)]
                stored += _ONE
                carriers &= carriers - _ONE
    return data, indices, indptr
