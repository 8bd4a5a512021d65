"""Closed formulas and small numerical tools, which know nothing of DEMs."""
