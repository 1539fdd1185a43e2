"""Two inner loops in LLVM's portable SIMD operations.

Numba widens every integer to 64 bits. From that, LLVM finds neither the instruction that multiplies
and adds pairs of 16 bits, nor a way to sum more than 8 bytes at once.
"""

from itertools import product
from typing import Any

from llvmlite import ir  # type: ignore[import-untyped]
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

#: Rows are a whole number of these long: of 16-bit numbers for `tile`, of bytes for `excess`.
SHORTS, BYTES = 16, 32
#: One tile of products fills the registers.
TILE_ROWS = 4

_INT8, _INT16, _INT32 = map(ir.IntType, (8, 16, 32))
_SUMS = ir.VectorType(_INT32, 8)


@intrinsic  # type: ignore[untyped-decorator]
def tile(typing: Any, block: Any, first: Any, references: Any, one: Any, other: Any) -> Any:
    """The dot products of the block's four rows from `first` on with two of the references."""
    if not block == references == types.int16[:, ::1]:
        return None
    result = types.UniTuple(types.int32, 2 * TILE_ROWS)
    return result(block, types.intp, references, types.intp, types.intp), _emit_tile


@intrinsic  # type: ignore[untyped-decorator]
def excess(typing: Any, matrix: Any, row: Any, levels: Any) -> Any:
    """By how much a row of bytes exceeds the levels, summed over the places where it does."""
    if (matrix, levels) != (types.uint8[:, ::1], types.uint8[::1]):
        return None
    return types.int32(matrix, types.intp, levels), _emit_excess


def _emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    narrow, wide = ir.VectorType(_INT16, SHORTS), ir.VectorType(_INT32, SHORTS)
    block, first, references, one, other = arguments
    block, references = (
        context.make_array(signature.args[0])(context, builder, each)
        for each in (block, references)
    )
    length = builder.extract_value(block.shape, 1)
    block_rows = [builder.add(first, first.type(offset)) for offset in range(TILE_ROWS)]
    sums = [cgutils.alloca_once_value(builder, _SUMS(None)) for _ in range(2 * TILE_ROWS)]

    def load(array: Any, row: Any, axis: Any) -> Any:
        start = builder.add(builder.mul(row, length), axis)
        return builder.sext(_load(builder, array, start, narrow), wide)

    with cgutils.for_range_slice(builder, length.type(0), length, length.type(SHORTS)) as (axis, _):
        lefts = [load(block, row, axis) for row in block_rows]
        rights = [load(references, row, axis) for row in (one, other)]
        for total, (left, right) in zip(sums, product(lefts, rights), strict=True):
            products = builder.mul(left, right)
            even, odd = (
                builder.shuffle_vector(products, products, _SUMS(list(range(parity, SHORTS, 2))))
                for parity in (0, 1)
            )
            builder.store(builder.add(builder.load(total), builder.add(even, odd)), total)
    dots = [_add_lanes(builder, builder.load(total)) for total in sums]
    return context.make_tuple(builder, signature.return_type, dots)


def _emit_excess(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    octets = ir.VectorType(_INT8, BYTES)
    matrix, levels = (
        context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 2)
    )
    length = builder.extract_value(matrix.shape, 1)
    start = builder.mul(arguments[1], length)
    subtract = cgutils.get_or_insert_function(
        builder.module, ir.FunctionType(octets, [octets, octets]), f"llvm.usub.sat.v{BYTES}i8"
    )
    total = cgutils.alloca_once_value(builder, _SUMS(None))

    def add_halves(vector: Any, bits: int) -> Any:
        """Neighbouring lanes of so many bits, added in lanes of twice as many."""
        kind = ir.VectorType(ir.IntType(2 * bits), 4 * BYTES // bits)
        both = builder.bitcast(vector, kind)
        low = builder.and_(both, kind([2**bits - 1] * kind.count))
        return builder.add(low, builder.lshr(both, kind([bits] * kind.count)))

    with cgutils.for_range_slice(builder, length.type(0), length, length.type(BYTES)) as (at, _):
        values = _load(builder, matrix, builder.add(start, at), octets)
        above = builder.call(subtract, [values, _load(builder, levels, at, octets)])
        builder.store(builder.add(builder.load(total), add_halves(add_halves(above, 8), 16)), total)
    return _add_lanes(builder, builder.load(total))


def _load(builder: Any, array: Any, start: Any, kind: Any) -> Any:
    pointer = builder.bitcast(builder.gep(array.data, [start]), kind.as_pointer())
    return builder.load(pointer, align=1)


def _add_lanes(builder: Any, sums: Any) -> Any:
    add = cgutils.get_or_insert_function(
        builder.module,
        ir.FunctionType(_INT32, [_SUMS]),
        f"llvm.vector.reduce.add.v{_SUMS.count}i32",
    )
    return builder.call(add, [sums])
