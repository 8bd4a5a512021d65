"""The groups of options for reading the terrain and the stations."""

from dataclasses import dataclass
from typing import Annotated

from tcgrid.cli.options import Text, Texts, option


@dataclass
class TerrainOptions:
    dem: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the terrain from this digital elevation model (DEM): a file, a folder or a "
            "pattern such as 'tiles/*.tif'. 'auto' downloads one. Repeat the option for several "
            "DEMs; the finest one with data is used at each place.",
            "DEM",
        ),
    ] = None
    dem_crs: Annotated[
        Texts,
        option(
            "Terrain",
            "Set the coordinate reference system of DEMs that state none, such as EPSG:32636, or "
            "'local' for a local grid in metres. Give it once, or once for each --dem.",
            "CRS",
        ),
    ] = None
    dem_units: Annotated[
        Texts,
        option(
            "Terrain",
            "Set the height unit of DEMs that state none. Give it once, or once for each --dem. "
            "Default: m.",
            "m|ft|us-ft|dm|cm|...",
        ),
    ] = None
    dem_nodata: Annotated[
        Texts,
        option(
            "Terrain",
            "Treat this stored number as a missing height. Give it once, or once for each --dem. "
            "Default: the file's own no-data value.",
            "VALUE",
        ),
    ] = None
    dem_positive: Annotated[
        Texts,
        option(
            "Terrain",
            "Give 'down' for a grid of depths, or 'up' for a grid of heights. Give it once for "
            "each --dem. Default: auto, which follows the file.",
            "up|down|auto",
        ),
    ] = None
    dem_shift: Annotated[
        Texts,
        option(
            "Terrain",
            "Add this length to a DEM's heights. Give it once for each --dem. Default: 0m.",
            "LENGTH",
        ),
    ] = None
    dem_geoid: Annotated[
        Texts,
        option(
            "Terrain",
            "Subtract this grid of geoid heights, in metres, from a DEM of ellipsoidal heights. "
            "Give it once for each --dem. Default: auto, which subtracts nothing.",
            "GRID|auto",
        ),
    ] = None
    nodata: Annotated[
        Text,
        option(
            "Terrain",
            "Choose what to do with missing heights. 'fill' fills the voids, and 'sea' treats "
            "voids and missing tiles as sea. Default: fill.",
            "fill|sea",
        ),
    ] = None
    no_sea: Annotated[
        bool,
        option(
            "Terrain",
            "Treat ground below sea level as dry land. By default it is sea floor.",
            None,
            "--no-sea",
        ),
    ] = False
    sea_mask: Annotated[
        Text,
        option(
            "Terrain",
            "Treat ground below sea level as dry land where this grid is 0, and as sea floor "
            "elsewhere.",
            "GRID",
        ),
    ] = None
    lake_surface: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the heights of lake surfaces from this grid. Default: the DEM, if you give "
            "--lake-bed.",
            "GRID",
        ),
    ] = None
    lake_bed: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the heights of lake beds from this grid. Default: the DEM, if you give "
            "--lake-surface.",
            "GRID",
        ),
    ] = None
    ice_surface: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the heights of the ice surface from this grid. Default: the DEM, if you give "
            "--ice-bed.",
            "GRID",
        ),
    ] = None
    ice_bed: Annotated[
        Texts,
        option(
            "Terrain",
            "Read the heights of the base of the ice from this grid. Default: the DEM, if you "
            "give --ice-surface.",
            "GRID",
        ),
    ] = None
    layer_units: Annotated[
        Text,
        option(
            "Terrain",
            "Set the height unit of lake and ice grids that state none. Default: m.",
            "UNIT",
        ),
    ] = None
    density_grid: Annotated[
        Text,
        option(
            "Terrain",
            "Read the density of the rock, in kg/m³ or g/cm³, from this grid. Outside the grid, "
            "the constant density is used.",
            "GRID",
        ),
    ] = None


