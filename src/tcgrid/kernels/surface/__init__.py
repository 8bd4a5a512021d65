"""The bicubic surface through the nodes of a DEM: sampling, voids and quadrature."""
