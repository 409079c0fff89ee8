"""Whether a command that was approved under one dictionary still means the same under another."""

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.xtce.commands import higher
from groundsys.xtce.lines import parse_line

from .composing import encode_with
from .models import Command

_GONE = gettext_noop("%(name)s cannot be encoded: %(cause)s")
_BYTES = gettext_noop("%(name)s has different bytes")
_GUARDS = gettext_noop("%(name)s has different constraints")
_WEIGHT = gettext_noop("%(name)s has a higher significance")


def depends_on_dictionary(command: Command) -> bool:
    return bool(command.dictionary_id and (command.name or command.carrier))


def difference(command: Command) -> str:
    """How the satellite's current dictionary changes its bytes, constraints or significance."""
    old, new = command.dictionary_id, command.satellite.dictionary_id
    if old == new or old is None or not depends_on_dictionary(command):
        return ""
    if new is None:
        return gettext_noop("it has none")
    for name, arguments in _calls(command):
        try:
            before, after = (
                encode_with(id, command.satellite_id, name, arguments) for id in (old, new)
            )
        except ProtocolError as error:
            return _GONE % {"name": name, "cause": error}
        was, now = before.command, after.command
        changes = {
            _BYTES: before.data != after.data,
            _GUARDS: was.constraints != now.constraints,
            _WEIGHT: higher(was.significance, now.significance) != was.significance,
        }
        if text := next((text for text, has_changed in changes.items() if has_changed), None):
            return text % {"name": name}
    return ""


def _calls(command: Command) -> list[tuple[str, dict[str, object]]]:
    calls = [(command.name, command.arguments)] if command.name else []
    if command.carrier:
        places = {"time": command.execute_at, "command": bytes(command.encoded)}
        pattern = command.satellite.time_tag_command
        arguments = dict(parse_line(pattern).filled(places).arguments) if pattern else {}
        calls.append((command.carrier, arguments))
    return calls
