"""The whole field of a group's blocks, on any line of sight.

To second order in its moments a block is the column at its centroid, with a dipole at each end and
a quadrupole in the middle. The dipoles carry its relief and the round part of its spread, which
Laplace's equation moves to the ends. The quadrupole carries the oblong part.
"""

from tcgrid.kernels.field.column import Eye, Line, Tensor, Triple, line_field
from tcgrid.kernels.pyramid import layout as at
from tcgrid.kernels.runtime.jit import inline
from tcgrid.kernels.runtime.simd import Lanes, inverse_sqrt, like, load, maximum

FOURTH = 3.15  # 9 <r⁴> / 64 for a square, in units of the square of half its variance

BlockMoments = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # aa, tt, at, ah, th, hh


@inline
def east_and_north(eye: Eye, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    return x * eye.east[0] + y * eye.east[1], x * eye.north[0] + y * eye.north[1] + z * eye.north[2]


@inline
def moments_of(group: int, eye: Eye, line: Line, x: Lanes, y: Lanes, z: Lanes) -> BlockMoments:
    """For the unit vector x, y, z towards each block."""
    tx = line.cos * eye.north[0] - line.sin * eye.east[0]
    ty = line.cos * eye.north[1] - line.sin * eye.east[1]
    tz = line.cos * eye.north[2]
    xx, yy, zz = load(group + at.XX), load(group + at.YY), load(group + at.ZZ)
    xy, xz, yz = load(group + at.XY), load(group + at.XZ), load(group + at.YZ)
    cx, cy, cz = x * xx + y * xy + z * xz, x * xy + y * yy + z * yz, x * xz + y * yz + z * zz
    aa = maximum(x * cx + y * cy + z * cz, 1e-12)
    tt, mixed = maximum(xx + yy + zz - aa, 1e-12), tx * cx + ty * cy + tz * cz
    if eye.level == eye.level:
        return aa, tt, mixed, like(aa, 0.0), like(aa, 0.0), like(aa, 0.0)
    xh, yh, zh = load(group + at.XH), load(group + at.YH), load(group + at.ZH)
    return (
        aa,
        tt,
        mixed,
        x * xh + y * yh + z * zh,
        tx * xh + ty * yh + tz * zh,
        load(group + at.HH),
    )


@inline
def _with_dipole(
    field: tuple[Lanes, Triple, Tensor],
    moment: Triple,
    away: Lanes,
    up: Lanes,
    by: Lanes,
    gradients: bool,
) -> tuple[Lanes, Triple, Tensor]:
    potential, (ga, gt, gb), tensor = field
    (ma, mt, mb), a, b, by2 = moment, away * by, up * by, by * by
    along, by3 = ma * a + mb * b, by2 * by
    if gradients:
        scale, (tt, bb, mixed, ab, tb) = 3 * by2 * by2, tensor
        tensor = (
            tt + scale * along,
            bb + scale * (2 * mb * b + along * (1 - 5 * b * b)),
            mixed + scale * mt * a,
            ab + scale * (ma * b + mb * a - 5 * along * a * b),
            tb + scale * mt * b,
        )
    attraction = ga + by3 * (ma - 3 * along * a), gt + by3 * mt, gb + by3 * (mb - 3 * along * b)
    return potential - along * by2, attraction, tensor


@inline
def _with_quadrupole(
    field: tuple[Lanes, Triple, Tensor],
    line: Line,
    oblong: Lanes,
    mixed: Lanes,
    spread: Lanes,
    gradients: bool,
) -> tuple[Lanes, Triple, Tensor]:
    potential, (ga, gt, gb), tensor = field
    up = 0.5 * (line.low + line.high)
    by = inverse_sqrt(line.away * line.away + up * up)
    a, b, scale = line.away * by, up * by, 1.5 * line.length * by * by * by
    qa, qt = oblong * a, mixed * a
    q, further = qa * a, scale * by
    # The fourth order of a square block, averaged over direction, on a level line of sight.
    fourth = (FOURTH * line.length) * (spread * by * by) * (spread * by * by) * by * a * a
    potential, ga, gb = potential + fourth, ga + 5 * fourth * by * a, gb + 25 * fourth * by * b
    if gradients:
        last, (tt, bb, at_, ab, tb) = further * by, tensor
        tensor = (
            tt - last * (2 * oblong + 5 * q),
            bb + last * q * (35 * b * b - 5),
            at_ + last * (2 * mixed - 10 * qt * a),
            ab + last * b * (35 * q * a - 10 * qa),
            tb - last * 10 * qt * b,
        )
    attraction = (
        ga + further * (5 * q * a - 2 * qa),
        gt - further * 2 * qt,
        gb + further * 5 * q * b,
    )
    return potential + scale * q, attraction, tensor


@inline
def tall_series(eye: Eye, line: Line, moments: BlockMoments) -> tuple[Lanes, Triple, Tensor]:
    aa, tt, mixed, ah, th, hh = moments
    area, zero = line.width * line.width, like(aa, 0.0)
    wide, long = area * eye.stretch**2, area * eye.stretch
    spread, field = 0.25 * wide * (aa + tt), line_field(line, eye.gradients)
    top = long * ah, long * th, 0.5 * area * hh - spread
    field = _with_dipole(field, top, line.away, line.high, line.by_high, eye.gradients)
    field = _with_dipole(
        field, (zero, zero, spread), line.away, line.low, line.by_low, eye.gradients
    )
    return _with_quadrupole(
        field, line, 0.5 * wide * (aa - tt), wide * mixed, spread, eye.gradients
    )
