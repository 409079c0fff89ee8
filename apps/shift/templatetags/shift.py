from datetime import timedelta

from django import template
from django.utils.html import format_html_join

from apps.fleet.models import Satellite

from ..timeline import Entry

register = template.Library()

# An entry shows its time on board if the ground learned of it this much later.
USUAL_LAG = timedelta(minutes=2)


@register.simple_tag
def satellite_options(chosen: object) -> str:
    """Django's own widget renders a template for each option, which is slow for 500 of them."""
    satellites = Satellite.objects.order_by("number").values_list("number", "name")
    return format_html_join(
        "",
        '<option value="{}"{}>{}</option>',
        (
            (number, " selected" * (str(number) == str(chosen)), f"#{number} {name}")
            for number, name in satellites
        ),
    )


@register.filter
def came_late(entry: Entry) -> bool:
    return entry.happened_at is not None and abs(entry.time - entry.happened_at) > USUAL_LAG
