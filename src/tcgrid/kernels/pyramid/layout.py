"""How the pyramid of blocks lies in memory. All offsets are in bytes.

Blocks and groups
-----------------
A *block* is a square of 4 x 4 DEM nodes, or of 4 x 4 smaller blocks, which are its *parts*. The
sixteen parts of a block are stored together as a *group*, with one part in each SIMD lane:

         0  1  2  3
         4  5  6  7        lane = 4 * row + column
         8  9 10 11
        12 13 14 15

A *page* is 256 x 256 nodes, and is the unit that is read from a file. More levels of groups join
the pages under one root (tree.py).

        groups in a page      width of their blocks
        1 top group           64 nodes
        16 middle groups      16 nodes
        256 leaf groups       4 nodes; the parts of these blocks are the nodes themselves

A node also has a *weight*, which multiplies its area. It is 1 except where two DEMs overlap and
share the terrain, or where a density grid scales the mass.

One group
---------
Each moment (eq. 9) is stored for all sixteen blocks together, so one vector load gets it:

        offset    lane 0   lane 1   ...  lane 15
           0    | X      | X      | ... | X      |
          64    | Y      | Y      | ... | Y      |
         ...
         960    | HH     | HH     | ... | HH     |
        1024    | ORIGIN, CHILDREN, WEIGHTS, SIZE, NODES and SHAPE, once for the group |
        1152    | FINE_RELIEF of each block |
        1216    | CUBIC |

One family
----------
The groups that hold the parts of one group's blocks lie side by side, as a *family*:

        CHILDREN -> | 0 | 1 | ... | 15 | 16 | 17 | 18 | 19 |
                      parts of each      quarters of blocks
                      block

The last four groups are a level between a block and its sixteen parts. They hold each block cut
into four quarters, so that one group serves four blocks:

        group 16: blocks 0, 1, 4, 5        group 17: blocks 2, 3, 6, 7
        group 18: blocks 8, 9, 12, 13      group 19: blocks 10, 11, 14, 15

The quarters of the first of those blocks are in lanes 0 to 3, those of the second in lanes 4 to 7,
and so on.
"""

PAGE = 256  # nodes along a side of a page
ROW_BYTES = 4 * PAGE  # a row of a page's float32 nodes

# The moments, sixteen float32 each. Positions are those of the columns' feet on the ellipsoid, on
# Earth-centred axes, and relative to the group's ORIGIN. Means and covariances are weighted by
# area.
X, Y, Z = 0, 64, 128  # the centroid
HEIGHT = 192  # the mean height
AREA = 256  # 0 for a block with no data
BOUND = 320  # the radius of a circle about the centroid that contains the block
XX, YY, ZZ, XY, XZ, YZ = 384, 448, 512, 576, 640, 704  # the covariances of position
XH, YH, ZH = 768, 832, 896  # the covariances of position and height
HH = 960  # the variance of height
MOMENTS = 16

ORIGIN = 1024  # three float64: an Earth-centred point near the blocks
CHILDREN = 1048  # the address of the family; in a leaf, the address of the first node's height
WEIGHTS = 1056  # in a leaf, the address of the first node's weight, or 0 if all weights are 1
SIZE = 1064  # float32: the nominal half diagonal of a block, or 0 if its parts are not in memory
NODES = 1068  # float32: the width of a block in nodes, or one of the two codes below
# 20 float32: four polynomials in the columns u and rows v from the centre of a leaf. A higher group
# has a copy from one of its leaves.
SHAPE = 1072
SHAPE_BYTES = 20  # five coefficients
SHAPE_X, SHAPE_Y, SHAPE_Z = SHAPE, SHAPE + 20, SHAPE + 40  # coefficients of u, v, u², uv and v²
SHAPE_AREA = SHAPE + 60  # a cell's area: coefficients of 1, u, v, u² and v²

# Sixteen float32, in metres: the fourth root of the fourth moment of height within a block's parts
# (eq. 10a), or within the block itself in a leaf. It shows a few tall objects, which the variance
# hides. Only the error estimates read it, so it lies apart from the moments that the sums load.
FINE_RELIEF = 1152
# For x, y and z in turn, the coefficients of u³, u²v, uv² and v³. They are 0 in leaves of small
# cells, and are not set in higher groups.
CUBIC = 1216
CUBIC_BYTES = 16
GROUP_BYTES = 1280

FAMILY = 20  # groups in a family
FIRST_QUARTERS = 16  # the first of its four groups of quarters

# Values of NODES.
LEAF_WIDTH = 4.0
ONE_PAGE = 0.0  # each block is a whole page
MANY_PAGES = -1.0  # each block is larger than a page

# HH is set to this in a block of which some pages are not in memory. The walk then opens it.
INCOMPLETE = 1e30

# The page table is an array [plane, row of pages, column of pages] of addresses, with 0 for a page
# that is not in memory. Its planes give the surface's heights, the nodes' weights, the heights of
# the rock, and the page's map (formulas/pagemap.py).
HEIGHT_PLANE, WEIGHT_PLANE, ROCK_PLANE, MAP_PLANE = 0, 1, 2, 3
