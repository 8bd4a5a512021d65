"""The bicubic surface of a coarse grid at all the nodes of a finer one that is parallel to it.

The surface is separable. So it is taken along the few coarse rows first, and then down the columns.
That is much quicker than sampling it point by point.
"""

from tcgrid.kernels.runtime.arrays import Reals, Singles2
from tcgrid.kernels.runtime.jit import address, kernel
from tcgrid.kernels.surface.bicubic import extend_edges, keys


@kernel
def resample(nodes: Singles2, column: Reals, row: Reals, along: Singles2, out: Singles2) -> None:
    """Fill ``out[i, j]`` with the surface through ``nodes`` at ``(column[j], row[i])``.

    The nodes must reach EDGE_REACH beyond the 4 x 4 about every point, and their missing ones near
    an edge are filled. ``along`` is scratch memory, with the rows of the nodes and the columns of
    the result.
    """
    extend_edges(address(nodes), nodes.shape[0], nodes.shape[1])
    for j in range(len(column)):
        n = int(column[j])
        a, b, c, d = keys(column[j] - n)
        for m in range(len(nodes)):
            line = nodes[m]
            along[m, j] = a * line[n - 1] + b * line[n] + c * line[n + 1] + d * line[n + 2]
    for i in range(len(row)):
        m = int(row[i])
        a, b, c, d = keys(row[i] - m)
        first, second, third, fourth = along[m - 1], along[m], along[m + 1], along[m + 2]
        for j in range(len(column)):
            out[i, j] = a * first[j] + b * second[j] + c * third[j] + d * fourth[j]
