"""The thin columns of the correction and of the field, against quadrature."""

import numpy as np
import pytest
from columns import (
    EARTH,
    PARTS,
    UP,
    FieldSums,
    column_fields,
    lanes,
    on_sphere,
    probe,
    size,
    station_on_sphere,
)
from pyproj import Geod, Transformer

from tcgrid.kernels.correction.column import thin_column
from tcgrid.kernels.correction.context import Context, prepare
from tcgrid.kernels.field.column import add_field, column_field, place_column
from tcgrid.kernels.pyramid import station_table
from tcgrid.kernels.runtime.jit import address
from tcgrid.kernels.runtime.simd import inverse_sqrt, load, splat, store

SPHERE = Context(allowed=1.0, oblateness=0.0, axial=0.0, sums=0)
HEIGHT = 1500.0  # of the station
AZIMUTHS = np.arange(16) * 2.4
DISTANCES = {
    "steep and near": np.geomspace(0.5, 500, 16),
    "at middle distances": np.geomspace(600, 2e5, 16),
    "to the antipode": np.geomspace(3e5, 0.9999 * np.pi * EARTH, 16),
}
EVERYWHERE = pytest.mark.parametrize("distance", DISTANCES.values(), ids=DISTANCES)


@probe
def correction_probe(station, context, given, out):
    chord2, z, rise = load(address(given)), load(address(given) + 64), load(address(given) + 128)
    column = thin_column(station, context, chord2, inverse_sqrt(chord2), z, rise)
    store(address(out), column.value)
    store(address(out) + 64, column.d_drise)


@probe
def prepare_probe(row):
    return prepare(address(row), 1.0, 0)


@probe
def field_probe(station, context, given):
    first = address(given)
    east, north, chord2 = load(first), load(first + 64), load(first + 128)
    z, top = load(first + 192), load(first + 256)
    column = place_column(station, east, north, chord2, z, top - station.base, splat(0.0))
    add_field(context, column, splat(1.0), column_field(column, True))


def correction_columns(station, context, foot, z, rise):
    """The attraction for a unit of area at the foot, and its change with the rise."""
    out = lanes(0, 0)
    correction_probe(station, context, lanes((foot**2).sum(axis=1), z, rise), out)
    return out * station.stretch**2


def field_columns(station, foot, z, rise):
    sums = FieldSums()
    field_probe(station, sums.context, lanes(*foot.T[:2], (foot**2).sum(axis=1), z, rise))
    return sums.by_lane()


def places(distance):
    return on_sphere(distance * np.cos(AZIMUTHS), distance * np.sin(AZIMUTHS))


@EVERYWHERE
@pytest.mark.parametrize("rise", [-9000, -400, -3, 0.5, 300, 330, 7000])
def test_the_corrections_column(distance, rise):
    foot, normal = places(distance)
    expected = column_fields(foot, normal, HEIGHT, HEIGHT, HEIGHT + rise)[:, UP]
    found = correction_columns(station_on_sphere(HEIGHT), SPHERE, foot, 0, rise)[0]

    # The planar and the curved part can cancel, so each has its own share of the limit. The limits
    # of the short form are those that formulas/column.py states.
    slant = np.hypot(distance, rise)
    planar = rise**2 / (distance * slant * (distance + slant))
    curved = abs(rise) / slant / EARTH
    is_short_form = (abs(rise) < 316) & (rise**2 / slant**2 > 0.2)
    limit = np.where(is_short_form, 2e-4, 2e-6) * planar + 2e-6 * curved
    limit += 6e-4 * curved * np.minimum(rise**2 / slant**2 / 0.2, 1) ** 3
    assert (np.abs(found - expected) / limit).max() < 1


@pytest.mark.parametrize("rise", [-900, 600])
def test_the_corrections_column_from_another_base(rise):
    foot, normal = places(np.geomspace(1500, 2e5, 16))
    expected = column_fields(foot, normal, HEIGHT, HEIGHT - 120, HEIGHT + rise)[:, UP]
    found = correction_columns(station_on_sphere(HEIGHT, -120), SPHERE, foot, 0, rise)[0]
    np.testing.assert_allclose(found, expected, rtol=3e-5)


