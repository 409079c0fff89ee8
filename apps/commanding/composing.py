"""Builds the bytes that are sent: encodes a command, then adds count, time tag and framing."""

import json
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import datetime

from django.core.exceptions import ValidationError

from apps.fleet.models import Satellite, UplinkFraming
from apps.fleet.models.dictionary import load
from apps.telemetry.services import known_at, pack
from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop
from groundsys.protocol import space_packet
from groundsys.protocol.blocks import COMMAND_BLOCK, MAX_BLOCK_BYTES
from groundsys.protocol.short_message import count_packets
from groundsys.web.errors import as_validation_error
from groundsys.web.language import gettext as _
from groundsys.web.language import translated
from groundsys.xtce.arguments import BadArguments, as_given
from groundsys.xtce.commands import MetaCommand, higher
from groundsys.xtce.encoder import Encoded, encode, find_command
from groundsys.xtce.lines import parse_line

from .drafts import Content
from .models import NEW_APIDS, Command, SequenceCount

# Raw bytes could do anything, so they count as critical.
RAW_SIGNIFICANCE = "critical"


class Composer:
    """The maker of a command's final bytes: encoded, counted, time-tagged and framed.

    It takes sequence counts as it goes. They are spent only if `save_counts` is called.
    """

    def __init__(self) -> None:
        self._counts: dict[tuple[int, int], SequenceCount] = {}

    def compose(
        self, satellite: Satellite, content: Content, execute_at: datetime | None
    ) -> Command:
        command = Command(satellite=satellite, block=content.block, wait_for=content.wait_for)
        command.cautions = []
        if content.name:
            with _naming_arguments():
                encoded = _encode(satellite, content.name, dict(content.arguments))
            given = {
                one.name: as_given(one.type, encoded.arguments[one.name][1])
                for one in encoded.command.open_arguments
            }
            command.dictionary_id, command.name = satellite.dictionary_id, encoded.command.name
            command.arguments_json, command.known = (
                json.dumps(given, ensure_ascii=False),
                pack(encoded.arguments),
            )
            command.significance, command.encoded = encoded.command.significance, encoded.data
            if _is_carrier(satellite, encoded.command):  # a time tag typed by hand holds raw bytes
                command.significance = higher(command.significance, RAW_SIGNIFICANCE)
            command.cautions = encoded.cautions
            data = self._counted(satellite, encoded)
        else:
            command.significance = RAW_SIGNIFICANCE
            command.encoded = data = content.payload
        if execute_at:
            data = self._time_tagged(command, data, execute_at)
        with as_validation_error("name" if content.name else "payload"):
            count_packets(data)
            command.payload = _framed(satellite, data, content.block)
        return command

    def save_counts(self) -> None:
        for count in self._counts.values():
            count.save()

    def _counted(self, satellite: Satellite, encoded: Encoded) -> bytes:
        data = encoded.data
        if not satellite.fill_ccsds:
            return data
        header = space_packet.Header.decode(data)
        if header.version or len(data) <= space_packet.HEADER_BYTES:
            cause = _("This command is not a space packet, but the satellite has fill_ccsds set.")
            raise ValidationError({"name": cause})
        where = {"satellite": satellite, "apid": header.apid}
        if (key := (satellite.id, header.apid)) not in self._counts:
            rows = SequenceCount.objects.filter(
                satellite=satellite, apid__in=[header.apid, NEW_APIDS]
            )
            known = {row.apid: row for row in rows}
            first = known[NEW_APIDS].next if NEW_APIDS in known else 0
            self._counts[key] = known.get(header.apid) or SequenceCount(**where, next=first)
        count = self._counts[key]
        data = space_packet.with_header(data, header.flags, count.next)
        count.next = (count.next + 1) % space_packet.COUNTS
        return encoded.rechecked(data)

    def _time_tagged(self, command: Command, data: bytes, execute_at: datetime) -> bytes:
        satellite = command.satellite
        if not satellite.time_tag_command:
            cause = _("An admin must first set this satellite's time_tag_command.")
            raise ValidationError({"execute_at": cause})
        with as_validation_error("execute_at"):
            line = parse_line(satellite.time_tag_command).filled(
                {"time": execute_at, "command": data}
            )
            carrier = _encode(satellite, line.name, dict(line.arguments))
        command.dictionary_id, command.carrier = satellite.dictionary_id, carrier.command.name
        command.significance = higher(command.significance, carrier.command.significance)
        known = command.cautions or []
        command.cautions = known + [one for one in carrier.cautions if one not in known]
        return self._counted(satellite, carrier)


def encode_with(
    dictionary_id: int, satellite_id: int, name: str, arguments: dict[str, object]
) -> Encoded:
    """Context calibrators get the satellite's latest telemetry."""
    xtce = load(dictionary_id)
    names = xtce.command_context_names
    return encode(xtce, name, arguments, known_at(satellite_id, names) if names else {})


def _encode(satellite: Satellite, name: str, arguments: dict[str, object]) -> Encoded:
    if satellite.dictionary_id is None:
        raise ValidationError({"name": _("This satellite has no dictionary. Give a payload.")})
    if ambiguities := find_command(load(satellite.dictionary_id), name).ambiguities:
        template = gettext_noop(
            "The bytes of %(name)s depend on the dictionary's dialect, and none was chosen. An "
            "admin must choose one on the dictionary's page, and assign the result. %(cause)s"
        )
        raise ProtocolError("dialect", template, name=name, cause=min(ambiguities).readings)
    return encode_with(satellite.dictionary_id, satellite.id, name, arguments)


def _is_carrier(satellite: Satellite, definition: MetaCommand) -> bool:
    if not (satellite.time_tag_command and satellite.dictionary_id):
        return False
    name = parse_line(satellite.time_tag_command).name
    try:
        carrier = find_command(load(satellite.dictionary_id), name)
    except ProtocolError:  # an upgrade made it unusable, and all commands derived from it
        return False
    return definition.container is not None and carrier.container in definition.container.lineage


def _framed(satellite: Satellite, data: bytes, block: int | None) -> bytes:
    if block is None and satellite.uplink_framing == UplinkFraming.RAW:
        return data
    if len(data) > MAX_BLOCK_BYTES:
        cause = _("With block framing it would be over 8,509 bytes. Send it as an upload.")
        raise ValidationError({"payload": cause})
    return satellite.block_format.frame([(block or COMMAND_BLOCK, data)])


@contextmanager
def _naming_arguments() -> Iterator[None]:
    """Each error's code is its argument's name, so that a form can put it beside that field."""
    try:
        yield
    except BadArguments as error:
        causes = error.causes.items()
        errors = [
            ValidationError(f"{name}: {translated(cause)}", code=name) for name, cause in causes
        ]
        raise ValidationError({"arguments": errors}) from None
    except ProtocolError as error:
        raise ValidationError({"name": translated(error)}) from None
