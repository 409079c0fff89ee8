from django import template

from apps.fleet.models import Satellite
from apps.telemetry.services import standings

from ..cards import Card, card

register = template.Library()


@register.inclusion_tag("dashboard/rows/cards.html")
def satellite_card(satellite: Satellite) -> dict[str, Card]:
    [standing] = standings(only=satellite)
    return {"card": card(satellite, standing.state)}
