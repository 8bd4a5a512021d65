"""The functions that kernels call on SIMD vectors and on raw memory.

vector_type.py defines the vectors and their operators. Each function here becomes a few machine
instructions, and can be called only from compiled code. **Leave out** ``builder`` **in a call**:
a kernel writes ``load(address)``. The body runs at compile time, and writes LLVM instructions.

Memory is reached by its address in bytes, so that the pages of a DEM can be separate arrays.
Nothing is checked. The caller keeps the arrays alive, and leaves spare elements at the end of an
array where a vector may reach past it. An address need only be a multiple of 4.

The 16 lanes often stand for a square of 4 x 4 nodes or blocks, row after row:

     0   1   2   3
     4   5   6   7
     8   9  10  11
    12  13  14  15

A set of lanes has two forms. A comparison gives a vector of truth values, which ``where`` takes.
``bits`` turns that into an integer with bit n for lane n, which can be tested, stored and looped
over (see addresses.py). ``mask_of`` turns it back.

The sections are: making vectors; arithmetic; masks; across lanes; loading and storing vectors;
gathering; single numbers in memory; the cache and the stack.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from tcgrid.kernels.runtime.vector_type import (
    ADDRESS,
    BIT,
    DOUBLES,
    F32,
    F64,
    FUSE,
    I32,
    I64,
    INTEGERS,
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

Lanes = Any  # the annotation of a vector, which has no Python class

# A float32 has a sign bit, 8 bits of exponent with a bias, and 23 bits of fraction.
_FRACTION_BITS = 23
_EXPONENT_BIAS = 127

_FOUR_VECTORS = types.UniTuple(LANES, 4)


def _read(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=4)


def _write(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, value.type.as_pointer()), align=4)


# ---- Making vectors


def constant(values: Iterable[float]) -> Any:
    """Make a function of no arguments that gives these 16 values. Call this one from Python."""
    numbers = [F32(float(value)) for value in values]
    return primitive(result=LANES)(lambda builder: VECTOR(numbers))


lane_number = constant(range(WIDTH))  # 0, 1, ..., 15


@primitive(LANES, result=LANES)
def splat(builder: Any, number: Any) -> Any:
    """A number in all 16 lanes. The conversion of the argument does the work."""
    return number


@primitive(Floats, Floats, result=Floats)
def like(builder: Any, model: Any, number: Any) -> Any:
    """A number in as many lanes as ``model`` has."""
    return number


# ---- Arithmetic, lane by lane


@primitive(Floats, result=Floats)
def sqrt(builder: Any, x: Any) -> Any:
    """The square root, correctly rounded."""
    return call_intrinsic(builder, "sqrt", x)


@primitive(Floats, result=Floats)
def inverse_sqrt(builder: Any, x: Any) -> Any:
    """1/√x for positive, finite x, with a relative error below 4e-7.

    The flags let LLVM use the processor's estimate and one step of Newton's method. That is
    quicker than a root and a division.
    """
    ones = x.type([F32(1)] * x.type.count)
    root = call_intrinsic(builder, "sqrt", x, fastmath=("fast",))
    return builder.fdiv(ones, root, flags=("fast",))


@primitive(Floats, result=Floats)
def floor(builder: Any, x: Any) -> Any:
    """The largest whole number that is not above x, as a float32."""
    return call_intrinsic(builder, "floor", x)


@primitive(Floats, Floats, result=Floats)
def minimum(builder: Any, x: Any, y: Any) -> Any:
    """The smaller value. If either is NaN, the result is y."""
    return builder.select(builder.fcmp_ordered("<", x, y), x, y)


@primitive(Floats, Floats, result=Floats)
def maximum(builder: Any, x: Any, y: Any) -> Any:
    """The larger value. If either is NaN, the result is y."""
    return builder.select(builder.fcmp_ordered(">", x, y), x, y)


def _as_integers(builder: Any, x: Any) -> Any:
    """The bits of each lane, as an int32."""
    return builder.bitcast(x, ir.VectorType(I32, x.type.count))


def _integers_like(model: Any, number: int) -> Any:
    return model.type([number] * model.type.count)


@primitive(Floats, result=Floats)
def exponent(builder: Any, x: Any) -> Any:
    """The whole number e in x = m 2^e, where 1 <= m < 2. x must be positive and normal."""
    raw = _as_integers(builder, x)
    biased = builder.lshr(raw, _integers_like(raw, _FRACTION_BITS))
    return builder.sitofp(builder.sub(biased, _integers_like(raw, _EXPONENT_BIAS)), x.type)


@primitive(Floats, result=Floats)
def mantissa(builder: Any, x: Any) -> Any:
    """The factor m in x = m 2^e, where 1 <= m < 2. x must be positive and normal."""
    raw = _as_integers(builder, x)
    fraction = builder.and_(raw, _integers_like(raw, (1 << _FRACTION_BITS) - 1))
    bits_of_one = _integers_like(raw, _EXPONENT_BIAS << _FRACTION_BITS)
    return builder.bitcast(builder.or_(fraction, bits_of_one), x.type)


# ---- Masks


@primitive(Mask, Floats, Floats, result=Floats)
def where(builder: Any, condition: Any, x: Any, y: Any) -> Any:
    """x in the lanes where the condition is true, and y in the others.

    A NaN in a lane that is not chosen does no harm. That is not so for a product with 0.
    """
    return builder.select(condition, x, y)


@primitive(Mask, result=types.int64)
def bits(builder: Any, condition: Any) -> Any:
    """A vector of truth values as an integer, with bit n for lane n. It is 0 if none is true."""
    return builder.zext(builder.bitcast(condition, ir.IntType(condition.type.count)), I64)


@primitive(types.int64, result=Mask)
def mask_of(builder: Any, mask: Any) -> Any:
    """The lowest 16 bits of an integer as a vector of truth values."""
    return builder.bitcast(builder.trunc(mask, ir.IntType(WIDTH)), ir.VectorType(BIT, WIDTH))


@primitive(types.int64, result=types.int64)
def bit_count(builder: Any, mask: Any) -> Any:
    """The number of bits that are set."""
    return builder.ctpop(mask)


@primitive(types.int64, result=types.int64)
def lowest_bit(builder: Any, mask: Any) -> Any:
    """The number of the lowest bit that is set. The mask must not be 0."""
    return builder.cttz(mask, BIT(1))


# ---- Across lanes


@primitive(LANES, result=types.float32)
def total(builder: Any, x: Any) -> Any:
    """The sum of the 16 lanes, in float32 and in an order that LLVM chooses."""
    return call_intrinsic(
        builder, "vector.reduce.fadd", x, F32(-0.0), result=F32, fastmath=("reassoc",)
    )


@primitive(LANES, result=types.float32)
def largest(builder: Any, x: Any) -> Any:
    """The largest of the 16 lanes. None of them may be NaN."""
    return call_intrinsic(builder, "vector.reduce.fmax", x, result=F32, fastmath=("nnan",))


def _exchange(step: int) -> Any:
    """Make a function that gives each lane n the value of lane n XOR ``step``."""
    picks = [lane ^ step for lane in range(WIDTH)]
    return primitive(LANES, result=LANES)(lambda builder, x: shuffle(builder, x, x, picks))


# Exchanges of lanes within the 4 x 4 square, from which sums over its quarters are built.
next_column = _exchange(1)  # columns 0 1 2 3 become 1 0 3 2
second_column = _exchange(2)  # columns 0 1 2 3 become 2 3 0 1
next_row = _exchange(4)  # rows 0 1 2 3 become 1 0 3 2
second_row = _exchange(8)  # rows 0 1 2 3 become 2 3 0 1


# ---- Loading and storing vectors


@primitive(ADDRESS, result=LANES)
def load(builder: Any, address: Any) -> Any:
    """Read 16 float32."""
    return _read(builder, address, VECTOR)


@primitive(ADDRESS, result=WIDE)
def load_wide(builder: Any, address: Any) -> Any:
    """Read 32 float32 as a wide vector."""
    return _read(builder, address, ir.VectorType(F32, WIDE.width))


def _four_rows(builder: Any, address: Any, stride: Any, width: int) -> Any:
    """Four rows of ``width`` float32, end to end. The rows start ``stride`` bytes apart."""
    starts = [builder.add(address, builder.mul(stride, I64(row))) for row in range(4)]
    return joined(builder, [_read(builder, start, ir.VectorType(F32, width)) for start in starts])


@primitive(ADDRESS, ADDRESS, result=LANES)
def load_square(builder: Any, address: Any, stride: Any) -> Any:
    """Read 4 x 4 float32 from an array whose rows start ``stride`` bytes apart."""
    return _four_rows(builder, address, stride, 4)


@primitive(ADDRESS, ADDRESS, result=_FOUR_VECTORS)
def load_dealt(builder: Any, address: Any, stride: Any) -> Any:
    """Read 4 rows of 16 float32, and deal their columns into four squares, like cards.

        column of the array    0 1 2 3 4 5 6 7 8 9 10 11 12 13 14 15
        goes to result         0 1 2 3 0 1 2 3 0 1  2  3  0  1  2  3

    The rows start ``stride`` bytes apart.
    """
    rows = _four_rows(builder, address, stride, WIDTH)
    dealt = [shuffle(builder, rows, rows, range(j, 4 * WIDTH, 4)) for j in range(4)]
    return cgutils.pack_array(builder, dealt)


@primitive(ADDRESS, result=types.UniTuple(LANES, 2))
def load_parts(builder: Any, address: Any) -> Any:
    """Read 16 float64 as two vectors: floor(x), and x - floor(x).

    A large column number would lose its fraction if it were rounded to one float32.
    """
    value = _read(builder, address, DOUBLES)
    kind = ir.FunctionType(DOUBLES, [DOUBLES])
    floor64 = cgutils.get_or_insert_function(builder.module, kind, f"llvm.floor.v{WIDTH}f64")
    whole = builder.call(floor64, [value])
    parts = whole, builder.fsub(value, whole)
    return cgutils.pack_array(builder, [builder.fptrunc(part, VECTOR) for part in parts])


@primitive(ADDRESS, types.float64, types.float64, types.float64, result=types.UniTuple(LANES, 3))
def less_three(builder: Any, address: Any, x: Any, y: Any, z: Any) -> Any:
    """Read a point of three float64 and subtract (x, y, z). Each difference fills one vector.

    The subtraction is in float64, so Earth-centred positions lose nothing before it.
    """
    kind = ir.VectorType(F64, 3)
    subtracted = kind(None)
    for lane, number in enumerate((x, y, z)):
        subtracted = builder.insert_element(subtracted, number, I32(lane))
    difference = builder.fsub(_read(builder, address, kind), subtracted)
    rounded = builder.fptrunc(difference, ir.VectorType(F32, 3))
    return cgutils.pack_array(
        builder, [shuffle(builder, rounded, rounded, [axis] * WIDTH) for axis in range(3)]
    )


@primitive(ADDRESS, Floats)
def store(builder: Any, address: Any, x: Any) -> None:
    """Write all the lanes as float32. A plain number is written 16 times."""
    _write(builder, address, x)


@primitive(ADDRESS, LANES)
def store_first(builder: Any, address: Any, x: Any) -> None:
    """Write lane 0 as one float32."""
    _write(builder, address, builder.extract_element(x, I32(0)))


@primitive(ADDRESS, LANES)
def store_corners(builder: Any, address: Any, x: Any) -> None:
    """Write lanes 0, 2, 8 and 10 as four float32: the first lane of each quarter of the square."""
    _write(builder, address, shuffle(builder, x, x, (0, 2, 8, 10)))


@primitive(ADDRESS, LANES)
def store_whole(builder: Any, address: Any, x: Any) -> None:
    """Write 16 int32, rounded towards zero. ``get_whole`` reads one of them."""
    _write(builder, address, builder.fptosi(x, INTEGERS))


@primitive(ADDRESS, LANES, LANES)
def store_sum(builder: Any, address: Any, x: Any, y: Any) -> None:
    """Write x + y as 16 float64. The addition is in float64."""
    _write(builder, address, builder.fadd(builder.fpext(x, DOUBLES), builder.fpext(y, DOUBLES)))


@primitive(ADDRESS, LANES)
def add_to(builder: Any, address: Any, x: Any) -> None:
    """Add a vector to 16 float32 in memory."""
    _write(builder, address, builder.fadd(_read(builder, address, VECTOR), x, flags=FUSE))


@primitive(ADDRESS, Floats)
def accumulate(builder: Any, address: Any, x: Any) -> None:
    """Add a vector to 16 float64 in memory. Both halves of a wide vector go to the same 16."""
    sums = _read(builder, address, DOUBLES)
    for start in range(0, x.type.count, WIDTH):
        part = shuffle(builder, x, x, range(start, start + WIDTH))
        sums = builder.fadd(sums, builder.fpext(part, DOUBLES))
    _write(builder, address, sums)


# ---- Gathering: each lane reads from a place of its own


def _pointers(builder: Any, address: Any, index: Any) -> list[Any]:
    """For each lane, a pointer to element ``index`` of the float32 array at an address."""
    array = builder.inttoptr(address, F32.as_pointer())
    whole = builder.fptosi(index, INTEGERS)
    return [builder.gep(array, [builder.extract_element(whole, I32(n))]) for n in range(WIDTH)]


def _transposed_fours(builder: Any, pointers: list[Any]) -> Any:
    """Read four float32 at each lane's pointer. Result j has the j-th of them in every lane.

    This is a 4 x 4 transposition in each run of four lanes. For one run, whose lanes read
    a, b, c and d:

        read           interleaved      results
        a0 a1 a2 a3    a0 b0 a1 b1      a0 b0 c0 d0
        b0 b1 b2 b3    c0 d0 c1 d1      a1 b1 c1 d1
        c0 c1 c2 c3    a2 b2 a3 b3      a2 b2 c2 d2
        d0 d1 d2 d3    c2 d2 c3 d3      a3 b3 c3 d3
    """
    kind = ir.VectorType(F32, 4).as_pointer()
    fours = [builder.load(builder.bitcast(pointer, kind), align=4) for pointer in pointers]

    def mixed(first: Any, second: Any, picks: tuple[int, ...]) -> Any:
        """The same shuffle in each run of four lanes. Picks from 16 on are the second's lanes."""
        return shuffle(builder, first, second, (n + m for n in range(0, WIDTH, 4) for m in picks))

    a, b, c, d = (joined(builder, fours[m::4]) for m in range(4))
    interleaved = [
        (mixed(a, b, picks), mixed(c, d, picks)) for picks in ((0, 16, 1, 17), (2, 18, 3, 19))
    ]
    results = [
        mixed(*pair, picks) for pair in interleaved for picks in ((0, 1, 16, 17), (2, 3, 18, 19))
    ]
    return cgutils.pack_array(builder, results)


