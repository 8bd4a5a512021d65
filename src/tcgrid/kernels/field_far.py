"""The far terrain's whole field: a walk down the block pyramid, as in far.py.

To second order in its moments a block is the column at its centroid, with a dipole at each end and
a quadrupole in the middle. The dipoles carry its relief and the round part of its spread, which
Laplace's equation moves to the ends. The quadrupole carries the oblong part.
"""

from tcgrid.kernels import layout as at
from tcgrid.kernels.build import lane_column, lane_row, shape_area, shape_position
from tcgrid.kernels.column import bump_shape, smoothstep
from tcgrid.kernels.cuts import cell_share_inside, part_inside
from tcgrid.kernels.far import push_children
from tcgrid.kernels.field_line import (
    Eye,
    Line,
    Tensor,
    Triple,
    add_field,
    line_field,
    line_to,
    nearness,
    severity,
)
from tcgrid.kernels.jit import inline
from tcgrid.kernels.lanes import (
    BUNDLE,
    Lanes,
    bits,
    each_difference,
    each_number,
    each_vector,
    get32,
    get64,
    get_address,
    inverse_sqrt,
    like,
    load_square,
    lowest_bit,
    maximum,
    minimum,
    put_address,
    splat,
    sqrt,
    where,
)

# A block's error is estimated from the sizes of the terms that its series leaves out. The weights
# are empirical: benchmarks/fields.py shows the errors that they leave on real mountains.
_SHAPE = 0.1  # of its length, for the fourth order in its width
_RELIEF = 0.1  # of its relief about a plane, for the third moments that it does not keep
_OBLONG = 1.0  # for taking the quadrupole at the middle of a steep column
_CUT_SHAPE, _CUT_RELIEF = 0.002, 0.01  # for a block that a radius cuts
_WIDEST, _WIDEST_CUT, _WIDEST_IN_BUMP = 0.4, 1 / 12, 1 / 32
_FOURTH = 3.15  # 9 <r⁴> / 64 for a square, in units of the square of half its variance
_NARROW_MISS = 100.0  # a block's parts have about 1/256 of its error each
_COLUMNS_FROM = 6.1  # cells

BlockMoments = tuple[Lanes, Lanes, Lanes, Lanes, Lanes, Lanes]  # aa, tt, at, ah, th, hh


@inline
def _offsets(eye: Eye, x: Lanes, y: Lanes, z: Lanes) -> tuple[Lanes, Lanes]:
    return x * eye.east[0] + y * eye.east[1], x * eye.north[0] + y * eye.north[1] + z * eye.north[2]


