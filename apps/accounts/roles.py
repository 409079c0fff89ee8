"""Who may do what. Pages, the API and the websocket all ask this one table."""

from collections.abc import Callable
from enum import StrEnum
from functools import wraps
from typing import Any

from django.core.exceptions import PermissionDenied
from django.db import models
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext_lazy as _

View = Callable[..., HttpResponseBase]


class Role(models.TextChoices):
    """The kind of user that someone is, which gives them a fixed set of rights."""

    VIEWER = "viewer", _("viewer")
    SCIENTIST = "scientist", _("scientist")
    OPERATOR = "operator", _("operator")
    ADMIN = "admin", _("admin")


class Right(StrEnum):
    """A permission that a page or a route asks for, and that a role may have."""

    LIST_SATELLITES = "list_satellites"
    READ_ALERTS = "read_alerts"
    REQUEST = "request"
    SEE_REQUESTS = "see_requests"  # one's own, or with OPERATE all
    READ = "read"
    OPERATE = "operate"
    # Like READ and OPERATE, for pages and actions that concern all satellites at once.
    READ_ALL = "read_all"
    OPERATE_ALL = "operate_all"
    ADMINISTER = "administer"


_EVERYONE = {Right.LIST_SATELLITES, Right.READ_ALERTS}
_UNLIMITED = {Right.READ_ALL, Right.OPERATE_ALL}  # which no limited user has
RIGHTS: dict[str, set[Right]] = {
    Role.SCIENTIST: {*_EVERYONE, Right.REQUEST, Right.SEE_REQUESTS},
    Role.VIEWER: {*_EVERYONE, Right.READ, Right.READ_ALL},
    Role.OPERATOR: {*_EVERYONE, *_UNLIMITED, Right.READ, Right.OPERATE, Right.SEE_REQUESTS},
    Role.ADMIN: set(Right),
}


def rights_of(user: Any) -> set[Right]:
    return RIGHTS[user.role] - _UNLIMITED if user.is_limited else RIGHTS[user.role]


def may(user: Any, right: Right) -> bool:
    return bool(user and user.is_active and not user.has_lapsed and right in rights_of(user))


def refusal(right: Right) -> str:
    roles = ", ".join(str(role.label) for role in Role if right in RIGHTS[role])
    if right in _UNLIMITED:
        text = _("This needs access to all satellites, and one of these roles: %(roles)s.")
        return text % {"roles": roles}
    return _("This needs one of these roles: %(roles)s.") % {"roles": roles}


def requires(right: Right) -> Callable[[View], View]:
    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, **arguments: Any) -> HttpResponseBase:
            if not may(request.user, right):
                raise PermissionDenied(refusal(right))
            return view(request, **arguments)

        return guarded

    return decorate