@primitive(ADDRESS, LANES, result=LANES)
def gather(builder: Any, address: Any, index: Any) -> Any:
    """``array[index]`` for a float32 array. The indices count elements, not bytes."""
    result = ir.Constant(VECTOR, None)
    for lane, pointer in enumerate(_pointers(builder, address, index)):
        result = builder.insert_element(result, builder.load(pointer), I32(lane))
    return result


@primitive(ADDRESS, LANES, result=_FOUR_VECTORS)
def gather_four(builder: Any, address: Any, index: Any) -> Any:
    """``array[index + j]`` for j = 0, 1, 2 and 3, as four vectors."""
    return _transposed_fours(builder, _pointers(builder, address, index))


@primitive(ADDRESS, ADDRESS, result=_FOUR_VECTORS)
def four_from_each(builder: Any, addresses: Any, offset: Any) -> Any:
    """As ``gather_four``, but lane n reads ``offset`` bytes after the n-th of 16 stored
    addresses."""
    pointers = []
    for lane in range(WIDTH):
        start = _read(builder, builder.add(addresses, I64(8 * lane)), I64)
        pointers.append(builder.inttoptr(builder.add(start, offset), F32.as_pointer()))
    return _transposed_fours(builder, pointers)


# ---- Single numbers in memory


@primitive(ADDRESS, result=types.float32)
def get32(builder: Any, address: Any) -> Any:
    """Read one float32."""
    return _read(builder, address, F32)


