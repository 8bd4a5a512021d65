"""The fitted weights of the correction's error estimates.

Each estimate is a sum of terms. The form of a term follows from theory, but its weight does not.
The weights were set, with a margin, against converged sums on real and synthetic mountains. A
larger weight costs time and gains accuracy. benchmarks/error_weights.py prints the margin of each.
"""

# A block of the far zone (eq. 17, series.py).
BLOCK_SHAPE = 0.7  # for the fourth order in its width
BLOCK_TILT = 0.25  # for the second order in its width, with its relief
BLOCK_RELIEF = 0.12  # for the third moments of its relief, which the pyramid does not keep
FINE_THIRD = 0.1  # for the third and fourth moments of fine relief, where many blocks share a sign
FINE_FOURTH = 0.05
CUT_SHAPE = 0.04  # for a radius that cuts it
CUT_RELIEF = 0.12
PART_SHARE = 1 / 50  # the error of one of its sixteen parts; theory gives 1/32 to 1/256 of its own
PART_RELIEF = 3.0  # how much more the relief counts there, since it may all lie in a few parts

# A piece of the near zone, with 4 x 4 points (near.py).
PIECE_CLOSE = 0.1  # for the singularity at the station
PIECE_ROUGH = 0.003  # for the relief of a whole cell
PIECE_TOUCHING = 0.002  # for any piece at the station
PIECE_NOTCH = 0.05  # for a piece at the station, on a steep slope
PIECE_CLIFF = 0.3
PIECE_RIM = 0.003  # for the rim of the bump
PIECE_COAST = 0.02
PIECE_OFF_GROUND = 0.1  # for a piece that is wider than the station's height above the ground

# The polar rule, for a radius that cuts the near zone (near_polar.py).
POLAR_ROUGH = 2e-3

# A cell of the near zone, with 2 x 2 points (near.py). These give the mean error. They were fitted
# on seven real DEMs and one synthetic DEM.
CELL_DISTANCE = 3.5e-3  # for the decrease of the attraction with distance
CELL_SLOPE = 5.4e-4
CELL_ROUGH = 1.3e-4
CELL_ROUGH_SLOPE = 1e-3
CELL_ROUGH_RISE = 4.3e-4
TRANSITION_RISE = 1e-4  # these two apply where the surface passes over to columns
TRANSITION_RELIEF = 1.8e-4
