"""Reads other missions' notices. No address that a notice names is ever fetched."""

import re

from groundsys.common import text_files
from groundsys.common.wording import gettext_noop

from . import classic, json_notices, values, voevent
from .report import ONE_SIGMA, USUAL_CONTAINMENT, Notice, Report

__all__ = ["MAX_BYTES", "ONE_SIGMA", "USUAL_CONTAINMENT", "Notice", "Report", "examine", "read"]

MAX_BYTES = 4 * 2**20
# The keys under which VOEvents, classic text and GCN's JSON give the address of a sky map.
_LINK_TO_MAP = re.compile("skymap_fits|healpix_url", re.IGNORECASE)
_ONLY_A_LINK = gettext_noop(
    "The notice only links to its sky map, and groundsys fetches no link. For tiles, use a JSON "
    "notice that contains the map."
)


def read(content: bytes) -> Notice:
    return examine(content).notice


def examine(content: bytes) -> Report:
    """As `read`, with what rules and tiles need besides."""
    if len(content) > MAX_BYTES:
        raise values.error(gettext_noop("The notice is over 4 MiB."))
    text, guess = text_files.decode(values.SUBJECT, content)
    text = text.strip()
    if text.startswith("{"):
        report = json_notices.read(text)
    elif text.startswith("<"):
        report = voevent.read(text)
    elif classic.OPENING.search(text := "\n".join(text.splitlines())):
        report = classic.read(text)
    else:
        raise values.error(
            gettext_noop("The notice is neither a VOEvent, a JSON object nor GCN's classic text.")
        )
    told = report.notice
    report.notice = told._replace(ra=None, dec=None, error_radius_deg=None)
    with values.unless_retracting(told.retraction):
        report.notice = _on_the_sky(told)
    lacks_place = report.notice.ra is None and not report.sky_map and not told.retraction
    if lacks_place and not report.remark and _LINK_TO_MAP.search(text):
        report.remark = _ONLY_A_LINK
    if guess and not report.remark:
        remark = gettext_noop(
            "The notice is not UTF-8, so it was read as %(encoding)s. Check its name for "
            "wrong characters."
        )
        report.remark = remark % {"encoding": guess}
    if not 0 < (report.containment or 0) < 1:
        # Fermi's classic notices give one sigma without saying so.
        is_bare_sigma = report.mission == "Fermi" and not text.startswith("{")
        report.containment = ONE_SIGMA if is_bare_sigma else None
    return report


def _on_the_sky(notice: Notice) -> Notice:
    # Zeros are what missions write for a position that they do not have.
    if notice.ra is None or notice.dec is None or (notice.ra, notice.dec) == (0, 0):
        return notice._replace(ra=None, dec=None, error_radius_deg=None)
    if not (0 <= notice.ra <= 360 and -90 <= notice.dec <= 90):
        cause = gettext_noop("Its position, %(ra)s and %(dec)s, is not on the sky.")
        raise values.error(cause, ra=notice.ra, dec=notice.dec)
    error = notice.error_radius_deg
    known = error is not None and 0 <= error <= 180
    return notice._replace(ra=notice.ra % 360, error_radius_deg=error if known else None)
