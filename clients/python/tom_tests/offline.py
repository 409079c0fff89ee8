"""Keeps TOM and its libraries on loopback, and records each attempt to leave it."""

import sys

from astropy.utils import data, iers

attempts = []


def check(event, arguments):
    if event in ("socket.getaddrinfo", "socket.gethostbyname", "socket.gethostbyaddr"):
        host = arguments[0]
    elif event in ("socket.connect", "socket.sendto") and isinstance(arguments[1], tuple):
        host = arguments[1][0]
    else:
        return
    if host not in ("127.0.0.1", "::1", "localhost"):
        attempts.append(host)  # a library may swallow the error
        raise PermissionError(f"These tests stay on loopback, and {host} is not there.")


def enforce():
    # TOM's plot of the Moon would make astropy fetch newer tables of the Earth's rotation.
    data.conf.allow_internet = False
    iers.conf.auto_download = False
    iers.conf.auto_max_age = None
    sys.addaudithook(check)
