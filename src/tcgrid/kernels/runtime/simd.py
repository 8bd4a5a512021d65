"""What kernels can do with vectors, besides arithmetic. See vector_type.py.

Memory is reached by byte address, so that pages can be separate arrays; callers keep them alive.
"""

from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tcgrid.kernels.runtime.vector_type import (
    ADDRESS,
    DOUBLES,
    F32,
    FUSE,
    I32,
    I64,
    LANES,
    VECTOR,
    WIDE,
    WIDTH,
    Floats,
    Mask,
    call_intrinsic,
    joined,
    primitive,
    shuffle,
)

Lanes = Any


def _read(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=4)


def _write(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, value.type.as_pointer()), align=4)


def _four_rows(builder: Any, address: Any, stride: Any, width: int) -> Any:
    starts = [builder.add(address, builder.mul(stride, I64(row))) for row in range(4)]
    return joined(builder, [_read(builder, start, ir.VectorType(F32, width)) for start in starts])


def _every_fourth(builder: Any, address: Any, stride: Any) -> Any:
    rows = _four_rows(builder, address, stride, WIDTH)
    return cgutils.pack_array(
        builder, [shuffle(builder, rows, rows, range(j, 4 * WIDTH, 4)) for j in range(4)]
    )


def _gather(builder: Any, address: Any, index: Any) -> Any:
    base, offsets = (
        builder.inttoptr(address, F32.as_pointer()),
        builder.fptosi(index, ir.VectorType(I32, WIDTH)),
    )
    result = ir.Constant(VECTOR, None)
    for lane in map(I32, range(WIDTH)):
        value = builder.load(builder.gep(base, [builder.extract_element(offsets, lane)]))
        result = builder.insert_element(result, value, lane)
    return result


def _prefetch(builder: Any, address: Any) -> None:
    pointer = builder.inttoptr(address, ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, I32, I32, I32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    builder.call(function, [pointer, I32(0), I32(3), I32(1)])


def _stack_room(builder: Any) -> Any:
    slot = cgutils.alloca_once(builder, VECTOR, size=8)
    slot.align = 64
    builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)
    return builder.ptrtoint(slot, I64)


def _fours(builder: Any, starts: list[Any]) -> Any:
    """Four numbers from each lane's pointer, as four vectors."""
    kind = ir.VectorType(F32, 4).as_pointer()
    fours = [builder.load(builder.bitcast(start, kind), align=4) for start in starts]

    def mixed(first: Any, second: Any, picks: tuple[int, ...]) -> Any:
        """The same shuffle in each quarter, which takes one instruction."""
        return shuffle(builder, first, second, (n + m for n in range(0, WIDTH, 4) for m in picks))

    a, b, c, d = (joined(builder, fours[m::4]) for m in range(4))
    halves = [
        (mixed(a, b, picks), mixed(c, d, picks)) for picks in ((0, 16, 1, 17), (2, 18, 3, 19))
    ]
    return cgutils.pack_array(
        builder,
        [mixed(*pair, picks) for pair in halves for picks in ((0, 1, 16, 17), (2, 3, 18, 19))],
    )


def _gather_four(builder: Any, address: Any, index: Any) -> Any:
    base = builder.inttoptr(address, F32.as_pointer())
    offsets = builder.fptosi(index, ir.VectorType(I32, WIDTH))
    lanes = (builder.extract_element(offsets, I32(lane)) for lane in range(WIDTH))
    return _fours(builder, [builder.gep(base, [offset]) for offset in lanes])


def _four_from_each(builder: Any, addresses: Any, offset: Any) -> Any:
    starts = (_read(builder, builder.add(addresses, I64(8 * n)), I64) for n in range(WIDTH))
    return _fours(
        builder,
        [builder.inttoptr(builder.add(start, offset), F32.as_pointer()) for start in starts],
    )


def _less_three(builder: Any, address: Any, *numbers: Any) -> Any:
    kind = ir.VectorType(ir.DoubleType(), 3)
    taken = kind(None)
    for lane, number in enumerate(numbers):
        taken = builder.insert_element(taken, number, I32(lane))
    rest = builder.fptrunc(
        builder.fsub(_read(builder, address, kind), taken), ir.VectorType(F32, 3)
    )
    return cgutils.pack_array(
        builder, [shuffle(builder, rest, rest, [n] * WIDTH) for n in range(3)]
    )


