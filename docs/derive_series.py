"""Derive the series of theory.md from its eq. 4, and compare each coefficient with the code's.

    python docs/derive_series.py

It needs SymPy. Each line gives a term, its derived coefficient, the one in the code, and a verdict:

    exact       the two are equal
    rounded     the code has a shorter number, within 2% of the derived one
    adjusted    the code ends a polynomial here, and this term also stands for the powers left out
    WRONG       none of those; the script then exits with an error

A coefficient that has a name in the code is imported. The others are written here as they stand in
the code's formulas, which tests/kernels/test_series.py compares with sums over nodes.
"""

import sys
from collections.abc import Iterator
from typing import NamedTuple

import sympy as sp
from sympy import Expr, Rational

from tcgrid.kernels.correction.series import (
    _CURVED_SHAPE,
    _HH_HH,
    _HH_RR,
    _HH_S4,
    _LEVEL_SHAPE,
    _PLANAR_S6,
    _RH_RH,
    _RH_RR,
    _RH_S3,
    _RR_S4,
    _STEEP_SHAPE,
)
from tcgrid.kernels.field.series import FOURTH_ORDER
from tcgrid.kernels.formulas.column import _SEVENTH_POWER

# The symbols of theory.md. The unit of length is d, so d = 1, L = 1/g and u = s = t/g.
k, q, u, t, g, s = sp.symbols("k q u t g s", positive=True)
rr, rh, hh = sp.symbols("rr rh hh")  # the moments of a block
x, y = sp.symbols("x y")  # a place in a block, along the line from the station and across it
HALF = Rational(1, 2)


class Row(NamedTuple):
    term: str
    derived: Expr
    in_code: Expr | float
    is_last: bool = False  # the term ends a polynomial, and stands for the powers left out

    @property
    def verdict(self) -> str:
        difference = sp.cancel(self.derived - sp.nsimplify(self.in_code, rational=True))
        if difference == 0:
            return "exact"
        if not difference.is_number:
            return "WRONG"
        if self.is_last:  # the powers left out are worth less than half of the term
            return "adjusted" if abs(difference / self.derived) < HALF else "WRONG"
        return "rounded" if abs(difference / self.derived) < 0.02 else "WRONG"


def taylor(function: Expr, variable: Expr, power: int) -> Expr:
    """One coefficient of the Taylor series about 0."""
    return sp.diff(function, variable, power).subs(variable, 0) / sp.factorial(power)


def coefficient(polynomial: Expr, monomial: Expr) -> Expr:
    return sp.Poly(polynomial, k, s, rr, rh, hh).coeff_monomial(monomial)


def by_angle(function: Expr) -> Expr:
    """A function of q and u, at d = 1, in terms of the sine t and cosine g of the line of sight."""
    return function.subs(q, 1).subs(u**2 + 1, 1 / g**2).subs(u, t / g)


# ---- One column ----

# The integrand of eq. 4, at the height u.
INTEGRAND = (
    (1 + k * u) ** 2 * (u - k * q * (1 + k * u) / 2) / (u**2 + (1 + k * u) * q) ** Rational(3, 2)
)


def column_term(power: int) -> Expr:
    """The coefficient of a power of k in F. A change of variable makes its integrand rational."""
    integrand = by_angle(taylor(INTEGRAND, k, power))
    if power % 2:  # du = dt / g³
        in_t = sp.cancel(sp.expand(integrand / g**3).subs(g, sp.sqrt(1 - t**2)))
        # The pole at t = ±1 integrates to a multiple of artanh t, and the rest is a polynomial.
        polynomial, remainder = sp.div(*sp.fraction(in_t), t)
        pole = sp.cancel(remainder / sp.denom(in_t) * (1 - t**2))
        assert pole.is_number
        return sp.integrate(polynomial, t) + pole * sp.atanh(t)
    in_g = sp.expand(sp.expand(-integrand / (t * g**2)).subs(t, sp.sqrt(1 - g**2)))  # -dg / t g²
    primitive = sp.integrate(in_g, g)
    return primitive - primitive.subs(g, 1)


F0, F1, F2 = (column_term(power) for power in range(3))  # F = F0 + k F1 + k² F2
LEVEL_FACTOR = sp.cancel(F2 / F0).subs(g, 1)  # F2/F0 on a level line of sight


