"""Grids a column of stations, for maps and for the methods that need a surface."""
