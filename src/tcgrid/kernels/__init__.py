"""Compiled formulas and loops: arrays in, arrays out, SI units, no checks and no files."""
