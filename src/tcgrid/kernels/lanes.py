"""Sixteen float32 lanes as one Numba value, so that the hot loops are vector code by construction.

LLVM lowers the type to what the processor has: one AVX-512 register, two of AVX2 or four of NEON.
Arithmetic and comparisons use the ordinary operators, and a number on either side fills all lanes.
A long formula on one vector mostly waits for its own square roots, so there is also a wide type of
BUNDLE vectors, whose steps overlap. Memory is reached by byte address, so that pages can be
separate arrays; callers keep them alive.
"""

import math
import operator
from collections.abc import Callable, Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global, signature
from numba.extending import intrinsic, lower_builtin, models, register_model

Lanes = Any
WIDTH = 16
BUNDLE = 2

_F32, _I32, _I64 = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_F32, WIDTH)


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class _Floats(_Vector):
    """So many float32 values."""


class _Mask(_Vector):
    """So many truth values."""


register_model(_Floats)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(_F32, kind.width))
)
register_model(_Mask)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, ir.VectorType(ir.IntType(1), kind.width)
    )
)
_lanes, _wide, _address = _Floats(WIDTH), _Floats(WIDTH * BUNDLE), types.int64


def _shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(
        first, second, ir.Constant(ir.VectorType(_I32, len(picks)), picks)
    )


def _fill(builder: Any, number: Any, width: int) -> Any:
    one = builder.insert_element(ir.Constant(_VECTOR, None), number, _I32(0))
    return _shuffle(builder, one, one, [0] * width)


