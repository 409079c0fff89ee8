"""Talking to the OpenID Connect provider, through allauth."""

import ipaddress
import logging
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from urllib.parse import urlsplit

import requests
from allauth.socialaccount.adapter import DefaultSocialAccountAdapter
from allauth.socialaccount.models import SocialApp
from allauth.socialaccount.providers.oauth2.client import OAuth2Error
from allauth.socialaccount.providers.openid_connect import views
from allauth.socialaccount.providers.openid_connect.provider import OpenIDConnectProvider
from django.core.exceptions import ValidationError
from django.db import connection
from django.http import HttpRequest
from django.utils.translation import gettext as _

from .. import master_key
from ..models import SignInPolicy

logger = logging.getLogger(__name__)

PROVIDER_ID = "sso"
TIMEOUT_S = 5
# The last four are how a response of the wrong shape fails.
PROVIDER_ERRORS = (
    requests.RequestException,
    OAuth2Error,
    LookupError,
    TypeError,
    ValueError,
    AttributeError,
)


class Answer(NamedTuple):
    """What the provider said of a user, and what we noted when we sent them there."""

    claims: dict[str, Any]
    next_page: str
    connecting: int | None
    refresh_token: str  # empty if the provider issued none


class GrantRefusedError(Exception):
    """The provider's statement that a refresh token is revoked or expired (RFC 6749, 5.2)."""


class _Answered(Exception):
    """Raised to leave allauth's view with the answer, before that view logs anyone in."""


class _Session(requests.Session):
    """The HTTP client for the provider.

    allauth trusts an ID token because it came over TLS. So plain HTTP is only for loopback.
    """

    def send(self, request: Any, **options: Any) -> requests.Response:
        check_address(request.url)
        if not connection.in_atomic_block:
            # Otherwise requests that wait for a silent provider could use up the pool.
            connection.close()
        options["timeout"] = TIMEOUT_S
        if _is_loopback(urlsplit(request.url).hostname):
            options["proxies"] = {}
        return super().send(request, **options)


class Adapter(DefaultSocialAccountAdapter):  # type: ignore[misc]
    """allauth's hooks: our settings go in, and the provider's answer or the failure comes out."""

    def get_provider(self, request: HttpRequest, provider: str, client_id: Any = None) -> Any:
        policy = SignInPolicy.current()
        if not policy.issuer:
            raise ValidationError(_("Single sign-on is not set up."))
        secret = master_key.unwrap(bytes(policy.wrapped_secret), policy.secret_purpose)
        if policy.wrapped_secret and secret is None:
            raise ValidationError(
                _("The master key does not open the client secret. An admin can enter it again.")
            )
        app = SocialApp(
            provider=OpenIDConnectProvider.id,
            provider_id=PROVIDER_ID,
            client_id=policy.client_id,
            secret=(secret or b"").decode(),
            settings={
                "server_url": policy.issuer,
                "scope": ["openid", *policy.scopes.split()],
                "oauth_pkce_enabled": True,
            },
        )
        return OpenIDConnectProvider(request, app=app)

    def get_requests_session(self) -> requests.Session:
        return _Session()

    def pre_social_login(self, request: HttpRequest, sociallogin: Any) -> None:
        told = sociallogin.account.extra_data
        token, details = told["id_token"], told["userinfo"]
        if token["iss"].rstrip("/") != SignInPolicy.current().issuer:
            raise OAuth2Error(f"the ID token is from another issuer, {token['iss']}")
        subject = token["sub"]
        if subject != details["sub"] or not (subject.isprintable() and 0 < len(subject) <= 191):
            raise OAuth2Error("the ID token's subject is unusable, or is not that of the user info")
        state = sociallogin.state
        refresh_token = sociallogin.token.token_secret or ""
        raise _Answered(
            Answer(token | details, state.get("next", ""), state["data"], refresh_token)
        )

    def on_authentication_error(
        self,
        request: HttpRequest,
        provider: Any,
        error: Any = None,
        exception: Exception | None = None,
        extra_context: Any = None,
    ) -> None:
        if exception:
            raise exception
        if "state" not in extra_context:
            raise ValidationError(_("This sign-in is too old, or began in another browser."))
        logger.warning("the provider refused a sign-in: %r", request.GET.get("error", "")[:100])
        raise ValidationError(_("The provider did not sign you in."))


