"""A SIMD vector type for Numba, and its operators. simd.py has the functions on it.

Numba leaves it to LLVM to vectorise a loop, and LLVM often cannot. With this type a kernel is
vector code by construction. A vector holds 16 float32 values, each in one *lane*. LLVM maps it to
what the processor has: one AVX-512 register, two of AVX2 or four of NEON.

    Floats      +  -  *  /  +=  -=  *=  unary -  abs  math.sqrt     give Floats
                <  >  ==                                            give a Mask
    Mask        &  |  ~                                             give a Mask

All operators work lane by lane. A plain number on either side is rounded to float32 and put in
every lane. A comparison with NaN is false, so ``x == x`` marks the lanes that hold a number. There
is no ``<=``, ``>=``, ``!=`` or ``**``. A product may be fused with the sum that uses it.

A short formula on one vector mostly waits for its own square roots. For such formulas there is a
wide type of ``BUNDLE`` vectors, whose steps the processor can overlap.

Functions that take a ``builder`` run while a kernel is compiled. They write LLVM instructions with
it, and their other arguments are LLVM values.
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

WIDTH = 16  # lanes in a vector
BUNDLE = 2  # vectors in a wide vector

# LLVM's types.
BIT = ir.IntType(1)
I32 = ir.IntType(32)
I64 = ir.IntType(64)
F32 = ir.FloatType()
F64 = ir.DoubleType()
VECTOR = ir.VectorType(F32, WIDTH)
DOUBLES = ir.VectorType(F64, WIDTH)
INTEGERS = ir.VectorType(I32, WIDTH)

# The flag that lets LLVM fuse a multiplication and an addition into one instruction.
FUSE = ("contract",)

# A function that takes a builder and LLVM values, and writes the instructions of one operation.
Emitter = Callable[..., Any]


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class Floats(_Vector):
    """Numba's type for ``width`` float32 values."""


class Mask(_Vector):
    """Numba's type for ``width`` truth values."""


register_model(Floats)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(F32, kind.width))
)
register_model(Mask)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(BIT, kind.width))
)

# Numba's types.
LANES = Floats(WIDTH)
WIDE = Floats(WIDTH * BUNDLE)
ADDRESS = types.int64


def shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    """A vector of the picked lanes. The second vector's lanes are numbered after the first's."""
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(picks)), picks))


def filled_with(builder: Any, number: Any, width: int) -> Any:
    """A vector with one float32 in all of its ``width`` lanes."""
    in_first_lane = builder.insert_element(ir.Constant(VECTOR, None), number, I32(0))
    return shuffle(builder, in_first_lane, in_first_lane, [0] * width)


def joined(builder: Any, parts: list[Any]) -> Any:
    """Vectors of equal width, end to end. Their number must be a power of two."""
    while len(parts) > 1:
        parts = [
            shuffle(builder, a, b, range(2 * a.type.count))
            for a, b in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


def call_intrinsic(
    builder: Any, name: str, value: Any, *before: Any, result: Any = None, **options: Any
) -> Any:
    """Call ``llvm.<name>(*before, value)`` for a vector of float32.

    The result has the vector's type, unless another is given.
    """
    kind = ir.FunctionType(result or value.type, [argument.type for argument in (*before, value)])
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{value.type.count}f32"
    )
    return builder.call(function, [*before, value], **options)


def _resolve(kind: Any, given: Iterable[Any]) -> Any:
    """A Numba type. The classes Floats and Mask take the width of the widest ``given`` type."""
    widths = [argument.width for argument in given if isinstance(argument, _Vector)]
    return kind(max(widths, default=WIDTH)) if kind in (Floats, Mask) else kind


