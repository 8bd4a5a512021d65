"""The tables and grids that the workflows return, and their summaries."""
