"""Compiles and caches the kernels, and gives them a SIMD type.

This file must import nothing: pool.py starts to compile before Numba is imported.
"""
