"""Corrections and fields at the nodes of a grid, where neighbouring nodes share the work."""
