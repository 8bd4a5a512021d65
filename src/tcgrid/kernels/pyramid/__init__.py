"""The pyramid of blocks that stands for a DEM: its layout, its building and its walk."""