@pytest.mark.parametrize("rise", [-900, 40])
def test_the_change_of_the_corrections_column_with_its_rise(rise):
    foot, normal = places(np.geomspace(5, 2e5, 16))
    top = HEIGHT + rise
    expected = column_fields(foot, normal, HEIGHT, top - 0.01, top + 0.01)[:, UP] / 0.02
    found = correction_columns(station_on_sphere(HEIGHT), SPHERE, foot, 0, rise)[1]
    np.testing.assert_allclose(found, expected, rtol=1e-3)  # eq. 8 leaves out terms in k u


@EVERYWHERE
@pytest.mark.parametrize(
    ("base", "rise"), [(-1500, -2), (-1500, 800), (-1500, -6000), (-40, -39), (0, 3000), (-5, 5)]
)
@pytest.mark.parametrize("part", PARTS)
def test_the_fields_column(distance, base, rise, part):
    foot, normal = places(distance)
    expected = column_fields(foot, normal, HEIGHT, HEIGHT + base, HEIGHT + rise)
    # With z = 0, the kernel takes the curvature to be the same in all directions.
    found = field_columns(station_on_sphere(HEIGHT, base), foot, 0, rise)
    assert (size(found - expected, part) / size(expected, part)).max() < 1e-5


def on_ellipsoid(latitude, distance):
    """Places around a station on WGS84.

    Return the station's foot on Earth-centred axes, the places' offsets along the Earth's axis, and
    their feet and normals on the station's axes.
    """
    lon, lat, _ = Geod(ellps="WGS84").fwd(
        *np.broadcast_arrays(0.0, latitude, np.degrees(AZIMUTHS), distance)
    )
    centred = Transformer.from_crs(4979, 4978, always_xy=True).transform
    origin = np.array(centred(0, latitude, 0))
    foot, raised = (np.transpose(centred(lon, lat, 0 * lon + height)) for height in (0, 1000))
    sin, cos = np.sin(np.radians(latitude)), np.cos(np.radians(latitude))
    axes = np.array([[0, 1, 0], [-sin, 0, cos], [cos, 0, sin]]).T
    return origin, (foot - origin)[:, 2], (foot - origin) @ axes, (raised - foot) @ axes / 1000


def radii_of_curvature(latitude):
    """In the meridian and in the prime vertical."""
    wgs84 = Geod(ellps="WGS84")
    w2 = 1 - wgs84.es * np.sin(np.radians(latitude)) ** 2
    return wgs84.a * (1 - wgs84.es) / w2**1.5, wgs84.a / np.sqrt(w2)


@pytest.mark.parametrize("latitude", [0.0, 35.0, -60.0])
def test_both_columns_on_the_ellipsoid(latitude):
    """At this distance, a sphere would be wrong by 0.0008 to 0.003 of the upward attraction."""
    origin, z, foot, normal = on_ellipsoid(latitude, 3e4)
    meridian, prime_vertical = radii_of_curvature(latitude)
    mean_radius = np.sqrt(meridian * prime_vertical)
    expected = column_fields(foot, normal, HEIGHT, HEIGHT, HEIGHT - 10, mean_radius)[:, UP]

    row = np.zeros(station_table.WIDTH)
    row[station_table.X : station_table.Z + 1] = origin
    row[[station_table.HEIGHT, station_table.BASE]] = HEIGHT
    row[station_table.CURVATURE] = 1 / mean_radius
    row[station_table.LEVEL] = np.nan
    station, context = prepare_probe(row)
    found = correction_columns(station, context, foot, z, -10)[0]
    np.testing.assert_allclose(found, expected, rtol=5e-5)

    station = station._replace(curvature=1 / (prime_vertical + HEIGHT))
    np.testing.assert_allclose(field_columns(station, foot, z, -10)[:, UP], expected, rtol=5e-5)
