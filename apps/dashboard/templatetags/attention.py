"""The banner of what calls for someone, which every page has."""

from typing import Any

from django import template

from apps.accounts.models import User
from apps.telemetry.services import decoding_behind_since

from ..attention import calls_for

register = template.Library()


@register.inclusion_tag("attention/calls.html")
def calls(user: User) -> dict[str, Any]:
    return {"user": user, "groups": calls_for(user), "behind_since": decoding_behind_since()}