class RefreshClient(views.OpenIDConnectOAuth2Adapter):  # type: ignore[misc]
    """The client for the refresh grant (OpenID Connect Core, 12), which allauth lacks."""

    def __init__(self) -> None:
        super().__init__(None, PROVIDER_ID)

    def refresh_tokens(self, refresh_token: str) -> dict[str, Any]:
        """Return the token response. Raise `GrantRefusedError` only for `invalid_grant`."""
        app, credentials = self.get_provider().app, None
        form = {"grant_type": "refresh_token", "refresh_token": refresh_token}
        if self.basic_auth:
            credentials = app.client_id, app.secret
        else:
            form |= {"client_id": app.client_id, "client_secret": app.secret}
            form = {name: value for name, value in form.items() if value}
        with _Session() as session:
            response = session.post(self.access_token_url, form, auth=credentials)
        if response.status_code in (400, 401, 403):
            if (error_code := response.json()["error"]) == "invalid_grant":
                raise GrantRefusedError
            raise OAuth2Error(f"the token endpoint returned the error {error_code!r:.100}")
        response.raise_for_status()
        self.did_fetch_access_token = True  # allauth then trusts the ID token, as at sign-in.
        return dict(response.json())

    def fetch_claims(self, tokens: dict[str, Any], subject: str) -> dict[str, Any]:
        """Merge the user info with the ID token of `tokens`, which a refresh need not return."""
        claims = dict(self._fetch_user_info(tokens["access_token"]))
        id_claims = {"sub": subject}
        if id_token := tokens.get("id_token"):
            id_claims = self._decode_id_token(self.get_provider().app, id_token)
        if not claims["sub"] == id_claims["sub"] == subject:
            raise OAuth2Error("the refreshed claims are those of another subject")
        return id_claims | claims


def address_to_visit(request: HttpRequest, next_page: str, connecting: int | None = None) -> str:
    """Where the browser signs in. The provider then sends it to our callback."""
    with _failures():
        provider = Adapter().get_provider(request, PROVIDER_ID)
        address = str(provider.redirect(request, "login", next_page, connecting).url)
        check_address(address)
        return address


def answer_in(request: HttpRequest) -> Answer:
    """Read and check the answer with which the provider sent the browser back to us."""
    try:
        with _failures():
            views.callback(request, PROVIDER_ID)
    except _Answered as answered:
        answer: Answer = answered.args[0]
        return answer
    raise ValidationError(_("The provider did not sign you in."))


def check_issuer(issuer: str) -> None:
    """Ask the provider, so that a wrong address shows when it is saved."""
    check_address(issuer)
    try:
        with _Session() as session:
            response = session.get(f"{issuer}/.well-known/openid-configuration")
        response.raise_for_status()
        named = response.json()["issuer"].rstrip("/")
    except (requests.RequestException, ValueError, LookupError, TypeError, AttributeError) as error:
        cause = _("No OpenID Connect provider answers there: %(error)s")
        raise ValidationError(cause % {"error": str(error)[:300]}) from None
    if named != issuer:
        cause = _("The provider gives its issuer as %(issuer)s. Enter that.")
        raise ValidationError(cause % {"issuer": named[:200]})


def check_address(address: str) -> None:
    try:
        parts = urlsplit(address)
        is_safe = parts.scheme == "https" or (
            parts.scheme == "http" and _is_loopback(parts.hostname)
        )
    except ValueError:
        is_safe = False
    if not is_safe:
        raise ValidationError(_("The provider's addresses must begin with https://."))


def _is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@contextmanager
def _failures() -> Iterator[None]:
    """The cause goes to the log only, since a stranger reads the page."""
    try:
        yield
    except PROVIDER_ERRORS as error:
        logger.error("single sign-on failed: %r", error)
        raise ValidationError(
            _(
                "The provider cannot be reached, or its answer cannot be used. The server's log "
                "has the cause. Passwords still work."
            )
        ) from None
