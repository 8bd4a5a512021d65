"""Writes tables, grids and the record of a run, and never leaves a file half written."""
