"""How the API knows its callers."""

from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.extensions import OpenApiAuthenticationExtension
from rest_framework.authentication import BaseAuthentication
from rest_framework.exceptions import AuthenticationFailed, PermissionDenied
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from .models import User
from .roles import Right, may, refusal
from .services import token_in


class BearerAuthentication(BaseAuthentication):
    """The API's authentication by a token in the header `Authorization: Bearer`."""

    def authenticate(self, request: Request) -> tuple[User, None] | None:
        header = request.headers.get("Authorization")
        if header is None:
            return None
        if header.partition(" ")[0].lower() != "bearer":
            raise AuthenticationFailed(_("Send the header `Authorization: Bearer TOKEN`."))
        token = token_in(request._request)
        if token is None:
            raise AuthenticationFailed(_("The token is unknown or revoked, or its user inactive."))
        if token.state == "expired":
            raise AuthenticationFailed(_("The token has expired. Make a new one."))
        if token.state == "lapsed":
            raise AuthenticationFailed(
                _("The provider no longer confirms the token's user. Log in by single sign-on.")
            )
        # This check is not in a permission class, because a view could replace that class.
        if token.read_only and request.method not in SAFE_METHODS:
            raise PermissionDenied(_("The token is read-only."))
        return token.user, None

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


class BearerScheme(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    """The description of token authentication in the OpenAPI schema."""

    target_class = BearerAuthentication
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, Any]:
        return {"type": "http", "scheme": "bearer"}


class HasRight(BasePermission):
    """The API's check that the caller has the right that a view asks for.

    A view names its `read_right` and `write_right`. One that does not is for admins.
    """

    def has_permission(self, request: Request, view: Any) -> bool:
        name = "read_right" if request.method in SAFE_METHODS else "write_right"
        right = getattr(view, name, Right.ADMINISTER)
        self.message = refusal(right)
        return may(request.user, right)
