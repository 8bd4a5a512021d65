"""The bicubic surface through the nodes of a DEM.

bicubic, sample, roughness, voids, shore    heights and slopes at points, and missing nodes
patch                                       the nodes around one station
cells, cell_rows, pieces                    quadrature over a station's near zone, cell by cell
polar                                       the same between two radii that cut the near zone
"""
