"""The terrain correction by the adaptive method: the upward attraction of the terrain (eq. 1).

    driver        the entry point: the near zone and then the far zone, for a run of stations
    context       what the kernels need to know besides the station
    column        one thin column
    near_driver   the loop over stations for the near zone
    near          the near zone's quadrature, and its error estimate
    near_polar    the same, where a radius cuts the near zone
    far           the far zone: what the shared walk does with each block and node
    far_sums      the memory in which the far zone is summed
    series        the attraction of a whole block, and its error estimate
    fitted        the fitted weights of the error estimates

grid and mean_planes serve ``tcgrid grid``, and uncertainty serves ``--uncertainty``.
"""
