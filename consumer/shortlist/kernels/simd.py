"""Inner loops in LLVM's portable SIMD operations.

Numba widens every integer to 64 bits. From that, LLVM finds neither the instruction that multiplies
and adds pairs of 16 bits, nor a way to sum more than 8 bytes at once.
"""

from contextlib import suppress
from itertools import product
from typing import Any

from llvmlite import binding, ir  # type: ignore[import-untyped]
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic


def _has_wide_registers() -> bool:
    """Whether Numba compiles for AVX-512. A wrong answer costs time, and changes no result."""
    settings: Any = config
    features = settings.CPU_FEATURES
    if features is None and settings.ENABLE_AVX:
        with suppress(RuntimeError):
            features = binding.get_host_cpu_features().flatten()
    return "+avx512bw" in (features or "")


#: Rows are a whole number of these long: of 16-bit numbers for `tile`, of bytes for `excess`.
SHORTS, BYTES = 32, 32
#: One tile of products fills the registers.
TILE_ROWS, TILE_COLUMNS = 4, 4 if _has_wide_registers() else 2

_INT8, _INT16, _INT32 = map(ir.IntType, (8, 16, 32))
_SUMS = ir.VectorType(_INT32, 8)


@intrinsic  # type: ignore[untyped-decorator]
def tile(typing: Any, block: Any, first: Any, references: Any, columns: Any, start: Any) -> Any:
    """The dot products, row by row, of the block from `first` on with `columns` from `start` on."""
    if not block == references == types.int16[:, ::1] or columns != types.int64[::1]:
        return None
    result = types.UniTuple(types.int32, TILE_ROWS * TILE_COLUMNS)
    return result(block, types.intp, references, columns, types.intp), _emit_tile


@intrinsic  # type: ignore[untyped-decorator]
def excess(typing: Any, matrix: Any, row: Any, levels: Any) -> Any:
    """By how much a row of bytes exceeds the levels, summed over the places where it does."""
    if (matrix, levels) != (types.uint8[:, ::1], types.uint8[::1]):
        return None
    return types.int32(matrix, types.intp, levels), _emit_excess


@intrinsic  # type: ignore[untyped-decorator]
def greater(typing: Any, one: Any, other: Any) -> Any:
    """For `a[i] = max(a[i], b)`, which LLVM would make a masked store: slow on AMD's CPUs."""
    return types.float64(types.float64, types.float64), _emit_greater


def _emit_greater(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    kind = arguments[0].type
    maximum = builder.module.declare_intrinsic(
        "llvm.maxnum", [kind], ir.FunctionType(kind, [kind] * 2)
    )
    return builder.call(maximum, arguments, fastmath=("nnan", "nsz"))


def _emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    lanes = 2 * TILE_ROWS * TILE_COLUMNS
    narrow, wide = ir.VectorType(_INT16, lanes), ir.VectorType(_INT32, lanes)
    block, references, columns = (
        context.make_array(signature.args[at])(context, builder, arguments[at]) for at in (0, 2, 3)
    )
    first, start, length = arguments[1], arguments[4], builder.extract_value(block.shape, 1)
    block_rows = [builder.add(first, first.type(offset)) for offset in range(TILE_ROWS)]
    reference_rows = [
        _load(builder, columns, builder.add(start, start.type(offset)), ir.IntType(64))
        for offset in range(TILE_COLUMNS)
    ]
    zeros = ir.VectorType(_INT32, lanes // 2)(None)
    sums = [cgutils.alloca_once_value(builder, zeros) for _ in range(lanes // 2)]

    def load(array: Any, row: Any, axis: Any) -> Any:
        start = builder.add(builder.mul(row, length), axis)
        return builder.sext(_load(builder, array, start, narrow), wide)

    def add_neighbours(one: Any, other: Any) -> Any:
        """The sums of neighbouring lanes, among the first `lanes` of both vectors in a row."""
        even, odd = (
            builder.shuffle_vector(one, other, zeros.type(list(range(parity, lanes, 2))))
            for parity in (0, 1)
        )
        return builder.add(even, odd)

    with cgutils.for_range_slice(builder, length.type(0), length, length.type(lanes)) as (axis, _):
        lefts = [load(block, row, axis) for row in block_rows]
        rights = [load(references, row, axis) for row in reference_rows]
        for total, (left, right) in zip(sums, product(lefts, rights), strict=True):
            products = builder.mul(left, right)
            builder.store(
                builder.add(builder.load(total), add_neighbours(products, products)), total
            )
    # There are as many sums as each has lanes, so folding them in pairs leaves a lane for each.
    folded = [builder.load(total) for total in sums]
    while len(folded) > 1:
        folded = list(map(add_neighbours, folded[::2], folded[1::2]))
    dots = [builder.extract_element(folded[0], _INT32(lane)) for lane in range(len(sums))]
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
