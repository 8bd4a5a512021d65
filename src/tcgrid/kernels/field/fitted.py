"""The fitted weights of the field's error estimates.

Each estimate is a volume of rock that may be misplaced. ``context.severity`` turns it into a share
of the tolerance (eq. 23). As in correction/fitted.py, the weights were set against converged sums,
and benchmarks/error_weights.py prints the margin of each.
"""

# A block of the far zone (far.py).
BLOCK_SHAPE = 0.1  # for the fourth order in its width
BLOCK_RELIEF = 0.07  # for the third moments of its relief, which the pyramid does not keep
BLOCK_OBLONG = 0.6  # for placing the quadrupole at the middle of a tall column
FINE_THIRD = 0.02  # for the third moment of fine relief, where many blocks share a sign
CUT_SHAPE = 0.01  # for a radius that cuts it
CUT_RELIEF = 0.04
PART_SHARE = 1 / 100  # the error of one of its sixteen parts, as a share of its own
PART_CUT_SHARE = 1 / 40
POINT_TALL = 0.005  # for taking its parts as point masses: the fourth order in their length
POINT_WIDE = 0.002  # and the second order in both their length and their width

# A piece of the near zone, with 4 x 4 points (near.py).
PIECE_CLOSE = 3e-4  # for the sixth power of its size over its distance
PIECE_CLIFF = 1e-3  # for the sixth power of its relief over its distance
PIECE_TOUCHING = 0.002  # for any piece at a station on the ground
PIECE_NOTCH = 0.03  # for such a piece on a steep slope
PIECE_OFF_GROUND = 0.1  # for a piece that is wider than the station's height above the ground
PIECE_RIM = 0.001  # for the rim of the bump
PIECE_COAST = 0.01

# The polar rule, for a radius that cuts the near zone (near.py).
POLAR_ROUGH = 1e-5

# A cell of the near zone, with 2 x 2 points (near.py). These give the mean error.
CELL_DISTANCE = 6.6e-4  # for the decrease of the field with distance
CELL_SLOPE = 6.8e-4
CELL_ROUGH = 1.9e-4
CELL_ROUGH_RELIEF = 7.7e-5
TRANSITION_LENGTH = 1.5e-5  # these three apply where the surface passes over to columns
TRANSITION_SLOPE = 1.1e-5
TRANSITION_ROUGH = 3.5e-5
