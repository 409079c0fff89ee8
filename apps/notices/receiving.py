"""Stores each notice once, whether or not it can be read."""

import hashlib
import json
import logging
import math
from datetime import timedelta

from django.db import transaction
from django.db.models import Max
from django.utils import timezone

from apps.science import alerts
from apps.science.tiles import Region
from groundsys.astro import notices
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.locks import Lock

from . import grouping
from .models import Notice, SkyEvent, Source

logger = logging.getLogger(__name__)

# Of a notice that is too large, only so much is kept.
KEPT_OF_OVERSIZED = 2**16
# An upgrade finds older alerts, which no rule should take for news.
OWN_ALERTS_SINCE = timedelta(hours=1)


def store(content: bytes, source: Source, sender: str, topic: str = "") -> tuple[Notice, bool]:
    """Returns the notice and whether it is new. The caller then calls `responding.respond`."""
    received_at, digest = timezone.now(), hashlib.sha256(content).hexdigest()
    if known := Notice.objects.filter(digest=digest).first():
        return known, False
    notice = Notice(digest=digest, size=len(content), received_at=received_at)
    notice.content = content if len(content) <= notices.MAX_BYTES else content[:KEPT_OF_OVERSIZED]
    notice.source, notice.sender, notice.topic = source, sender, topic
    report = _read_into(notice, content)
    with transaction.atomic():
        Lock.NOTICES.hold()
        if known := Notice.objects.filter(digest=digest).first():
            return known, False
        if report:
            grouping.attach(notice, report)
        else:
            notice.is_handled = True
            notice.save()
    return notice, True


def store_own_alerts() -> list[Notice]:
    """Store as notices the revisions of our alerts that were published since the last call."""
    last = Notice.objects.aggregate(id=Max("revision_id"))["id"] or 0
    recent = alerts.REVISIONS.filter(
        id__gt=last, published_at__gt=timezone.now() - OWN_ALERTS_SINCE
    )
    stored = []
    for revision in recent[:20]:
        satellite = revision.alert.satellite
        content = json.dumps(alerts.as_gcn(revision)).encode()
        with transaction.atomic():
            stored.append(notice := store(content, Source.OWN, satellite.name)[0])
            Notice.objects.filter(id=notice.id).update(revision_id=revision.id)
            SkyEvent.objects.filter(id=notice.event_id or 0).update(satellite=satellite)
    return stored


def region_of(notice: Notice) -> Region:
    """The region of a notice, which must have a position or a sky map."""
    region = Region.of(notices.examine(bytes(notice.content)))
    assert region
    return region


def _read_into(notice: Notice, content: bytes) -> notices.Report | None:
    try:
        report = notices.examine(content)
    except ProtocolError as error:
        notice.cause = str(error)
        return None
    except Exception as error:  # otherwise a feed would retry this notice for ever
        logger.exception("a notice could not be read")
        cause = gettext_noop("Our reader failed on it, with %(kind)s.")
        notice.cause = cause % {"kind": type(error).__name__}
        return None
    told = report.notice
    notice.identifier, notice.name, notice.event_time = told.id, told.name, told.event_time
    notice.retraction, notice.cause = told.retraction, report.remark
    for field in "issued_at", "serial", "significance", "far_hz", "classes":
        setattr(notice, field, getattr(report, field))
    if region := Region.of(report):
        _locate(notice, region)
    return report


def _locate(notice: Notice, region: Region) -> None:
    notice.ra, notice.dec, notice.error_radius_deg = region.ra, region.dec, region.error_radius_deg
    share = region.containment or notices.USUAL_CONTAINMENT
    place = repr((region.ra, region.dec, region.error_radius_deg, share)).encode()
    if region.sky_map:
        notice.has_sky_map, notice.area_90_deg2 = True, region.sky_map.area_deg2()
        place += region.sky_map.densities.tobytes()
    elif region.error_radius_deg is not None:
        # As a round, normal error.
        radius = region.error_radius_deg * math.sqrt(math.log(0.1) / math.log1p(-share))
        half = math.radians(min(radius, 180)) / 2
        notice.area_90_deg2 = 4 * math.pi * math.degrees(math.sin(half)) ** 2
    notice.place = hashlib.sha256(place).hexdigest()
