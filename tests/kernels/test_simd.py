"""Every vector operator and primitive, against NumPy.

A case is one line of kernel code, which writes to the address ``out``, and what it should write.
All the lines are compiled into one probe, because a kernel for each would be slow to compile.
"""

import ast
import math
import operator

import numba
import numpy as np
import pytest

from tcgrid.kernels.runtime import addresses, simd, vector_type

f32, f64, i32, i64 = np.float32, np.float64, np.int32, np.int64
random = np.random.default_rng(21)

# The inputs. In the probe, a lower-case name is the vector and an upper-case name is the address.
x, y = random.normal(0, 10, (2, 16)).astype(f32)
y[[3, 12]] = x[[3, 12]]
positive = (10 ** random.uniform(-20, 20, 16)).astype(f32)
positive[:3] = 1, 2, np.nextafter(f32(2), f32(0))
gaps = np.where(np.arange(16) % 3 == 0, np.nan, y).astype(f32)
index = random.integers(0, 96, 16).astype(f32)
wide = random.normal(0, 10, 32).astype(f32)
table = random.normal(0, 10, (5, 20)).astype(f32)  # its rows are 80 bytes apart
doubles = random.uniform(-6e6, 6e6, 16)
integers = np.array([-7, 2**31 - 1], i32)
pointers = table.ctypes.data + 4 * index.astype(i64) // 8 * 4
VECTORS = {"x": x, "y": y, "positive": positive, "gaps": gaps, "index": index}
INPUTS = {**VECTORS, "wide": wide, "table": table, "doubles": doubles}
INPUTS |= {"integers": integers, "pointers": pointers}

flat, whole, square = table.ravel(), index.astype(int), x.reshape(4, 4)
lanes = np.arange(16)


def as_bits(truths):
    return sum(1 << int(lane) for lane in np.flatnonzero(truths))


