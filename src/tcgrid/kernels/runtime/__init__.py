"""Compiles and caches the kernels, and gives them a SIMD type.

To read or write a kernel you need these modules:

    jit.py            the decorators ``@kernel`` and ``@inline``
    arrays.py         the annotations of a kernel's arrays
    vector_type.py    the vector of 16 float32, and its operators
    simd.py           the functions on vectors and on raw memory
    addresses.py      sizes in bytes, and sets of lanes as the bits of an integer

The others only make the kernels start sooner:

    cache.py          keeps the machine code on disk
    precompile.py     compiles kernels before they are called
    pool.py           runs precompile.py in other processes
    numba_private.py  makes Numba compile and load faster

This file must import nothing: pool.py starts to compile before Numba is imported.
"""
