from collections import Counter
from typing import Any

from django import template
from django.utils.html import format_html, format_html_join
from django.utils.safestring import mark_safe
from django.utils.translation import gettext_lazy as _

from groundsys.common.errors import ProtocolError
from groundsys.protocol.short_message import KINDS, Header, Kind

from .. import progress
from ..models import Batch, Direction, Receipt, Uplink
from ..progress import Cell

register = template.Library()
register.filter("reason", progress.reason)

CELL_NAMES = {
    Cell.HAVE: _("arrived"),
    Cell.RESENT: _("resent"),
    Cell.MISSING: _("missing"),
    Cell.IN_AIR: _("sent, not confirmed"),
    Cell.NOT_DUE: _("not yet due"),
}


@register.filter
def bitmap(item: Batch | Uplink | Receipt) -> str:
    if isinstance(item, Receipt):
        cells = [Cell.HAVE if bit == "1" else Cell.MISSING for bit in item.bitmap]
    else:
        cells = progress.cells(item)
    counts = ", ".join(f"{count} {CELL_NAMES[cell]}" for cell, count in Counter(cells).items())
    return format_html(
        '<span class="bitmap" role="img" aria-label="{0}" title="{0}">{1}</span>',
        counts,
        mark_safe("".join(f'<i class="{cell}"></i>' for cell in cells)),
    )


@register.simple_tag
def bitmap_legend() -> str:
    item = '<span><span class="bitmap"><i class="{}"></i></span> {}</span>'
    return format_html('<p class="legend">{}</p>', format_html_join("", item, CELL_NAMES.items()))


@register.filter
def gist(short_message: bytes) -> Any:
    """A short message's header in a few words."""
    try:
        header = Header.decode(short_message)
    except ProtocolError:
        return ""
    kind = KINDS.get(header.kind)
    if kind is Kind.RECEIPT:
        return _("receipt for batch %(batch)d") % {"batch": int.from_bytes(short_message[3:4])}
    return _("%(kind)s, batch %(batch)d, sequence %(sequence)d of %(total)d") % (
        header._asdict() | {"kind": _("unknown") if kind is None else _(kind.name.lower())}
    )


@register.filter
def arrow(direction: str) -> str:
    mark, label = "↓" if direction == Direction.DOWN else "↑", Direction(direction).label
    return format_html('<span role="img" aria-label="{0}" title="{0}">{1}</span>', label, mark)