@primitive(ADDRESS, result=types.float64)
def get64(builder: Any, address: Any) -> Any:
    """Read one float64."""
    return _read(builder, address, F64)


@primitive(ADDRESS, result=types.int64)
def get_whole(builder: Any, address: Any) -> Any:
    """Read one int32."""
    return builder.sext(_read(builder, address, I32), I64)


@primitive(ADDRESS, result=ADDRESS)
def get_address(builder: Any, address: Any) -> Any:
    """Read one int64: an address, or any other integer."""
    return _read(builder, address, I64)


@primitive(ADDRESS, types.float32)
def put32(builder: Any, address: Any, number: Any) -> None:
    """Write one float32."""
    _write(builder, address, number)


@primitive(ADDRESS, types.float64)
def put64(builder: Any, address: Any, number: Any) -> None:
    """Write one float64."""
    _write(builder, address, number)


@primitive(ADDRESS, ADDRESS)
def put_address(builder: Any, address: Any, number: Any) -> None:
    """Write one int64: an address, or any other integer."""
    _write(builder, address, number)


@primitive(ADDRESS, result=types.CPointer(types.float64))
def pointer64(builder: Any, address: Any) -> Any:
    """The address as a pointer to float64, from which ``numba.carray`` can make an array."""
    return builder.inttoptr(address, F64.as_pointer())


# ---- The cache and the stack


@primitive(ADDRESS)
def prefetch(builder: Any, address: Any) -> None:
    """Start to bring 64 bytes into the processor's cache. An invalid address does no harm."""
    pointer = builder.inttoptr(address, ir.IntType(8).as_pointer())
    kind = ir.FunctionType(ir.VoidType(), [pointer.type, I32, I32, I32])
    function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
    for_reading, keep_in_all_levels, data_cache = I32(0), I32(3), I32(1)
    builder.call(function, [pointer, for_reading, keep_in_all_levels, data_cache])


@primitive(result=ADDRESS)
def stack_scratch(builder: Any) -> Any:
    """The address of 512 bytes (8 vectors) of scratch memory on the stack, aligned to 64 bytes.

    Every vector kernel should call this, even if it needs no scratch memory. The call aligns the
    stack. Without it, the vectors that LLVM saves there may each lie across two cache lines.
    """
    slot = cgutils.alloca_once(builder, VECTOR, size=8)
    slot.align = 64
    # This empty assembly statement uses the slot, so LLVM cannot remove it.
    builder.asm(ir.FunctionType(ir.VoidType(), [slot.type]), "", "r", [slot], side_effect=True)
    return builder.ptrtoint(slot, I64)
