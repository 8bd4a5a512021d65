"""Corrections at the nodes of a grid, where neighbouring nodes share most of the work."""
