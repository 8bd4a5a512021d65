"""The compiled code. Arrays go in and come out, in SI units, and the callers check the arguments.

docs/theory.md has the mathematics, and comments here cite its equations as "eq. 7". The folders are
listed in docs/architecture.md. Each imports only from those before it:

    runtime, formulas, pyramid, surface, correction, field, methods

Conventions
-----------
* The hot loops work on SIMD vectors of sixteen float32 numbers, called ``Lanes``. A formula is
  written once and applies to every lane. ``where(mask, a, b)`` takes the place of ``if``.
* Memory is reached by byte address, as in ``load(group + at.HEIGHT)``. The module that owns a piece
  of memory draws its layout.
* ``inv_x`` is 1/x, ``x2`` is x², and ``d_dx`` is a derivative with respect to x.
* A ``rise`` is a height above the station. A ``chord`` is the straight distance from the station
  to a column, measured between their feet on the ellipsoid.
* Brackets in a long sum often fix the order of float32 operations. Regrouping them changes the last
  digits of the results, and can lengthen the chain of instructions that wait for each other.
"""
