"""A real OpenID Connect provider on loopback, and an authenticator app."""

import base64
import threading
import time
import warnings
from contextlib import contextmanager

import requests
from authlib.oauth2 import OAuth2Request
from authlib.oidc.core import OpenIDCode, OpenIDToken
from cryptography.hazmat.primitives.hashes import SHA1
from cryptography.hazmat.primitives.twofactor.totp import TOTP
from werkzeug.serving import make_server

# Authlib enables its own warnings on import, and the mock overrides a deprecated method.
with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
    import oidc_provider_mock
    from oidc_provider_mock import _app


def register_grant_hooks(extension, grant):
    base = OpenIDCode if hasattr(grant, "create_authorization_response") else OpenIDToken
    base.__call__(extension, grant)


# oidc-provider-mock 0.4.8 predates Authlib 1.10, which moved two request properties to `payload`
# and no longer accepts the `OpenIDCode` extension on a refresh grant.
_app.OpenIDCode.__call__ = register_grant_hooks
OAuth2Request.redirect_uri = property(lambda request: request.payload.redirect_uri)
OAuth2Request.data = property(lambda request: request.payload.data)


def code_of(secret, periods_ahead=0):
    """By another library than the one that checks it."""
    app = TOTP(base64.b32decode(secret), 6, SHA1(), 30)
    return app.generate(time.time() + 30 * periods_ahead).decode()


class Provider:
    def __init__(self, port):
        self.url = f"http://127.0.0.1:{port}"
        self.http = requests.Session()
        self.http.trust_env = False

    def register(self, callback):
        """The fields of our settings page, for a new client."""
        client = {"redirect_uris": [callback], "token_endpoint_auth_method": "client_secret_post"}
        client = self.http.post(f"{self.url}/oauth2/clients", json=client).json()
        return {
            "issuer": self.url,
            "provider_name": "Institute",
            "client_id": client["client_id"],
            "secret": client["client_secret"],
            "scopes": "openid profile",
            "groups_claim": "groups",
            "confirmation_days": "7",
        }

    def knows(self, subject, **claims):
        self.http.put(f"{self.url}/users/{subject}", json=claims).raise_for_status()

    def revoke_tokens(self, subject):
        """Invalidate the tokens of `subject`, as a provider does when it removes a user."""
        self.http.post(f"{self.url}/users/{subject}/revoke-tokens").raise_for_status()

    def answer(self, address, **form):
        """Where it sends a browser that fills in its form."""
        assert address.startswith(self.url)
        return self.http.post(address, form, allow_redirects=False).headers["Location"]


@contextmanager
def running_provider(**options):
    app = oidc_provider_mock.app(require_client_registration=True, **options)
    server = make_server("127.0.0.1", 0, app, threaded=True)
    thread = threading.Thread(target=server.serve_forever, args=[0.02])
    thread.start()
    try:
        yield Provider(server.server_port)
    finally:
        server.shutdown()
        thread.join()
        server.server_close()
