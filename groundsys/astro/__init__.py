"""Orbits, coordinates, visibility, notices and sky maps. No Django, socket or clock."""

lazy from .constellation import Constellation
lazy from .coordinates import parse_dec, parse_ra, separation
lazy from .coverage import Assumptions, Coverage
lazy from .earth import Pass, Site, passes
lazy from .notices import Notice, Report
lazy from .orbits import Elements
lazy from .publishing import Publication
lazy from .sky_maps import SkyMap
lazy from .tiling import Field, Tile
lazy from .visibility import Limits, Visibility

__all__ = [
    "Assumptions",
    "Constellation",
    "Coverage",
    "Elements",
    "Field",
    "Limits",
    "Notice",
    "Pass",
    "Publication",
    "Report",
    "Site",
    "SkyMap",
    "Tile",
    "Visibility",
    "parse_dec",
    "parse_ra",
    "passes",
    "separation",
]