@inline
def _moments(groups: int, eye: Eye, line: Line, x: Lanes, y: Lanes, z: Lanes) -> BlockMoments:
    """For the unit vector x, y, z towards each block."""
    tx = line.cos * eye.north[0] - line.sin * eye.east[0]
    ty = line.cos * eye.north[1] - line.sin * eye.east[1]
    tz = line.cos * eye.north[2]
    xx, yy, zz = each_vector(groups, at.XX), each_vector(groups, at.YY), each_vector(groups, at.ZZ)
    xy, xz, yz = each_vector(groups, at.XY), each_vector(groups, at.XZ), each_vector(groups, at.YZ)
    cx, cy, cz = x * xx + y * xy + z * xz, x * xy + y * yy + z * yz, x * xz + y * yz + z * zz
    aa = maximum(x * cx + y * cy + z * cz, 1e-12)
    tt, mixed = maximum(xx + yy + zz - aa, 1e-12), tx * cx + ty * cy + tz * cz
    if eye.level == eye.level:
        return aa, tt, mixed, like(aa, 0.0), like(aa, 0.0), like(aa, 0.0)
    xh, yh, zh = each_vector(groups, at.XH), each_vector(groups, at.YH), each_vector(groups, at.ZH)
    return (
        aa,
        tt,
        mixed,
        x * xh + y * yh + z * zh,
        tx * xh + ty * yh + tz * zh,
        each_vector(groups, at.HH),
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
    fourth = (_FOURTH * line.length) * (spread * by * by) * (spread * by * by) * by * a * a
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
def _series(eye: Eye, line: Line, moments: BlockMoments) -> tuple[Lanes, Triple, Tensor]:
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


@inline
def _cut(
    groups: int, eye: Eye, x: Lanes, y: Lanes, z: Lanes, chord: Lanes, moments: BlockMoments
) -> tuple[Lanes, Lanes]:
    """Each block's share between the radii, and how far that part's centre lies beyond its own."""
    aa = moments[0]
    side = abs(
        x * each_number(groups, at.SHAPE)
        + y * each_number(groups, at.SHAPE + 20)
        + z * each_number(groups, at.SHAPE + 40)
    ) * each_number(groups, at.NODES)
    first = minimum(side, sqrt(12 * aa))
    second, mean = sqrt(maximum(12 * aa - first * first, 0.0)), chord + 0.5 * moments[1] / chord
    share, moment = part_inside(eye.outer - mean, first, second)
    if eye.inner > 0:
        hole, its_moment = part_inside(eye.inner - mean, first, second)
        share, moment = share - hole, moment - its_moment
    return share, where(share > 1e-4, moment / share, 0.0)


@inline
def _error(line: Line, moments: BlockMoments, bound: Lanes, by: Lanes) -> Lanes:
    """What the series may miss, in metres over the block's area."""
    aa, tt, mixed, ah, th, hh = moments
    length, ratio2 = abs(line.length), (bound * bound + 3 * hh) * by * by
    rough = sqrt(maximum(hh - (ah * ah * tt + th * th * aa) / (aa * tt + 1e-12), 0.1 * hh))
    oblong = (0.5 * abs(aa - tt) + abs(mixed)) * by * by * minimum(length * length * by * by, 1.0)
    return ratio2 * (_SHAPE * ratio2 * length + _RELIEF * rough) + _OBLONG * oblong * length


@inline
def _blocks(groups: int, eye: Eye, reach: float, final: bool) -> tuple[int, int]:
    """Add the blocks of a bundle of groups that can be used; all, if they are ``final``.

    It gives the bits of those to open, and among them of those that miss so narrowly that their
    parts are final.
    """
    x = each_vector(groups, at.X) + each_difference(groups, at.ORIGIN, eye.x)
    y = each_vector(groups, at.Y) + each_difference(groups, at.ORIGIN + 8, eye.y)
    z = each_vector(groups, at.Z) + each_difference(groups, at.ORIGIN + 16, eye.z)
    area, bound, chord2 = (
        each_vector(groups, at.AREA),
        each_vector(groups, at.BOUND),
        x * x + y * y + z * z + 1e-6,
    )
    by_chord = inverse_sqrt(chord2)
    chord, hh = chord2 * by_chord, each_vector(groups, at.HH)
    top = each_vector(groups, at.HEIGHT) - eye.height
    # Higher columns are wider, so relief adds a little mass.
    top = like(x, eye.level) if eye.level == eye.level else top + eye.curvature * minimum(hh, 1e8)
    is_bent = eye.bump_radius > 3 * eye.cell  # a coarser DEM's bump reaches this grid's blocks
    if is_bent:
        top += eye.bump * bump_shape(chord2, 1 / eye.bump_radius**2)
    east, north = _offsets(eye, x, y, z)
    spread = each_vector(groups, at.XX) + each_vector(groups, at.YY) + each_vector(groups, at.ZZ)
    line = line_to(eye, east, north, chord2, z, top, spread)
    moments = _moments(groups, eye, line, x * by_chord, y * by_chord, z * by_chord)
    all_opened = all_final = 0
    if not final:
        wanted = (area > 0) & (chord - bound < eye.outer) & (chord + bound > eye.inner)
        unfit = (chord - bound < _COLUMNS_FROM * eye.cell) | (bound > _WIDEST * chord)
        unfit = unfit | (hh > 0.1 * at.INCOMPLETE)
        if is_bent:
            unfit = unfit | (
                (chord - bound < eye.bump_radius) & (bound > eye.bump_radius * _WIDEST_IN_BUMP)
            )
        by, inside = nearness(line), chord - bound < eye.inner
        error, cut = (
            _error(line, moments, bound, by),
            wanted & (inside | (chord + bound > eye.outer)),
        )
        if bits(cut):
            error += where(
                cut,
                _CUT_SHAPE * abs(line.length) * bound * by + _CUT_RELIEF * sqrt(moments[5]),
                0.0,
            )
            widest = where(inside, eye.inner, eye.outer) * where(
                each_number(groups, at.NODES) > 0, _WIDEST_CUT, 0.0
            )
            unfit = unfit | (cut & (bound > widest))
        error *= area * severity(eye, by)
        opened = wanted & (unfit | (error > 1)) & (chord < reach * each_number(groups, at.SIZE))
        all_opened, all_final = bits(opened), bits(opened & ~(unfit | cut) & (error < _NARROW_MISS))
        used = wanted & ~opened
        if not bits(used):
            return all_opened, all_final
        if bits(used & cut):
            share, shift = _cut(
                groups, eye, x * by_chord, y * by_chord, z * by_chord, chord, moments
            )
            area, shift = where(cut, area * share, area), where(cut, shift, 0.0)
            longer, top = 1 + shift * by_chord, top + shift * moments[3] / moments[0]
            line = line_to(
                eye,
                east * longer,
                north * longer,
                chord2 * longer * longer,
                z * longer,
                top,
                spread,
            )
        # A block that is not used may have no finite series, so it is given a harmless one.
        aa, tt, mixed, ah, th, hh = moments
        area, moments = where(used, area, 0.0), (
            where(used, aa, 0.0), where(used, tt, 0.0), where(used, mixed, 0.0),
            where(used, ah, 0.0), where(used, th, 0.0), where(used, hh, 0.0),
        )  # fmt: skip
    add_field(eye, line, area, _series(eye, line, moments))
    return all_opened, all_final


@inline
def _nodes(group: int, opened: int, eye: Eye) -> None:
    """Add the thin columns in the opened blocks of a fine group."""
    x0, y0 = get64(group + at.ORIGIN) - eye.x, get64(group + at.ORIGIN + 8) - eye.y
    z0, size = get64(group + at.ORIGIN + 16) - eye.z, get32(group + at.SIZE)
    heights, weights = get_address(group + at.CHILDREN), get_address(group + at.WEIGHTS)
    while opened:
        lane = lowest_bit(opened)
        opened &= opened - 1
        offset = (lane >> 2) * 4 * at.ROW_BYTES + (lane & 3) * 16
        u, v = lane_column() + (4 * (lane & 3) - 6), lane_row() + (4 * (lane >> 2) - 6)
        x = shape_position(group + at.SHAPE, u, v) + x0
        y = shape_position(group + at.SHAPE + 20, u, v) + y0
        z = shape_position(group + at.SHAPE + 40, u, v) + z0
        chord2 = x * x + y * y + z * z + 1e-6
        height, area = load_square(heights + offset, at.ROW_BYTES), shape_area(group, u, v)
        if weights:
            area *= load_square(weights + offset, at.ROW_BYTES)
        chord = chord2 * inverse_sqrt(chord2)
        area *= smoothstep(minimum(maximum(chord * (1 / (3 * eye.cell)) - 1, 0.0), 1.0))
        if bits((chord > eye.outer - size) | (chord < eye.inner + size * (eye.inner > 0))):
            share = cell_share_inside(group, u, v, x, y, z, chord, eye.outer)
            area *= (
                share - cell_share_inside(group, u, v, x, y, z, chord, eye.inner)
                if eye.inner > 0
                else share
            )
        top = splat(eye.level) if eye.level == eye.level else height - eye.height
        if eye.bump_radius > 3 * eye.cell:
            top += eye.bump * bump_shape(chord2, 1 / eye.bump_radius**2)
        counted = (height == height) & (area > 0)
        east, north = _offsets(eye, x, y, z)
        line = line_to(eye, east, north, chord2, z, where(counted, top, eye.base), splat(0.0))
        add_field(eye, line, where(counted, area, 0.0), line_field(line, eye.gradients))


@inline
def add_far_zone(root: int, eye: Eye, reach: float, stack: int) -> None:
    """No block is opened from farther than ``reach`` times its size. An empty group must follow the
    root in memory."""
    bundle, finals, bottom = stack, stack + 8 * BUNDLE, stack + 8 * 20 * BUNDLE
    put_address(bottom, root)
    top, last = bottom + 8, finals
    while top > bottom or last > finals:
        final = last >= finals + 8 * BUNDLE or top == bottom
        start, end = (finals, last) if final else (bottom, top)
        for slot in range(BUNDLE):
            end -= 8
            put_address(
                bundle + 8 * slot, get_address(end) if end >= start else root + at.GROUP_BYTES
            )
        top, last = (top, max(end, finals)) if final else (max(end, bottom), last)
        all_opened, all_final = _blocks(bundle, eye, reach, final)
        while all_opened:
            slot = lowest_bit(all_opened) >> 4
            group, opened = get_address(bundle + 8 * slot), (all_opened >> 16 * slot) & 0xFFFF
            all_opened ^= opened << 16 * slot
            if get32(group + at.NODES) == 4:
                _nodes(group, opened, eye)
            else:
                narrow = (all_final >> 16 * slot) & 0xFFFF
                top, last = (
                    push_children(top, group, opened & ~narrow),
                    push_children(last, group, narrow),
                )
