"""Sixteen float32 lanes as one Numba value, so that the hot loops are vector code by construction.

LLVM lowers the type to what the processor has: one AVX-512 register, two of AVX2 or four of NEON.
Arithmetic and comparisons use the ordinary operators, and a number on either side fills all lanes.
A short formula on one vector mostly waits for its own square roots, so there is also a wide type of
BUNDLE vectors, whose steps overlap.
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

WIDTH = 16


BUNDLE = 2


F32, I32, I64 = ir.FloatType(), ir.IntType(32), ir.IntType(64)


VECTOR, DOUBLES = ir.VectorType(F32, WIDTH), ir.VectorType(ir.DoubleType(), WIDTH)


class _Vector(types.Type):
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(f"{type(self).__name__}{width}")


class Floats(_Vector):
    """So many float32 values."""


class Mask(_Vector):
    """So many truth values."""


register_model(Floats)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, ir.VectorType(F32, kind.width))
)
register_model(Mask)(
    lambda manager, kind: models.PrimitiveModel(
        manager, kind, ir.VectorType(ir.IntType(1), kind.width)
    )
)
LANES, WIDE, ADDRESS = Floats(WIDTH), Floats(WIDTH * BUNDLE), types.int64


def shuffle(builder: Any, first: Any, second: Any, picks: Iterable[int]) -> Any:
    picks = list(picks)
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(I32, len(picks)), picks))


def filled_with(builder: Any, number: Any, width: int) -> Any:
    one = builder.insert_element(ir.Constant(VECTOR, None), number, I32(0))
    return shuffle(builder, one, one, [0] * width)


def joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        parts = [
            shuffle(builder, a, b, range(2 * a.type.count))
            for a, b in zip(parts[::2], parts[1::2], strict=True)
        ]
    return parts[0]


def call_intrinsic(
    builder: Any, name: str, value: Any, *before: Any, result: Any = None, **options: Any
) -> Any:
    """An LLVM intrinsic on a vector."""
    kind = ir.FunctionType(result or value.type, [argument.type for argument in (*before, value)])
    function = cgutils.get_or_insert_function(
        builder.module, kind, f"llvm.{name}.v{value.type.count}f32"
    )
    return builder.call(function, [*before, value], **options)


def _resolve(kind: Any, given: Iterable[Any]) -> Any:
    """A type; the classes Floats and Mask stand for the width of the arguments."""
    width = max(
        (argument.width for argument in given if isinstance(argument, _Vector)), default=WIDTH
    )
    return kind(width) if kind in (Floats, Mask) else kind


def _lowering(wanted: list[Any], emit: Callable[..., Any]) -> Callable[..., Any]:
    def lower(context: Any, builder: Any, sig: Any, args: Any) -> Any:
        values = []
        for value, given, kind in zip(
            args, sig.args, (_resolve(kind, sig.args) for kind in wanted), strict=False
        ):
            spread = isinstance(kind, Floats) and not isinstance(given, Floats)
            value = context.cast(builder, value, given, types.float32 if spread else kind)
            values.append(filled_with(builder, value, kind.width) if spread else value)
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


FUSE = ("contract",)
_operator([operator.add, operator.iadd], Floats, Floats, lambda b, x, y: b.fadd(x, y, flags=FUSE))
_operator([operator.sub, operator.isub], Floats, Floats, lambda b, x, y: b.fsub(x, y, flags=FUSE))
_operator([operator.mul, operator.imul], Floats, Floats, lambda b, x, y: b.fmul(x, y, flags=FUSE))
_operator([operator.truediv], Floats, Floats, lambda b, x, y: b.fdiv(x, y))
_operator([operator.neg], Floats, Floats, lambda b, x: b.fneg(x))
_operator([abs], Floats, Floats, lambda b, x: call_intrinsic(b, "fabs", x))
# For formulas that also take numbers.
_operator([math.sqrt], Floats, Floats, lambda b, x: call_intrinsic(b, "sqrt", x))
_operator([operator.lt], Mask, Floats, lambda b, x, y: b.fcmp_ordered("<", x, y))
_operator([operator.gt], Mask, Floats, lambda b, x, y: b.fcmp_ordered(">", x, y))
_operator([operator.eq], Mask, Floats, lambda b, x, y: b.fcmp_ordered("==", x, y))
_operator([operator.and_], Mask, Mask, lambda b, x, y: b.and_(x, y))
_operator([operator.or_], Mask, Mask, lambda b, x, y: b.or_(x, y))
_operator([operator.invert], Mask, Mask, lambda b, x: b.not_(x))


def primitive(result: Any, wanted: list[Any], emit: Callable[..., Any]) -> Any:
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
        lambda _, a, b, c, d: typed(a, b, c, d),
    ]
    return intrinsic(typers[len(wanted)])
