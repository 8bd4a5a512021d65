"""The whole field of the terrain by the adaptive method: potential, attraction and gradients.

The files match those of correction/, and use the same walk and the same near-zone loops.

    driver    the entry point, and the loops over stations
    context   what the kernels need to know besides the station, and the list of the sums
    column    the field of one thin column
    near      the near zone's quadrature, and its error estimate
    far       the far zone: what the shared walk does with each block and node
    series    the field of a whole block, on any line of sight
    points    the same for a block that is short beside its distance, as a point mass
    fitted    the fitted weights of the error estimates

docs/architecture.md lists the files that a new field touches.
"""