def _load_parts(builder: Any, address: Any) -> Any:
    value = _read(builder, address, DOUBLES)
    kind = ir.FunctionType(DOUBLES, [DOUBLES])
    floor = cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{WIDTH}f64")
    whole = builder.call(floor, [value])
    parts = whole, builder.fsub(value, whole)
    return cgutils.pack_array(builder, [builder.fptrunc(part, VECTOR) for part in parts])


def _float_bits(builder: Any, value: Any) -> tuple[Any, Callable[[int], Any]]:
    kind = ir.VectorType(I32, value.type.count)
    return builder.bitcast(value, kind), lambda number: kind([number] * kind.count)


def _exponent(builder: Any, value: Any) -> Any:
    raw, filled = _float_bits(builder, value)
    return builder.sitofp(builder.sub(builder.lshr(raw, filled(23)), filled(127)), value.type)


def _mantissa(builder: Any, value: Any) -> Any:
    raw, filled = _float_bits(builder, value)
    return builder.bitcast(
        builder.or_(builder.and_(raw, filled(0x7FFFFF)), filled(0x3F800000)), value.type
    )


def _accumulate(builder: Any, address: Any, value: Any) -> None:
    kind = ir.VectorType(ir.DoubleType(), WIDTH)
    total = _read(builder, address, kind)
    for start in range(0, value.type.count, WIDTH):
        total = builder.fadd(
            total, builder.fpext(shuffle(builder, value, value, range(start, start + WIDTH)), kind)
        )
    _write(builder, address, total)


def _exchange(step: int) -> Any:
    picks = [lane ^ step for lane in range(WIDTH)]
    return primitive(LANES, [LANES], lambda b, x: shuffle(b, x, x, picks))


def constant(values: Iterable[float]) -> Any:
    """A function of no arguments that gives these sixteen values."""
    numbers = [float(value) for value in values]
    return primitive(LANES, [], lambda b: VECTOR([F32(number) for number in numbers]))


lane_number = constant(range(WIDTH))
splat = primitive(LANES, [LANES], lambda b, x: x)
# A number in as many lanes as the model has.
like = primitive(Floats, [Floats, Floats], lambda b, model, x: x)
sqrt = primitive(Floats, [Floats], lambda b, x: call_intrinsic(b, "sqrt", x))
# The processor's estimate and one Newton step: good to 2e-7, and quicker than a root and a
# division.
inverse_sqrt = primitive(
    Floats,
    [Floats],
    lambda b, x: b.fdiv(
        x.type([F32(1)] * x.type.count),
        call_intrinsic(b, "sqrt", x, fastmath=("fast",)),
        flags=("fast",),
    ),
)
floor = primitive(Floats, [Floats], lambda b, x: call_intrinsic(b, "floor", x))
exponent = primitive(Floats, [Floats], _exponent)
mantissa = primitive(Floats, [Floats], _mantissa)
where = primitive(Floats, [Mask, Floats, Floats], lambda b, m, x, y: b.select(m, x, y))
# Both give their second argument where the first is NaN.
minimum = primitive(
    Floats, [Floats, Floats], lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y)
)
maximum = primitive(
    Floats, [Floats, Floats], lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y)
)
accumulate = primitive(types.none, [ADDRESS, Floats], _accumulate)  # into sixteen float64
total = primitive(
    types.float32,
    [LANES],
    lambda b, x: call_intrinsic(
        b, "vector.reduce.fadd", x, F32(-0.0), result=F32, fastmath=("reassoc",)
    ),
)
largest = primitive(
    types.float32,
    [LANES],
    lambda b, x: call_intrinsic(b, "vector.reduce.fmax", x, result=F32, fastmath=("nnan",)),
)
# A mask as an integer, lane 0 in the lowest bit; how many bits an integer has set, and the
# place of the lowest.
bits = primitive(
    types.int64, [Mask], lambda b, m: b.zext(b.bitcast(m, ir.IntType(m.type.count)), I64)
)
mask_of = primitive(
    Mask,
    [types.int64],
    lambda b, x: b.bitcast(b.trunc(x, ir.IntType(WIDTH)), ir.VectorType(ir.IntType(1), WIDTH)),
)
bit_count = primitive(types.int64, [types.int64], lambda b, x: b.ctpop(x))
lowest_bit = primitive(types.int64, [types.int64], lambda b, x: b.cttz(x, ir.IntType(1)(1)))

