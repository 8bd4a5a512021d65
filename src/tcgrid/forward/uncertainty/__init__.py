"""How far to trust each correction, given the errors of the DEM and of the stations."""
