"""How the block pyramid lies in memory. Offsets are in bytes.

A page is 256 x 256 nodes. A block is 4 x 4 nodes, or 4 x 4 smaller blocks. The sixteen blocks that
make up one larger block are stored together as a group, field by field, so that one vector holds
one field. A page has one top group, 16 middle groups and 256 fine groups, whose blocks are 64, 16
and 4 nodes wide.

The sixteen groups under one group are a family. Four more follow them, for blocks that would miss
only narrowly: each has the quarters of 2 x 2 of the parent's blocks, four lanes to a block.
"""

PAGE = 256
ROW_BYTES = 4 * PAGE

# Fields, sixteen float32 each. Positions are those of the columns' feet on the ellipsoid,
# Earth-centred and relative to the group's origin. Means and covariances are weighted by area.
X, Y, Z, HEIGHT, AREA, BOUND = 0, 64, 128, 192, 256, 320
XX, YY, ZZ, XY, XZ, YZ = 384, 448, 512, 576, 640, 704
XH, YH, ZH, HH = 768, 832, 896, 960

ORIGIN = 1024  # three float64
CHILDREN = 1048  # address of the sixteen child groups; in a fine group, of its first node
WEIGHTS = 1056  # fine groups: address of the first node's weight, or 0 where all weights are 1
# Float32: nominal half diagonal of a block, which limits how far away it may be opened; 0: never.
SIZE = 1064
NODES = 1068  # float32: the width of a block in nodes; 0 for a page, and -1 for more
SHAPE = 1072  # 20 float32: quadratics in column and row for x, y, z (5 each) and area (5)
GROUP_BYTES = 1152
FAMILY = 20  # groups

# A variance of height that no tolerance accepts. It marks a block that is not wholly in memory.
INCOMPLETE = 1e30

# Planes of the table that gives, for each page of a grid, the address of its parts (0: not in
# memory).
HEIGHT_PLANE, WEIGHT_PLANE, ROCK_PLANE, MAP_PLANE = 0, 1, 2, 3

# Columns of the station table that the summing kernels take. The near zone's kernel fills in the
# last two, for the grid that it sums.
(S_COLUMN, S_ROW, S_X, S_Y, S_Z, S_HEIGHT, S_CURVATURE, S_BASE, S_LEVEL, S_BUMP,
 S_BUMP_RADIUS, S_GROUND, S_GROUND_BUMP, S_CELL, S_GRID_BUMP) = range(15)  # fmt: skip
STATION_FIELDS = 15
