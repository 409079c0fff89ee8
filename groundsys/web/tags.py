"""Template filters and tags that every page has."""

from datetime import UTC, datetime

from django import template
from django.urls import reverse
from django.utils import timezone
from django.utils.html import format_html
from django.utils.translation import gettext, pgettext_lazy

from .language import translated
from .tones import TONES

register = template.Library()

register.filter(translated)

UNITS = {
    "s": pgettext_lazy("unit", "s"),
    "min": pgettext_lazy("unit", "min"),
    "h": pgettext_lazy("unit", "h"),
    "d": pgettext_lazy("unit", "d"),
}


@register.filter
def utc(moment: datetime | None, style: str = "") -> str:
    if moment is None:
        return "-"
    text = f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S.%f}"
    shown = {"": text[:19], "precise": text[:23], "clock": text[11:19]}[style]
    return format_html('<time datetime="{}">{} UTC</time>', moment.isoformat(), shown)


@register.filter
def age(moment: datetime | None) -> str:
    """How long ago. The page's script keeps it current."""
    if moment is None:
        return gettext("never")
    return format_html(
        '<time class="age" datetime="{}" title="{} UTC">{}</time>',
        moment.isoformat(),
        f"{moment.astimezone(UTC):%Y-%m-%d %H:%M:%S}",
        gettext("%(time)s ago")
        % {"time": duration((timezone.now() - moment).total_seconds() // 1)},
    )


@register.filter
def duration(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    if seconds < 120:
        parts = {"s": f"{round(max(seconds, 0), 2):g}"}
    elif minutes < 120:
        parts = {"min": f"{minutes}"} | ({"s": f"{rest}"} if rest else {})
    elif minutes < 2880:
        parts = {"h": f"{minutes // 60}", "min": f"{minutes % 60}"}
    else:
        parts = {"d": f"{minutes // 1440}", "h": f"{minutes % 1440 // 60}"}
    return " ".join(f"{count} {UNITS[unit]}" for unit, count in parts.items())


@register.simple_tag
def time_units() -> str:
    """For the page's script."""
    return " ".join(map(str, UNITS.values()))


@register.filter
def tone(state: str) -> str:
    return TONES.get(state.replace("_", " "), "idle")


@register.filter
def badge(state: str) -> str:
    return format_html(
        '<span class="badge {}">{}</span>', tone(state), gettext(state.replace("_", " "))
    )


@register.filter
def percent(share: float | None) -> str:
    return "-" if share is None else f"{share:.1%}"


@register.filter(name="hex")
def spaced_hex(raw: bytes, most: int | None = None) -> str:
    return raw[:most].hex(" ") + (" …" if most and len(raw) > most else "")


@register.simple_tag(takes_context=True)
def nav_link(
    context: template.Context, route: str, label: str, *args: object, exact: bool = False
) -> str:
    url, path = reverse(route, args=args), getattr(context.get("request"), "path", "")
    here = path == url or (not exact and url != "/" and path.startswith(url))
    return format_html(
        '<a href="{}" aria-current="{}">{}</a>', url, "page" if here else "false", label
    )