load = primitive(LANES, [ADDRESS], lambda b, at: _read(b, at, VECTOR))
load_wide = primitive(WIDE, [ADDRESS], lambda b, at: _read(b, at, ir.VectorType(F32, WIDE.width)))
store = primitive(types.none, [ADDRESS, Floats], _write)
prefetch = primitive(types.none, [ADDRESS], _prefetch)  # any address will do
# The address of 512 bytes on the stack. Every vector kernel should call it, needed or not: it
# aligns the stack, and LLVM otherwise spills vectors across the lines of the cache.
stack_room = primitive(ADDRESS, [], _stack_room)
# In a 4 x 4 square, each lane exchanged with that one or two columns or rows away.
next_column, second_column, next_row, second_row = (_exchange(step) for step in (1, 2, 4, 8))
# The first lane of each quarter of the square, as four float32; and the very first.
store_corners = primitive(
    types.none, [ADDRESS, LANES], lambda b, at, x: _write(b, at, shuffle(b, x, x, (0, 2, 8, 10)))
)
store_first = primitive(
    types.none, [ADDRESS, LANES], lambda b, at, x: _write(b, at, b.extract_element(x, I32(0)))
)
add_to = primitive(
    types.none,
    [ADDRESS, LANES],
    lambda b, at, x: _write(b, at, b.fadd(_read(b, at, VECTOR), x, flags=FUSE)),
)
# The four numbers that start at each lane's index, as four vectors.
gather_four = primitive(types.UniTuple(LANES, 4), [ADDRESS, LANES], _gather_four)
# The same at an offset from each of sixteen stored addresses.
four_from_each = primitive(types.UniTuple(LANES, 4), [ADDRESS] * 2, _four_from_each)
# Three stored float64 less three numbers, each in all lanes.
less_three = primitive(types.UniTuple(LANES, 3), [ADDRESS, *[types.float64] * 3], _less_three)
# Sixteen float64 as their whole parts and their fractions; and a sum of two vectors as float64.
load_parts = primitive(types.UniTuple(LANES, 2), [ADDRESS], _load_parts)
store_sum = primitive(
    types.none,
    [ADDRESS, LANES, LANES],
    lambda b, at, x, y: _write(b, at, b.fadd(b.fpext(x, DOUBLES), b.fpext(y, DOUBLES))),
)
store_whole = primitive(
    types.none,
    [ADDRESS, LANES],
    lambda b, at, x: _write(b, at, b.fptosi(x, ir.VectorType(I32, WIDTH))),
)
get_whole = primitive(types.int64, [ADDRESS], lambda b, at: b.sext(_read(b, at, I32), I64))
gather = primitive(LANES, [ADDRESS, LANES], _gather)
# A 4 x 4 square of an array whose rows are a given number of bytes apart.
load_square = primitive(LANES, [ADDRESS] * 2, lambda b, at, stride: _four_rows(b, at, stride, 4))
# Four rows of sixteen, dealt into four results: result j holds columns j, j + 4, j + 8 and j + 12.
load_dealt = primitive(types.UniTuple(LANES, 4), [ADDRESS] * 2, _every_fourth)


get32 = primitive(types.float32, [ADDRESS], lambda b, at: _read(b, at, F32))
get64 = primitive(types.float64, [ADDRESS], lambda b, at: _read(b, at, ir.DoubleType()))
get_address = primitive(ADDRESS, [ADDRESS], lambda b, at: _read(b, at, I64))
put32 = primitive(types.none, [ADDRESS, types.float32], _write)
put64 = primitive(types.none, [ADDRESS, types.float64], _write)
put_address = primitive(types.none, [ADDRESS, ADDRESS], _write)
pointer64 = primitive(
    types.CPointer(types.float64),
    [ADDRESS],
    lambda b, at: b.inttoptr(at, ir.DoubleType().as_pointer()),
)
