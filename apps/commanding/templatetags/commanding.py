from django import template
from django.utils.translation import pgettext_lazy

from apps.fleet.models import Satellite

from .. import restored

register = template.Library()

SIGNIFICANCES = {
    "none": pgettext_lazy("significance", "none"),
    "normal": pgettext_lazy("significance", "normal"),
    "watch": pgettext_lazy("significance", "watch"),
    "warning": pgettext_lazy("significance", "warning"),
    "distress": pgettext_lazy("significance", "distress"),
    "vital": pgettext_lazy("significance", "vital"),
    "critical": pgettext_lazy("significance", "critical"),
    "severe": pgettext_lazy("significance", "severe"),
    "forbidden": pgettext_lazy("significance", "forbidden"),
}


@register.filter
def significance(name: str) -> str:
    return str(SIGNIFICANCES.get(name, name))


@register.simple_tag
def restored_commands(satellite: Satellite) -> int:
    return restored.in_doubt(satellite).count() if satellite.status.restored_at else 0