def _join(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        parts = [
            _shuffle(builder, a, b, range(2 * a.type.count))
            for a, b in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


def _call(
    builder: Any, name: str, value: Any, *before: Any, result: Any = None, **options: Any
) -> Any:
    """An LLVM intrinsic on a vector."""
    kind = ir.FunctionType(result or value.type, [argument.type for argument in (*before, value)])
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{value.type.count}f32"
    )
    return builder.call(function, [*before, value], **options)


def _resolve(kind: Any, given: Iterable[Any]) -> Any:
    """A type; the classes _Floats and _Mask stand for the width of the arguments."""
    width = max(
        (argument.width for argument in given if isinstance(argument, _Vector)), default=WIDTH
    )
    return kind(width) if kind in (_Floats, _Mask) else kind


def _lowering(wanted: list[Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        values = []
        for value, given, kind in zip(
            args, sig.args, (_resolve(kind, sig.args) for kind in wanted), strict=False
        ):
            spread = isinstance(kind, _Floats) and not isinstance(given, _Floats)
            value = context.cast(builder, value, given, types.float32 if spread else kind)
            values.append(_fill(builder, value, kind.width) if spread else value)
        result = emit(builder, *values)
        return context.get_dummy_value() if sig.return_type == types.none else result

    return lower


def _operator(
    functions: Iterable[Any], result: Any, operand: Any, emit: Callable[..., Any]
) -> None:
    def generic(self: Any, args: Any, keywords: Any) -> Any:
        vectors = {kind for kind in args if not isinstance(kind, types.Number)}
        fits = len(vectors) == 1 and isinstance(vectors.pop(), operand)
        return signature(_resolve(result, args), *args) if fits else None

    for function in functions:
        infer_global(function)(type("LanesOperator", (AbstractTemplate,), {"generic": generic}))
        for kinds in (
            (operand, operand),
            (operand, types.Number),
            (types.Number, operand),
            (operand,),
        ):
            lower_builtin(function, *kinds)(_lowering([operand] * 2, emit))


_FUSE = ("contract",)
_operator(
    [operator.add, operator.iadd], _Floats, _Floats, lambda b, x, y: b.fadd(x, y, flags=_FUSE)
)
_operator(
    [operator.sub, operator.isub], _Floats, _Floats, lambda b, x, y: b.fsub(x, y, flags=_FUSE)
)
_operator(
    [operator.mul, operator.imul], _Floats, _Floats, lambda b, x, y: b.fmul(x, y, flags=_FUSE)
)
_operator([operator.truediv], _Floats, _Floats, lambda b, x, y: b.fdiv(x, y))
_operator([operator.neg], _Floats, _Floats, lambda b, x: b.fneg(x))
_operator([abs], _Floats, _Floats, lambda b, x: _call(b, "fabs", x))
# For formulas that also take numbers.
_operator([math.sqrt], _Floats, _Floats, lambda b, x: _call(b, "sqrt", x))
_operator([operator.lt], _Mask, _Floats, lambda b, x, y: b.fcmp_ordered("<", x, y))
_operator([operator.gt], _Mask, _Floats, lambda b, x, y: b.fcmp_ordered(">", x, y))
_operator([operator.eq], _Mask, _Floats, lambda b, x, y: b.fcmp_ordered("==", x, y))
_operator([operator.and_], _Mask, _Mask, lambda b, x, y: b.and_(x, y))
_operator([operator.or_], _Mask, _Mask, lambda b, x, y: b.or_(x, y))
_operator([operator.invert], _Mask, _Mask, lambda b, x: b.not_(x))


def _primitive(result: Any, wanted: list[Any], emit: Callable[..., Any]) -> Any:
    """An intrinsic whose arguments are converted to the wanted types and handed to ``emit``."""

    def typed(*given: Any) -> tuple[Any, Any]:
        return signature(_resolve(result, given), *map(types.unliteral, given)), _lowering(
            wanted, emit
        )

    typers = [
        lambda _: typed(),
        lambda _, a: typed(a),
        lambda _, a, b: typed(a, b),
        lambda _, a, b, c: typed(a, b, c),
    ]
    return intrinsic(typers[len(wanted)])


def _read(builder: Any, address: Any, kind: Any) -> Any:
    return builder.load(builder.inttoptr(address, kind.as_pointer()), align=4)


def _write(builder: Any, address: Any, value: Any) -> None:
    builder.store(value, builder.inttoptr(address, value.type.as_pointer()), align=4)


def _four_rows(builder: Any, address: Any, stride: Any, width: int) -> Any:
    starts = [builder.add(address, builder.mul(stride, _I64(row))) for row in range(4)]
    return _join(builder, [_read(builder, start, ir.VectorType(_F32, width)) for start in starts])


def _every_fourth(builder: Any, address: Any, stride: Any) -> Any:
    rows = _four_rows(builder, address, stride, WIDTH)
    return cgutils.pack_array(
        builder, [_shuffle(builder, rows, rows, range(j, 4 * WIDTH, 4)) for j in range(4)]
    )


def _gather(builder: Any, address: Any, index: Any) -> Any:
    base, offsets = (
        builder.inttoptr(address, _F32.as_pointer()),
        builder.fptosi(index, ir.VectorType(_I32, WIDTH)),
    )
    result = ir.Constant(_VECTOR, None)
    for lane in map(_I32, range(WIDTH)):
        value = builder.load(builder.gep(base, [builder.extract_element(offsets, lane)]))
        result = builder.insert_element(result, value, lane)
    return result


def _float_bits(builder: Any, value: Any) -> tuple[Any, Callable[[int], Any]]:
    kind = ir.VectorType(_I32, value.type.count)
    return builder.bitcast(value, kind), lambda number: kind([number] * kind.count)


def _exponent(builder: Any, value: Any) -> Any:
    raw, filled = _float_bits(builder, value)
    return builder.sitofp(builder.sub(builder.lshr(raw, filled(23)), filled(127)), value.type)


def _mantissa(builder: Any, value: Any) -> Any:
    raw, filled = _float_bits(builder, value)
    return builder.bitcast(
        builder.or_(builder.and_(raw, filled(0x7FFFFF)), filled(0x3F800000)), value.type
    )


def _from_each(builder: Any, addresses: Any, offset: Any, read: Callable[[Any], Any]) -> Any:
    starts = [_read(builder, builder.add(addresses, _I64(8 * n)), _I64) for n in range(BUNDLE)]
    return _join(builder, [read(builder.add(start, offset)) for start in starts])


def _accumulate(builder: Any, address: Any, value: Any) -> None:
    kind = ir.VectorType(ir.DoubleType(), WIDTH)
    total = _read(builder, address, kind)
    for start in range(0, value.type.count, WIDTH):
        total = builder.fadd(
            total, builder.fpext(_shuffle(builder, value, value, range(start, start + WIDTH)), kind)
        )
    _write(builder, address, total)


def constant(values: Iterable[float]) -> Any:
    """A function of no arguments that gives these sixteen values."""
    numbers = [float(value) for value in values]
    return _primitive(_lanes, [], lambda b: _VECTOR([_F32(number) for number in numbers]))


splat = _primitive(_lanes, [_lanes], lambda b, x: x)
# A number in as many lanes as the model has.
like = _primitive(_Floats, [_Floats, _Floats], lambda b, model, x: x)
sqrt = _primitive(_Floats, [_Floats], lambda b, x: _call(b, "sqrt", x))
# The processor's estimate and one Newton step: good to 2e-7, and quicker than a root and a
# division.
inverse_sqrt = _primitive(
    _Floats,
    [_Floats],
    lambda b, x: b.fdiv(
        x.type([_F32(1)] * x.type.count), _call(b, "sqrt", x, fastmath=("fast",)), flags=("fast",)
    ),
)
floor = _primitive(_Floats, [_Floats], lambda b, x: _call(b, "floor", x))
exponent = _primitive(_Floats, [_Floats], _exponent)
mantissa = _primitive(_Floats, [_Floats], _mantissa)
where = _primitive(_Floats, [_Mask, _Floats, _Floats], lambda b, m, x, y: b.select(m, x, y))
# Both give their second argument where the first is NaN.
minimum = _primitive(
    _Floats, [_Floats, _Floats], lambda b, x, y: b.select(b.fcmp_ordered("<", x, y), x, y)
)
maximum = _primitive(
    _Floats, [_Floats, _Floats], lambda b, x, y: b.select(b.fcmp_ordered(">", x, y), x, y)
)
accumulate = _primitive(types.none, [_address, _Floats], _accumulate)  # into sixteen float64
total = _primitive(
    types.float32,
    [_lanes],
    lambda b, x: _call(b, "vector.reduce.fadd", x, _F32(-0.0), result=_F32, fastmath=("reassoc",)),
)
largest = _primitive(
    types.float32,
    [_lanes],
    lambda b, x: _call(b, "vector.reduce.fmax", x, result=_F32, fastmath=("nnan",)),
)
# A mask as an integer, lane 0 in the lowest bit; and the place of an integer's lowest set bit.
bits = _primitive(
    types.int64, [_Mask], lambda b, m: b.zext(b.bitcast(m, ir.IntType(m.type.count)), _I64)
)
lowest_bit = _primitive(types.int64, [types.int64], lambda b, x: b.cttz(x, ir.IntType(1)(1)))

load = _primitive(_lanes, [_address], lambda b, at: _read(b, at, _VECTOR))
load_wide = _primitive(
    _wide, [_address], lambda b, at: _read(b, at, ir.VectorType(_F32, _wide.width))
)
store = _primitive(types.none, [_address, _Floats], _write)
gather = _primitive(_lanes, [_address, _lanes], _gather)
# A 4 x 4 square of an array whose rows are a given number of bytes apart.
load_square = _primitive(_lanes, [_address] * 2, lambda b, at, stride: _four_rows(b, at, stride, 4))
# Four rows of sixteen, dealt into four results: result j holds columns j, j + 4, j + 8 and j + 12.
load_dealt = _primitive(types.UniTuple(_lanes, 4), [_address] * 2, _every_fourth)

# From each of BUNDLE records, whose addresses are stored at the first argument: a vector, a float32
# in sixteen lanes, or a float64 less a number in sixteen lanes.
each_vector = _primitive(
    _wide, [_address] * 2, lambda b, at, by: _from_each(b, at, by, lambda p: _read(b, p, _VECTOR))
)
each_number = _primitive(
    _wide,
    [_address] * 2,
    lambda b, at, by: _from_each(b, at, by, lambda p: _fill(b, _read(b, p, _F32), WIDTH)),
)
each_difference = _primitive(
    _wide,
    [_address, _address, types.float64],
    lambda b, at, by, x: _from_each(
        b, at, by, lambda p: _fill(b, b.fptrunc(b.fsub(_read(b, p, x.type), x), _F32), WIDTH)
    ),
)

get32 = _primitive(types.float32, [_address], lambda b, at: _read(b, at, _F32))
get64 = _primitive(types.float64, [_address], lambda b, at: _read(b, at, ir.DoubleType()))
get_address = _primitive(_address, [_address], lambda b, at: _read(b, at, _I64))
put32 = _primitive(types.none, [_address, types.float32], _write)
put64 = _primitive(types.none, [_address, types.float64], _write)
put_address = _primitive(types.none, [_address, _address], _write)
pointer64 = _primitive(
    types.CPointer(types.float64),
    [_address],
    lambda b, at: b.inttoptr(at, ir.DoubleType().as_pointer()),
)
