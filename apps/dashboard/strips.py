"""Each satellite's latest downlink batches, folded into one strip of marks."""

from collections import defaultdict
from functools import lru_cache
from html import escape
from math import log2

from django.utils.translation import gettext as _

from groundsys.database.statements import execute
from groundsys.protocol.receiver import IncomingState

# A mark's place is this many units wide, and the strip this many high.
STEP, HEIGHT = 6, 16
REPAIRED = "repaired"

Strip = tuple[tuple[str, int], ...]  # newest first: each batch's outcome and number of packets

_LATEST = r"""
    SELECT number, latest.outcomes, latest.totals FROM fleet_satellite AS satellite, LATERAL (
        SELECT array_agg(outcome) AS outcomes, array_agg(total) AS totals FROM (
            SELECT total, CASE
                WHEN state = 'unconfirmed' THEN 'incomplete'
                WHEN state <> 'complete' THEN state::text
                WHEN rtrim(resent, '\x00'::bytea) <> '' THEN 'repaired'
                ELSE 'routine' END AS outcome
            FROM traffic_batch WHERE satellite_id = satellite.id AND direction = 'down'
            ORDER BY began_at DESC LIMIT %s
        ) AS batch
    ) AS latest WHERE outcomes IS NOT NULL
"""
# Each outcome has its own shape, drawn from the middle of its place at the strip's foot.
_SHAPES = {
    REPAIRED: "m0-1l3-6l-3-6l-3 6z",
    IncomingState.INCOMPLETE.value: "m-2.5-1l5-12m-5 0l5 12",
    IncomingState.RECEIVING.value: "m-1.5-1h3v-12h-3z",
}


def strips(length: int) -> dict[int, Strip]:
    """By the satellite's number, in one query."""
    rows = execute(_LATEST, [length])
    return {number: tuple(zip(*columns, strict=True)) for number, *columns in rows}


def caption() -> str:
    """The template of a strip's text for screen readers. Translate it once for all strips."""
    return _("Of its last %(all)d batches, repaired: %(repaired)d, incomplete: %(incomplete)d")


def drawing(strip: Strip, length: int, caption: str) -> str:
    """As SVG, with one path for each outcome and the newest batch on the right."""
    paths: dict[str, str] = defaultdict(str)
    for place, (outcome, total) in enumerate(strip):
        paths[outcome] += _mark(length - place, outcome, total)
    outcomes = [outcome for outcome, _total in strip]
    repaired, incomplete = outcomes.count(REPAIRED), outcomes.count(IncomingState.INCOMPLETE)
    label = caption % {"all": len(strip), "repaired": repaired, "incomplete": incomplete}
    return (
        f'<svg viewBox="0 0 {length * STEP} {HEIGHT}" preserveAspectRatio="xMaxYMid" role="img" '
        f'aria-label="{escape(label)}">'
        + "".join(f'<path class="{outcome}" d="{path}"/>' for outcome, path in paths.items())
        + "</svg>"
    )


@lru_cache(maxsize=4096)
def _mark(place: int, outcome: str, total: int) -> str:
    """A routine batch is a bar, which grows with its packets."""
    shape = _SHAPES.get(outcome) or f"v-{5 + 1.5 * log2(max(total, 1)):.0f}"
    return f"M{place * STEP - STEP // 2} {HEIGHT}{shape}"
