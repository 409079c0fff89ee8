"""The default TLS settings for DATABASE_URL. libpq's own default verifies no certificate."""

import os
import ssl
from collections.abc import Mapping
from ipaddress import ip_address
from pathlib import Path
from typing import Any

from .errors import one_line

_TLS_HINT = (
    "; unless DATABASE_URL has an sslmode, a server on another host needs a valid certificate: "
    "add ?sslrootcert=FILE for a private authority, or ?sslmode=prefer on a trusted network"
)


def get_default_tls_options(host: str, options: Mapping[str, Any]) -> dict[str, str]:
    """Return the libpq options to add to a connection to `host` that has `options`."""

    def get_option(name: str) -> str:
        return str(options.get(name) or os.environ.get(f"PG{name.upper()}", ""))

    # libpq connects to hostaddr if it is set. A service file may name any host.
    hosts = get_option("hostaddr") or host or get_option("host")
    is_local = all(map(_is_local_host, hosts.split(","))) if hosts else not get_option("service")
    if get_option("sslmode") or is_local:
        return {}
    defaults = {"sslmode": "verify-full"}
    user_authorities = Path("~/.postgresql/root.crt").expanduser()
    if not (get_option("sslrootcert") or user_authorities.exists()):
        # psycopg's bundled OpenSSL looks for the "system" authorities where it was built.
        defaults["sslrootcert"] = ssl.get_default_verify_paths().cafile or "system"
    return defaults


def describe_connection_error(error: Exception) -> str:
    message = f"cannot reach PostgreSQL: {one_line(error)}"
    is_tls_error = "SSL" in message or "certificate" in message
    return message + _TLS_HINT if is_tls_error else message


def _is_local_host(host: str) -> bool:
    """Return whether `host` is a Unix socket or a loopback address."""
    try:
        return ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return host.lower() in ("", "localhost") or host.startswith(("/", "@"))