def _lowering(wanted: list[Any], emit: Emitter) -> Callable[..., Any]:
    """Numba's code generator for an operation. It first converts the arguments to the wanted
    types, and puts a plain number in all lanes where a vector is wanted."""

    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        kinds = [_resolve(kind, sig.args) for kind in wanted]
        values = []
        # A unary operator has fewer arguments than wanted types.
        for value, given, kind in zip(args, sig.args, kinds, strict=False):
            if isinstance(kind, Floats) and not isinstance(given, Floats):
                number = context.cast(builder, value, given, types.float32)
                values.append(filled_with(builder, number, kind.width))
            else:
                values.append(context.cast(builder, value, given, kind))
        result = emit(builder, *values)
        return context.get_dummy_value() if sig.return_type == types.none else result

    return lower


OPERATORS: list[Any] = []  # every Python operator and function that is defined for vectors


def _operator(functions: list[Any], result: Any, operand: Any, emit: Emitter) -> None:
    """Define these operators for vectors of the class ``operand``, alone or with a number."""

    def generic(self: Any, args: Any, keywords: Any) -> Any:
        vectors = {kind for kind in args if not isinstance(kind, types.Number)}
        fits = len(vectors) == 1 and isinstance(vectors.pop(), operand)
        return signature(_resolve(result, args), *args) if fits else None

    forms = (operand, operand), (operand, types.Number), (types.Number, operand), (operand,)
    for function in functions:
        infer_global(function)(type("LanesOperator", (AbstractTemplate,), {"generic": generic}))
        for form in forms:
            lower_builtin(function, *form)(_lowering([operand] * 2, emit))
    OPERATORS.extend(functions)


_operator([operator.add, operator.iadd], Floats, Floats, lambda b, x, y: b.fadd(x, y, flags=FUSE))
_operator([operator.sub, operator.isub], Floats, Floats, lambda b, x, y: b.fsub(x, y, flags=FUSE))
_operator([operator.mul, operator.imul], Floats, Floats, lambda b, x, y: b.fmul(x, y, flags=FUSE))
_operator([operator.truediv], Floats, Floats, lambda b, x, y: b.fdiv(x, y))
_operator([operator.neg], Floats, Floats, lambda b, x: b.fneg(x))
_operator([abs], Floats, Floats, lambda b, x: call_intrinsic(b, "fabs", x))
# With math.sqrt, one formula can take either numbers or vectors.
_operator([math.sqrt], Floats, Floats, lambda b, x: call_intrinsic(b, "sqrt", x))
_operator([operator.lt], Mask, Floats, lambda b, x, y: b.fcmp_ordered("<", x, y))
_operator([operator.gt], Mask, Floats, lambda b, x, y: b.fcmp_ordered(">", x, y))
_operator([operator.eq], Mask, Floats, lambda b, x, y: b.fcmp_ordered("==", x, y))
_operator([operator.and_], Mask, Mask, lambda b, x, y: b.and_(x, y))
_operator([operator.or_], Mask, Mask, lambda b, x, y: b.or_(x, y))
_operator([operator.invert], Mask, Mask, lambda b, x: b.not_(x))


def primitive(*wanted: Any, result: Any = types.none) -> Callable[[Emitter], Any]:
    """A decorator that turns an emitter into a function that kernels can call.

    The kernel passes the emitter's arguments without ``builder``. They are converted to the
    ``wanted`` types, of which there may be up to four. As a type, the class ``Floats`` or ``Mask``
    means a vector of either width, and ``LANES`` means one of 16 lanes.
    """

    def decorate(emit: Emitter) -> Any:
        def typed(*given: Any) -> tuple[Any, Any]:
            declared = signature(_resolve(result, given), *map(types.unliteral, given))
            return declared, _lowering(list(wanted), emit)

        # Numba reads the number of arguments from the function's signature.
        by_count = [
            lambda _: typed(),
            lambda _, a: typed(a),
            lambda _, a, b: typed(a, b),
            lambda _, a, b, c: typed(a, b, c),
            lambda _, a, b, c, d: typed(a, b, c, d),
        ]
        function = intrinsic(by_count[len(wanted)])
        function.__doc__ = emit.__doc__
        return function

    return decorate