def equation_5() -> Iterator[Row]:
    yield Row("F0", F0, 1 - g)
    yield Row("k artanh t", F1.coeff(sp.atanh(t)), 2)
    yield Row("k, the rest", F1.subs(sp.atanh(t), 0), -2.5 * t - 0.5 * t**3)
    p = sp.cancel(F2 / F0 - 1 / g)
    yield Row("P(g)", p, -4 + g * (1.5 + g * (1.5 - 0.375 * g * (1 + g))))


def equation_6() -> Iterator[Row]:
    yield Row("k² d² F0", LEVEL_FACTOR, -0.75)
    yield Row("k t", taylor(F1, t, 1), -0.5)
    yield Row("k t³", taylor(F1, t, 3), Rational(1, 6))
    yield Row("k t⁵", taylor(F1, t, 5), Rational(2, 5))
    yield Row("k t⁷", taylor(F1, t, 7), _SEVENTH_POWER, is_last=True)


# ---- A block, to the second order ----

# The parts of F as functions of q = d² and u. The moments are applied only to the leading term in
# k, which is -k t/2.
SINE = u / sp.sqrt(q + u**2)
PLANAR = F0.subs(g, sp.sqrt(q) / sp.sqrt(q + u**2)) / sp.sqrt(q)
CURVED = taylor(F1, t, 1) * SINE


def second_order(f: Expr) -> Expr:
    """Eq. 11. Across a block, q changes by 2 d x."""
    return 2 * q * rr * f.diff(q, 2) + 2 * sp.sqrt(q) * rh * f.diff(q, u) + hh * f.diff(u, 2) / 2


def equation_12() -> Iterator[Row]:
    # The remainder of the division by t² + g² - 1 has no power of t above the first.
    planar, curved = (
        sp.expand(sp.rem(sp.expand(by_angle(second_order(f))), t**2 + g**2 - 1, t))
        for f in (PLANAR, CURVED)
    )
    t2 = 1 - g**2
    legendre = 0.5 - 1.5 * t2
    yield Row("rr", planar.coeff(rr), 1.5 * (1 - g + g * t2 * (1 + g**2)))
    yield Row("rh", planar.coeff(rh), -3 * t * g**4)
    yield Row("hh", planar.coeff(hh), legendre * g**3)
    yield Row("k rr", curved.coeff(rr), -0.75 * t * g**4)
    yield Row("k rh", curved.coeff(rh), legendre * g**3)
    yield Row("k hh", curved.coeff(hh), 0.75 * t * g**4)


# ---- A block, to the fourth order ----


def square_mean(polynomial: Expr) -> Expr:
    """The mean over a square whose coordinates have the variance rr, and over its directions."""
    a, b = sp.symbols("a b")
    half_side = sp.sqrt(3)  # for a variance of 1
    mean = 0
    for (i, j), factor in sp.Poly(polynomial, x, y).terms():
        if i % 2 or j % 2:
            continue
        # In polar coordinates, the mean of xⁱ yʲ is that of rⁱ⁺ʲ times that of cosⁱ sinʲ.
        n = (i + j) // 2
        limits = (a, 0, half_side), (b, 0, half_side)
        radial = sp.integrate(sp.expand((a**2 + b**2) ** n), *limits) / half_side**2
        angular = sp.factorial2(i - 1) * sp.factorial2(j - 1) / sp.factorial2(i + j)
        mean += factor * radial * angular * rr**n
    return sp.expand(mean)


def fourth_order(f: Expr) -> Expr:
    """What eq. 11 leaves out of the mean of f over a square with a plane top, at d = 1.

    The block's centroid lies at a distance c, where c² = q - 2 rr. The code takes the terms of eq.
    11 as 2 c² rr and 2 c rh, so the difference between c and d does not appear here.
    """
    size, along, across = sp.symbols("size along across")
    dq = size * 2 * x + size**2 * (x**2 + y**2 - 2 * rr)
    du = size * (along * x + across * y)
    terms = 0
    for i in range(5):
        for j in range(5 - i):
            derivative = f.diff(q, i, u, j).subs({q: 1, u: s}) if i + j else 0
            product = sp.expand(dq**i * du**j).coeff(size, 4)
            terms += derivative * product / (sp.factorial(i) * sp.factorial(j))
    # The two slopes of the plane give rh = along rr, and hh = (along² + across²) rr.
    mean = square_mean(terms).subs(across, sp.sqrt(hh / rr - along**2)).subs(along, rh / rr)
    return sp.expand(mean)


