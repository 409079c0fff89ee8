"""Reads DATABASE_URL, REDIS_URL and EMAIL_URL, so that every user of one understands it alike.

No failure here quotes a URL, since it may hold a password.
"""

import os
import re
from typing import Any
from urllib.parse import parse_qsl, quote, unquote, urlencode, urlsplit

import environ
from psycopg import pq

from . import postgres, valkey
from .database_tls import get_default_tls_options
from .datadir import DataDirectory
from .errors import Failure

_LIBPQ_NAMES = {
    "NAME": "dbname",
    "USER": "user",
    "PASSWORD": "password",
    "HOST": "host",
    "PORT": "port",
}
# Django's default for STARTTLS is 587.
_SMTP_DEFAULT_PORTS = {"smtp": 25, "smtp+tls": 25, "smtp+ssl": 465}
_SMTP_TIMEOUT_S = 10
_NO = "0", "f", "false", "n", "no"  # as redis-py has them; kombu knows only one


def database(directory: DataDirectory) -> dict[str, Any]:
    """As an entry of Django's DATABASES."""
    if not (url := _read("DATABASE_URL", "postgresql", "postgres")):
        where = {"HOST": str(directory.sockets), "PORT": postgres.PORT, "OPTIONS": {}}
        names = {"NAME": postgres.NAME, "USER": postgres.NAME}
        return {"ENGINE": "django.db.backends.postgresql", **where, **names}
    try:
        entry: dict[str, Any] = {"OPTIONS": {}, **environ.Env.db_url_config(url)}
    except ValueError:
        raise _unreadable("DATABASE_URL") from None
    entry["OPTIONS"] |= get_default_tls_options(entry.get("HOST", ""), entry["OPTIONS"])
    return entry


def libpq_parameters(directory: DataDirectory) -> dict[str, Any]:
    """The same database, for psycopg and for PostgreSQL's own programs."""
    entry = database(directory)
    known = {option.keyword.decode() for option in pq.Conninfo.get_defaults()}
    parameters = {name: value for name, value in entry["OPTIONS"].items() if name in known}
    if role := entry["OPTIONS"].get("assume_role"):
        add_server_setting(parameters, "role", role)
    return parameters | {name: entry[key] for key, name in _LIBPQ_NAMES.items() if entry.get(key)}


def add_server_setting(parameters: dict[str, Any], name: str, value: str) -> None:
    """The user's own options stay. They come last, so they win if they name the same setting."""
    own = parameters.get("options", os.environ.get("PGOPTIONS", ""))
    parameters["options"] = f"-c {name}={value} {own}".strip()


def redis(directory: DataDirectory) -> str:
    """In a form that redis-py and kombu read alike. By default kombu checks no certificate."""
    if not (url := _read("REDIS_URL", "redis", "rediss", "unix")):
        return valkey.url(directory)
    if url.startswith("unix://"):
        return url
    if not _has_valid_port(url):
        raise _unreadable("REDIS_URL")
    parts = urlsplit(url)
    query = dict(parse_qsl(parts.query))
    if parts.scheme == "rediss":
        check = query.get("ssl_cert_reqs", "required").lower().removeprefix("cert_")
        if check not in ("required", "optional", "none"):
            raise Failure("ssl_cert_reqs in REDIS_URL must be required or none")
        checks_name = check != "none" and query.get("ssl_check_hostname", "").lower() not in _NO
        query |= {"ssl_cert_reqs": check, "ssl_check_hostname": str(checks_name).lower()}
    elif any(name.startswith("ssl_") for name in query):
        raise Failure("REDIS_URL has options for TLS, so it must begin with rediss://")
    path = f"/{query.pop('db')}" if "db" in query else parts.path
    return f"{parts.scheme}://{parts.netloc}{path}?{urlencode(query)}".removesuffix("?")


def read_mailers() -> dict[str, dict[str, Any]]:
    """Return Django's MAILERS for EMAIL_URL. It is empty if that variable is not set."""
    if not (url := _read("EMAIL_URL", *_SMTP_DEFAULT_PORTS)):
        return {}
    if not (_has_valid_port(url) and (parts := urlsplit(url)).hostname):
        raise _unreadable("EMAIL_URL")
    if parts.query:
        raise Failure("EMAIL_URL takes no query; for TLS, begin with smtp+tls:// or smtp+ssl://")
    options = {
        "host": parts.hostname,
        "port": parts.port or _SMTP_DEFAULT_PORTS[parts.scheme],
        "username": unquote(parts.username or ""),
        "password": unquote(parts.password or ""),
        "use_tls": parts.scheme == "smtp+tls",
        "use_ssl": parts.scheme == "smtp+ssl",
        "timeout": _SMTP_TIMEOUT_S,
    }
    return {"default": {"OPTIONS": options}}


def _read(variable: str, *schemes: str) -> str:
    if not (url := os.environ.get(variable, "").strip()):
        return ""
    scheme, _, rest = url.partition("://")
    if (scheme := scheme.lower()) not in schemes:
        raise Failure(f"{variable} must begin with {' or '.join(f'{s}://' for s in schemes)}")
    login, at, place = rest.rpartition("@")
    # An unescaped # ? or / in a password would end the host early, so it is escaped here.
    # An @ inside an option (after `?name=`) does not mark the end of a login.
    is_cut = "#" in login or not _has_valid_port(url)
    if at and is_cut and not re.search(r"\?\w+=", login):
        rest = f"{quote(login, safe='%:')}@{place}"
    return f"{scheme}://{rest}"


def _has_valid_port(url: str) -> bool:
    try:
        return urlsplit(url).port != 0
    except ValueError:
        return False


def _unreadable(variable: str) -> Failure:
    return Failure(
        f"{variable} has no valid host and port; in a password, write # as %23, / as %2F, "
        "? as %3F and % as %25"
    )
