import ipaddress
import math
import re

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from groundsys.protocol import clock_fields
from groundsys.web.errors import as_validation_error

_LABEL = r"(?!-)[A-Za-z0-9_-]{1,63}"
# A last label of digits alone is a mistyped address, which the resolver would guess at.
_HOST_NAME = re.compile(rf"({_LABEL}\.)*(?![0-9]+\.?$){_LABEL}\.?")


def finite(value: float) -> None:
    if isinstance(value, float) and not math.isfinite(value):
        raise ValidationError(_("Give a finite number."))


def host(value: str) -> None:
    try:
        ipaddress.ip_address(value)
    except ValueError:
        if not _HOST_NAME.fullmatch(value):
            raise ValidationError(_("Give an IP address or a host name, with no port.")) from None


def network(value: str) -> None:
    try:
        ipaddress.ip_network(value)
    except ValueError:
        raise ValidationError(_("Give an IP address, or a network as in 192.0.2.0/24.")) from None


def device(value: str) -> None:
    """pyserial's other kinds of URL are not for us: one of them writes files."""
    server = re.fullmatch(r"socket://(?:\[(.+)]|([^:]+)):([0-9]{1,5})", value)
    if server and 0 < int(server[3]) < 65_536:
        host(server[1] or server[2])
    elif not value.startswith("/") or "://" in value or not value.isprintable():
        raise ValidationError(_("Give a full path, or socket://host:port."))


def time_zone(value: str) -> None:
    with as_validation_error():
        clock_fields.zone(value)