def shallow(f: Expr, highest: int) -> Expr:
    """The Taylor series of f in u, for a line of sight that is nearly level."""
    return sum(taylor(f, u, power) * u**power for power in range(highest + 1))


FOURTH = fourth_order(shallow(PLANAR, 4) + k * shallow(CURVED, 1))


def equation_13() -> Iterator[Row]:
    # F0 tends to 1/d on a steep line of sight, and to u²/2d³ on a level one. The code joins the
    # factors for those two limits by g².
    steep = coefficient(fourth_order(1 / sp.sqrt(q)), rr**2)
    level = coefficient(FOURTH, rr**2 * s**2) / HALF
    yield Row("rr² F0", steep, _STEEP_SHAPE)
    yield Row("rr² F0 g²", level - steep, _LEVEL_SHAPE)
    yield Row("rr² k t", coefficient(FOURTH, rr**2 * k * s), -_CURVED_SHAPE)
    yield Row("rr hh", coefficient(FOURTH, rr * hh), _HH_RR)
    yield Row("hh²", coefficient(FOURTH, hh**2), -_HH_HH)
    yield Row("rh²", coefficient(FOURTH, rh**2), _RH_RH)
    yield Row("rr rh t", coefficient(FOURTH, rr * rh * s), -_RH_RR)
    # If the relief is unrelated to position, the terms in rr and in hh simply multiply. A comment
    # in the code quotes this value.
    of_relief = second_order(shallow(PLANAR, 2)).coeff(hh)
    yield Row("rr hh, if rough", second_order(of_relief).coeff(rr).subs(q, 1), 3.75)


def equation_14() -> Iterator[Row]:
    f = shallow(PLANAR, 6) + k * shallow(taylor(F1, t, 1) * SINE + taylor(F1, t, 3) * SINE**3, 3)
    mean = sp.expand((f + second_order(f)).subs({q: 1, u: s}))
    for monomial, in_code in (
        (s**2, 0.5),
        (s**4, -3 / 8),
        (hh, 0.5),
        (hh * s**2, -2.25),
        (rr * s**2, 3.75),
        (rh * s, -3),
        (k * s, -0.5),
        (k * s**3, Rational(5, 12)),
        (k * rr * s, -0.75),
        (k * rh, 0.5),
    ):
        yield Row(str(monomial), coefficient(mean, monomial), in_code)
    for monomial, in_code in (
        (s**6, _PLANAR_S6),
        (hh * s**4, _HH_S4),
        (rr * s**4, -_RR_S4),
        (rh * s**3, _RH_S3),
    ):
        yield Row(str(monomial), coefficient(mean, monomial), in_code, is_last=True)
    # The fourth-order terms are those of eq. 13, where F0 is s²/2 and g is 1.
    yield Row("rr**2*s**2", coefficient(FOURTH, rr**2 * s**2), (_STEEP_SHAPE + _LEVEL_SHAPE) / 2)


def field_fourth_order() -> Iterator[Row]:
    """The potential 1/r of a square, on a level line of sight, expanded about its centroid."""
    size = sp.Symbol("size")
    potential = 1 / sp.sqrt((1 + size * x) ** 2 + (size * y) ** 2)
    mean = square_mean(sp.expand(taylor(potential, size, 4)))
    yield Row("(rr/2)²", sp.cancel(mean / (rr / 2) ** 2), FOURTH_ORDER)


SECTIONS = {
    "Eq. 5, the column": equation_5,
    "Eq. 6, its short form": equation_6,
    "Eq. 12, the second order of a block": equation_12,
    "Eq. 13, the fourth order": equation_13,
    "Eq. 14, the shallow series": equation_14,
    "The fourth order of the field": field_fourth_order,
}


def shown(value: Expr | float) -> str:
    value = sp.sympify(value)
    if value.is_number:
        return f"{float(value):.6g}"
    return str(sp.factor(sp.nsimplify(value, rational=True)))


def main() -> int:
    verdicts = []
    for title, rows in SECTIONS.items():
        print(f"\n{title}\n  {'term':16} {'verdict':9} {'derived':12} in the code")
        for row in rows():
            print(f"  {row.term:16} {row.verdict:9} {shown(row.derived):12} {shown(row.in_code)}")
            verdicts.append(row.verdict)
    return int("WRONG" in verdicts)


if __name__ == "__main__":
    sys.exit(main())
