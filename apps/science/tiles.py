"""Lays a request's tiles over a sky map, or over an error circle that is wider than the field."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from django.core.exceptions import ValidationError
from django.utils import timezone

from groundsys.astro import notices
from groundsys.astro.scheduling import Position
from groundsys.web.language import gettext as _

from .models import Programme, TooRequest
from .plan.sky import Sky

if TYPE_CHECKING:
    from groundsys.astro.sky_maps import SkyMap
    from groundsys.astro.tiling import Field

MAX_TILES = 100
# VOEvent demands a radius, so this one is written for a radius that is not known.
_WHOLE_SKY_DEG = 180


@dataclass(frozen=True)
class Region:
    """Where an event may be: a sky map with its likeliest place, or a position with its error."""

    ra: float
    dec: float
    error_radius_deg: float | None = None
    containment: float | None = None
    sky_map: SkyMap | None = None

    @classmethod
    def of(cls, report: notices.Report) -> Region | None:
        notice = report.notice
        if report.sky_map:
            return cls(*report.sky_map.peak, sky_map=report.sky_map)
        if notice.ra is None or notice.dec is None:
            return None
        return cls(notice.ra, notice.dec, notice.error_radius_deg, report.containment)

    def needs_tiles(self, programme: Programme) -> bool:
        field_deg = programme.field_radius_deg
        return bool(self.sky_map) or 0 < field_deg < (self.error_radius_deg or 0) < _WHOLE_SKY_DEG

    def as_map(self) -> SkyMap:
        from groundsys.astro import sky_maps  # astropy takes a second to load

        share = self.containment or notices.USUAL_CONTAINMENT
        return self.sky_map or sky_maps.of_circle(
            self.ra, self.dec, self.error_radius_deg or 0, share
        )


def field_of(programme: Programme) -> Field:
    from groundsys.astro.tiling import Field

    return Field(programme.field_radius_deg, programme.field_is_square)


def lay(
    request: TooRequest,
    programme: Programme,
    region: Region,
    done: Sequence[Position] = (),
    more: int = 0,
) -> list[dict[str, float]]:
    """Choose tiles that are visible in the rest of the window. Empty if one pointing is enough.

    The tiles in `done` come first and stay as they are. `more` is added to the request's
    `max_tiles`.
    """
    if not (request.max_tiles and region.needs_tiles(programme)):
        return []
    if not programme.field_radius_deg:
        cause = _("A sky map needs the satellite's field of view, which an admin must set first.")
        raise ValidationError({"satellite": cause})
    from groundsys.astro import tiling

    start, tiles = max(request.window_start, timezone.now()), []
    if start < request.window_end:
        can_see = Sky(programme).survey(start, request.window_end, request.exposure_s)
        tiles = tiling.choose(
            region.as_map(), field_of(programme), request.max_tiles + more, can_see, done
        )
    if not tiles:
        raise ValidationError({"window_end": _("No part of its region can be seen in its window.")})
    return [tile._asdict() for tile in tiles]
