"""The names of the output columns. Scripts rely on them: add to them, and rename none."""

TC = "tc_mgal"
DEM_HEIGHT = "dem_height_m"
COVERAGE = "coverage"
FLAGS = "flags"
HEIGHT_USED = "height_used_m"
INSTRUMENT_HEIGHT_USED = "instrument_height_used_m"
FITTED_HEIGHT = "fitted_height_m"
DEM_FILE = "dem_file"
GROUND_USED = "ground_used_m"
NEAR_RADIUS = "near_radius_m"
TOPOGRAPHIC_EFFECT = "topographic_effect_mgal"
TC_SIGMA = "tc_sigma_mgal"
MISSING_RELIEF = "tc_missing_relief_mgal"

OBSERVED = "observed_gravity_mgal"
NORMAL = "normal_gravity_mgal"
DISTURBANCE = "gravity_disturbance_mgal"
GEOID_SEPARATION = "geoid_separation_m"
MEAN_GRAVITY = "mean_gravity_mgal"

# The field of the terrain, in the order of forward/fields/levels.py.
POTENTIAL, HEIGHT_ANOMALY = "potential_m2s2", "height_anomaly_m"
ATTRACTION = "g_n_mgal", "g_e_mgal", "g_d_mgal"
XI, ETA = "xi_arcsec", "eta_arcsec"
GRAVITY_ANOMALY = "gravity_anomaly_mgal"
GRADIENTS = tuple(f"g_{axes}_eotvos" for axes in ("nn", "ee", "dd", "ne", "nd", "ed"))
CURVATURE_GRADIENT = "g_uv_eotvos"
REFERENCE_HEIGHT = "reference_height_m"
HARMONIC_GRAVITY, HARMONIC_POTENTIAL = "harmonic_correction_mgal", "harmonic_correction_m2s2"
HELMERT_DIRECT = "helmert_direct_mgal"
HELMERT_SECONDARY = "helmert_secondary_mgal"
HELMERT_INDIRECT = "helmert_indirect_m"

# Interpolation between markers.
SIGMA_SINGLE = "tc_sigma_single_mgal"
SIGMA_MEAN = "tc_sigma_mean_mgal"
SIGMA_ZONES = "tc_sigma_zones_mgal"
MARKER_DISTANCE = "marker_distance_m"


def tc_of(part: str) -> str:
    """The correction in one ring, or by one method."""
    return f"tc_{part}_mgal"


def tc_sigma_of(part: str) -> str:
    return f"tc_sigma_{part}_mgal"


def filtered(name: str) -> str:
    """A result after the filter along lines. The unit stays at the end."""
    stem, _, unit = name.rpartition("_")
    return f"{stem}_filtered_{unit}"


def unfiltered(name: str) -> str:
    return name.replace("_filtered_", "_")


def reference_top(material: str) -> str:
    """A band of a saved reference."""
    return f"reference_{material}_top_m"


def isostatic_zone(zone: str) -> str:
    return f"isostatic_zone_{zone}_mgal"


class Correction:
    """Terms that are added to gravity."""

    FREE_AIR = "free_air_correction_mgal"
    ATMOSPHERE = "atmospheric_correction_mgal"
    WATER = "water_correction_mgal"
    BOUGUER = "bouguer_correction_mgal"
    CURVATURE = "curvature_correction_mgal"
    DEEP_VALLEY = "deep_valley_correction_mgal"
    RUDZKI = "rudzki_correction_mgal"
    RUDZKI_HELMERT = "rudzki_helmert_correction_mgal"
    COMPENSATION = "compensation_correction_mgal"
    DISTANT_TERRAIN = "distant_terrain_correction_mgal"
    INDIRECT = "indirect_correction_mgal"


class Anomaly:
    FREE_AIR = "free_air_anomaly_mgal"
    BOUGUER = "bouguer_anomaly_mgal"
    COMPLETE = "complete_bouguer_anomaly_mgal"
    FAYE = "faye_anomaly_mgal"
    RUDZKI = "rudzki_anomaly_mgal"
    RUDZKI_HELMERT = "rudzki_helmert_anomaly_mgal"
    ISOSTATIC = "isostatic_anomaly_mgal"


class Sigma:
    """The standard errors of the anomalies."""

    FREE_AIR = "free_air_sigma_mgal"
    BOUGUER = "bouguer_sigma_mgal"
    COMPLETE = "complete_bouguer_sigma_mgal"
    ISOSTATIC = "isostatic_sigma_mgal"