# Expressions that give vectors of float32.
FLOATS = {
    "x + y": x + y,
    "x - y": x - y,
    "x * y": x * y,
    "x / y": x / y,
    "-x": -x,
    "abs(x)": abs(x),
    "math.sqrt(positive)": np.sqrt(positive),
    "x + 0.1": x + f32(0.1),
    "3 - x": 3 - x,
    "1 / x": 1 / x,
    "wide * 2 - wide / 3": wide * 2 - wide / 3,
    "splat(0.1)": np.full(16, 0.1),
    "like(wide, 7)": np.full(32, 7),
    "like(x, 7)": np.full(16, 7),
    "lane_number()": lanes,
    "squares()": lanes**2,
    "sqrt(positive)": np.sqrt(positive),
    "sqrt(abs(wide))": np.sqrt(abs(wide)),
    "floor(x)": np.floor(x),
    "exponent(positive)": np.frexp(positive)[1] - 1,
    "mantissa(positive)": np.frexp(positive)[0] * 2,
    "exponent(abs(wide))": np.frexp(abs(wide))[1] - 1,
    "minimum(x, y)": np.minimum(x, y),
    "maximum(x, y)": np.maximum(x, y),
    "maximum(wide, 0.0)": np.maximum(wide, 0),
    # A NaN in the first argument is dropped, and one in the second is kept.
    "minimum(gaps, x)": np.fmin(gaps, x),
    "maximum(gaps, x)": np.fmax(gaps, x),
    "minimum(x, gaps)": np.minimum(x, gaps),
    "maximum(x, gaps)": np.maximum(x, gaps),
    "where(x > y, x, 2.0)": np.where(x > y, x, 2),
    "where(gaps == gaps, gaps, 0.0)": np.nan_to_num(gaps),
    "where(wide < 0, 1.0, wide)": np.where(wide < 0, 1, wide),
    "where(mask_of(0x30025), 1.0, 0.0)": np.isin(lanes, [0, 2, 5]),
    "next_column(x)": square[:, [1, 0, 3, 2]],
    "second_column(x)": square[:, [2, 3, 0, 1]],
    "next_row(x)": square[[1, 0, 3, 2]],
    "second_row(x)": square[[2, 3, 0, 1]],
    "load(TABLE + 4)": flat[1:17],
    "load_wide(TABLE + 12)": flat[3:35],
    "load_square(TABLE + 88, 80)": table[1:5, 2:6],
    "gather(TABLE, index)": flat[whole],
    "load_parts(DOUBLES)[0]": np.floor(doubles),
    "load_parts(DOUBLES)[1]": doubles % 1,
    "1.5": np.full(16, 1.5),
}
for j in range(4):
    FLOATS[f"load_dealt(TABLE + 4, 80)[{j}]"] = table[:4, 1:17][:, j::4]
    FLOATS[f"gather_four(TABLE, index)[{j}]"] = flat[whole + j]
    FLOATS[f"four_from_each(POINTERS, 80)[{j}]"] = flat[whole // 2 + 20 + j]
near = (doubles[:3] - [0.001, -20.5, 300]).tolist()  # float32 could not hold these differences
for j in range(3):
    FLOATS[f"less_three(DOUBLES, *{tuple(near)})[{j}]"] = np.full(16, doubles[j] - near[j])

# Expressions that give integers.
INTEGERS = {
    "bits(x < y)": as_bits(x < y),
    "bits(x > y)": as_bits(x > y),
    "bits(x == y)": as_bits(x == y),
    "bits(0 < x)": as_bits(x > 0),
    "bits(wide > 0)": as_bits(wide > 0),
    "bits((x > 0) & (y > 0))": as_bits((x > 0) & (y > 0)),
    "bits((x > 0) | (y > 0))": as_bits((x > 0) | (y > 0)),
    "bits(~(x > 0))": as_bits(x <= 0),
    # Every comparison with NaN is false.
    "bits(gaps < x)": as_bits(gaps < x),
    "bits(gaps > x)": as_bits(gaps > x),
    "bits(is_known(gaps))": as_bits(~np.isnan(gaps)),
    "is_known(get32(GAPS))": False,
    "is_known(get32(X))": True,
    "bit_count(bits(x > 0))": np.count_nonzero(x > 0),
    "lowest_bit(bits(x == y))": 3,
    "lowest_bit(1 << 40)": 40,
    "get_whole(INTEGERS)": -7,
    "get_whole(INTEGERS + 4)": 2**31 - 1,
    "get_address(POINTERS + 8)": pointers[1],
    "stack_scratch() % 64": 0,
    "abs(stack_scratch() - stack_scratch()) >= 512": True,
    "first_lanes(3)": 0b111,
    "first_lanes(40)": 0xFFFF,
    "has_lane(0b100, 2)": True,
    "has_lane(0b1011, 2)": False,
    "without_lowest(0b110)": 0b100,
    "pop_lane(0b10100)[0]": 2,
    "pop_lane(0b10100)[1]": 0b10000,
}

# Statements, with the type of what they write.
EXACT = {
    **{f"store(out, {code})": f32(values) for code, values in FLOATS.items()},
    **{f"put_address(out, {code})": i64(value) for code, value in INTEGERS.items()},
    "z = x; z += y; store(out, z)": x + y,
    "z = x; z -= y; store(out, z)": x - y,
    "z = x; z *= y; store(out, z)": x * y,
    "store_first(out, x)": x[0],
    "store_corners(out, x)": square[::2, ::2],
    "store_whole(out, x)": np.trunc(x).astype(i32),
    "store_sum(out, positive, x)": f64(positive) + f64(x),
    "store(out, x); add_to(out, y)": x + y,
    "store_sum(out, x, 0.0); accumulate(out, y)": f64(x) + f64(y),
    "store_sum(out, x, 0.0); accumulate(out, wide)": f64(x) + wide[:16] + wide[16:],
    "put32(out, largest(x))": x.max(),
    "put32(out, largest(-positive))": -positive.min(),
    "put32(out, total(index))": index.sum(),  # whole numbers, so the order does not matter
    "put32(out, get32(X + 8))": x[2],
    "put64(out, get64(DOUBLES + 8))": doubles[1],
    "put64(out, numba.carray(pointer64(DOUBLES), 16)[5])": doubles[5],
    "prefetch(0); prefetch(out)": f32([]),
}
# These have the relative error that inverse_sqrt documents.
APPROXIMATE = {
    "store(out, inverse_sqrt(positive))": 1 / np.sqrt(f64(positive)),
    "store(out, inverse_sqrt(abs(wide)))": 1 / np.sqrt(abs(f64(wide))),
}

STATEMENTS = [*EXACT, *APPROXIMATE]
SLOT_BYTES = 192  # for each statement; more than any writes
UNTOUCHED = 0xA5
SOURCE = "\n    ".join(
    [
        f"def probe(out, {', '.join(name.upper() for name in INPUTS)}):",
        *(f"{name} = load({name.upper()})" for name in VECTORS),
        "wide = load_wide(WIDE)",
        *(f"{statement}; out += {SLOT_BYTES}" for statement in STATEMENTS),
    ]
)


@pytest.fixture(scope="module")
def written():
    """The bytes of each statement's slot, after the probe has run."""
    names = {**vars(simd), **vars(addresses), "math": math, "numba": numba}
    names["squares"] = simd.constant(lane**2 for lane in range(16))
    exec(SOURCE, names)
    out = np.full((len(STATEMENTS), SLOT_BYTES), UNTOUCHED, np.uint8)
    numba.njit(names["probe"])(out.ctypes.data, *(each.ctypes.data for each in INPUTS.values()))
    return dict(zip(STATEMENTS, out, strict=True))


def name_of(statement):
    """A test's name, without the long numbers of ``less_three``."""
    return statement.replace(f"*{tuple(near)}", "near")


@pytest.mark.parametrize("statement", EXACT, ids=name_of)
def test_a_statement_writes_what_numpy_gives_and_nothing_more(written, statement):
    expected = np.ravel(EXACT[statement])
    found, rest = np.split(written[statement], [expected.nbytes])
    np.testing.assert_array_equal(found.view(expected.dtype), expected)
    assert (rest == UNTOUCHED).all()


@pytest.mark.parametrize("statement", APPROXIMATE)
def test_the_inverse_root_is_as_close_as_stated(written, statement):
    expected = APPROXIMATE[statement]
    np.testing.assert_allclose(written[statement].view(f32)[: len(expected)], expected, rtol=4e-7)


def test_every_primitive_has_a_case():
    is_compiled = lambda value: isinstance(value, type(simd.load) | type(addresses.pop_lane))
    defined = {name for name, value in (vars(simd) | vars(addresses)).items() if is_compiled(value)}
    called = {node.id for node in ast.walk(ast.parse(SOURCE)) if isinstance(node, ast.Name)}
    assert {"load", "pop_lane"} <= defined <= called


def test_every_operator_has_a_case():
    cases = {
        operator.add: "x + y",
        operator.sub: "x - y",
        operator.mul: "x * y",
        operator.truediv: "x / y",
        operator.iadd: "z += y",
        operator.isub: "z -= y",
        operator.imul: "z *= y",
        operator.neg: "-x",
        abs: "abs(x)",
        math.sqrt: "math.sqrt(positive)",
        operator.lt: "x < y",
        operator.gt: "x > y",
        operator.eq: "x == y",
        operator.and_: "(x > 0) & (y > 0)",
        operator.or_: "(x > 0) | (y > 0)",
        operator.invert: "~(x > 0)",
    }
    assert set(cases) == set(vector_type.OPERATORS)
    assert all(code in SOURCE for code in cases.values())