@dataclass
class StationOptions:
    crs: Annotated[
        Text,
        option(
            "Stations",
            "Set the coordinate reference system (CRS) of the stations, such as EPSG:32636. "
            "Default: the CRS that the file states. If it states none, degrees are WGS84, and "
            "projected coordinates are in the DEM's CRS.",
            "CRS",
            "--crs",
        ),
    ] = None
    lon_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the longitude or easting from this column. Give any column by its header, or by "
            "its number from 1. Default: found by its name.",
            "NAME",
            "--lon-column",
            "--x-column",
        ),
    ] = None
    lat_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the latitude or northing from this column. Default: found by its name.",
            "NAME",
            "--lat-column",
            "--y-column",
        ),
    ] = None
    height_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the height above sea level from this column. Default: found by its name.",
            "NAME",
        ),
    ] = None
    id_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the station's name from this column. Default: found by its name.",
            "NAME",
        ),
    ] = None
    height_units: Annotated[
        Text,
        option(
            "Stations",
            "Set the unit of the station heights. Default: the unit in the header, then that of "
            "--crs, then m.",
            "m|ft|us-ft|dm|cm|...",
        ),
    ] = None
    height_offset: Annotated[
        Text, option("Stations", "Add this length to every station height. Default: 0m.", "LENGTH")
    ] = None
    geoid: Annotated[
        Text,
        option(
            "Stations",
            "Subtract this grid of geoid heights, in metres, from ellipsoidal station heights.",
            "GRID",
        ),
    ] = None
    sheet: Annotated[
        Text,
        option(
            "Stations",
            "Read this sheet of a workbook, layer of a GIS file, or file in an archive. Default: "
            "chosen automatically.",
            "NAME",
        ),
    ] = None
    encoding: Annotated[
        Text,
        option(
            "Stations",
            "Read a text file in this encoding, such as cp1254. Default: detected from the file.",
            "NAME",
        ),
    ] = None
    decimal: Annotated[
        Text,
        option(
            "Stations",
            "Set the decimal mark, if the file does not make it clear. Default: detected from the "
            "file.",
            "point|comma",
        ),
    ] = None
    layout: Annotated[
        Text,
        option(
            "Stations",
            "Read a file with fixed columns. Give 'usgs', or each column's name, character "
            "positions and any implied decimals. With usgs, the default --crs is NAD27.",
            "usgs|NAME:1-8,NAME:9-15:4,...",
        ),
    ] = None
    dummies: Annotated[
        Texts,
        option(
            "Stations",
            "Treat this number as a no-data value, in addition to the usual ones such as -9999. "
            "Repeat the option for several numbers. Give 'none' if numbers such as -99.9 are true "
            "values.",
            "VALUE",
            "--dummy",
        ),
    ] = None
    angles: Annotated[
        Text,
        option(
            "Stations",
            "Read longitudes and latitudes whose minutes and seconds are packed into one number, "
            "such as 39.4530 or 394530 for 39°45'30\". Default: degrees.",
            "degrees|dd.mmss|ddmmss|ddmm",
        ),
    ] = None
    west_positive: Annotated[
        bool,
        option(
            "Stations",
            "Read longitudes that increase towards the west. By default they increase towards the "
            "east.",
            None,
            "--west-positive",
        ),
    ] = False
    height_positive: Annotated[
        Text,
        option(
            "Stations",
            "Give 'down' if the heights are depths below sea level, as for a gravimeter on the "
            "sea floor. Default: up.",
            "up|down",
        ),
    ] = None
    depth_column: Annotated[
        Text,
        option(
            "Stations",
            "Read the water depth under a ship from this column, in the unit of the heights. The "
            "stations are then at sea level, unless you give --height-column or --platform-column.",
            "NAME",
        ),
    ] = None
    platform_column: Annotated[
        Text,
        option(
            "Stations",
            "Read where each station is from this column: ground, air, underground, ship or "
            "seafloor. An empty cell means ground. Only ground stations are fitted to the DEM.",
            "NAME",
        ),
    ] = None
    instrument_height: Annotated[
        Text,
        option(
            "Stations",
            "Put the sensor this far above the station's height, which is then that of the ground "
            "mark. Give a length, or the header of a column. Default: 0m.",
            "LENGTH|NAME",
        ),
    ] = None

    near_points: Annotated[
        Text,
        option(
            "Stations",
            "Replace the DEM near each station with the surveyed points in this table.",
            "FILE",
        ),
    ] = None
    near_zones: Annotated[
        Text,
        option(
            "Stations",
            "Replace the DEM near each station with the field estimates of Hammer's inner zones "
            "in this table.",
            "FILE",
        ),
    ] = None
    near_radius: Annotated[
        Text,
        option(
            "Stations",
            "Use --near-points and --near-zones out to this distance. Default: found from the "
            "measurements.",
            "LENGTH",
        ),
    ] = None


# For the help pages of commands that cannot use measured terrain.
NEAR_TERRAIN = ("--near-points", "--near-zones", "--near-radius")
# Likewise, for commands that take every station to be on the ground.
SETUPS = ("--platform-column", "--instrument-height")
