"""The rows that say what crossed one link: datagrams, messages, heartbeats and rejects."""

from collections.abc import Iterable
from datetime import datetime
from zlib import crc32

from apps.fleet.models import Link
from groundsys.common.errors import ProtocolError
from groundsys.common.times import moment
from groundsys.database.statements import execute
from groundsys.protocol import clock_fields
from groundsys.protocol.datagram import Datagram as Parsed
from groundsys.protocol.hop import Unacknowledged
from groundsys.protocol.segments import RESERVED, DownlinkMessage, MessageType

from ..models import Datagram, Direction, Message
from ..store import rows
from ..store.effects import EffectWriter
from . import message_times
from .sampling import Sampler
from .transport import ReceivedDatagram

REPEAT_WINDOW_S = 3600
# The most header bytes that any layout adds to a single segment.
MAX_OVERHEAD = 23
DOWN, UP = Direction.DOWN.value, Direction.UP.value
_END_OF_ANSWER = MessageType.DOWNLINK.to_bytes(2) + RESERVED

_REPEATS = """
    SELECT found.segment, found.id
    FROM unnest(%b::bigint[], %b::bigint[]) AS wanted(number, checksum), LATERAL (
        SELECT id, link_id, at, segment FROM traffic_message
        WHERE type = 1 AND number = wanted.number AND checksum = wanted.checksum OFFSET 0
    ) AS found
    WHERE found.link_id = %s AND found.at BETWEEN %s AND %s
"""


def envelope_of(datagram: bytes, segment: bytes, answer: bytes) -> bytes | None:
    """What must be kept beside a segment, so that the view `Datagram` can give both datagrams.

    None if they are not two headers of one size, with the segment and its acknowledgement.
    """
    size = len(datagram) - len(segment)
    body = segment[:4] + datagram[4:11] + _END_OF_ANSWER
    if answer[size:] != body or not datagram.endswith(segment):
        return None
    return datagram[:size] + answer[:size]


class EvidenceWriter:
    """The writer of the rows that say what crossed a link.

    It collects them during a turn, and writes them at its end.
    """

    def __init__(self, link_id: int) -> None:
        self.link_id = link_id
        self.writer = EffectWriter()
        self.times = message_times.TimeWatch()
        self._sampler = Sampler(link_id)
        self._rejected = 0

    def find_stored(self, datagrams: Iterable[Parsed], at: float) -> dict[bytes, int]:
        """The id of each of their type 1 segments that was stored within an hour of `at`."""
        segments = [
            group.raw
            for parsed in datagrams
            for group in parsed.groups
            if group.type == MessageType.DOWNLINK
        ]
        if not segments:
            return {}
        numbers = [int.from_bytes(segment[:4]) for segment in segments]
        window = moment(at - REPEAT_WINDOW_S), moment(at + REPEAT_WINDOW_S)
        return dict(execute(_REPEATS, [numbers, list(map(crc32, segments)), self.link_id, *window]))

    def datagram_id(self) -> int:
        return self.writer.new_id(Datagram)

    def datagram_in(
        self,
        id: int,
        arrival: ReceivedDatagram,
        type: int,
        message_ids: list[int],
        answers: list[bytes],
    ) -> None:
        row = rows.DatagramRow(
            id=id,
            link_id=self.link_id,
            direction=DOWN,
            at=arrival.at,
            type=type,
            raw=arrival.raw,
            message_id=message_ids[0] if message_ids else None,
            more_message_ids=message_ids[1:] or None,
            answers=b"".join(answers),
            answer_count=len(answers),
        )
        self.writer.insert(rows.DATAGRAM, *row)

    def datagram_out(self, at: float, type: int, raw: bytes, message_id: int | None) -> int:
        id = self.datagram_id()
        row = rows.DatagramRow(id, self.link_id, UP, at, type, raw, message_id)
        self.writer.insert(rows.DATAGRAM, *row)
        return id

    def heartbeat(self, direction: str, at: float, datagram_id: int) -> None:
        self.writer.insert(rows.HEARTBEAT, datagram_id, self.link_id, direction, at)

    def downlink(
        self,
        message: DownlinkMessage,
        raw: bytes,
        sending_time: datetime,
        at: float,
        faults: list[ProtocolError],
        link: Link,
    ) -> rows.MessageRow:
        row = self.row_for(
            self.writer.new_id(Message), message, raw, sending_time, at, faults, link
        )
        self.keep(row)
        return row

    def keep(
        self, row: rows.MessageRow, envelope: bytes | None = None, is_batch: bool = False
    ) -> None:
        self.writer.insert(rows.RECEIVED_MESSAGE, *row, envelope, is_batch)

    def row_for(
        self,
        id: int,
        message: DownlinkMessage,
        raw: bytes,
        sending_time: datetime,
        at: float,
        faults: list[ProtocolError],
        link: Link,
    ) -> rows.MessageRow:
        """Make a message's row. `keep` stores it later, once we know how the message was used."""
        try:
            sent_at = clock_fields.date_time_of_day(message.time_of_day, sending_time).timestamp()
        except ProtocolError as error:  # a bad clock is no reason to lose the data
            sent_at = None
            faults.append(
                ProtocolError(error.code, "%(cause)s; the rest of it was used", cause=error)
            )
        age_s = self.times.validate_age(link, at, message_times.age_of(sent_at, sending_time))
        return rows.MessageRow(
            id=id,
            link_id=self.link_id,
            type=MessageType.DOWNLINK,
            number=message.number,
            satellite_number=message.satellite,
            at=at,
            segment=raw,
            sent_at=sent_at,
            checksum=crc32(raw),
            dated_at=message_times.dated(link, at, age_s),
        )

    def ours(self, sent: Unacknowledged, at: float) -> None:
        message, sent.id = sent.message, self.writer.new_id(Message)
        row = rows.MessageRow(
            id=sent.id,
            link_id=self.link_id,
            type=message.type,
            number=message.number,
            satellite_number=message.satellite,
            at=at,
            segment=message.encode(),
            tries=1,
            retry_at=sent.retry_at,
        )
        self.writer.insert(rows.MESSAGE, *row)

    def retry_state(self, sent: Unacknowledged, acknowledged_at: float | None = None) -> None:
        self.writer.update(rows.MESSAGE_RETRY, sent.id, sent.tries, sent.retry_at, acknowledged_at)

    def reject(
        self, arrival: ReceivedDatagram, error: ProtocolError, datagram_id: int | None = None
    ) -> bool:
        """Reject a datagram or some of its groups.

        Returns False if the reject was only counted, and not stored.
        """
        self._rejected += 1
        kept = self._sampler.keeps(error.code, arrival.at)
        if kept:
            self._reject(arrival, error, datagram_id)
        return kept

    def reject_message(
        self,
        arrival: ReceivedDatagram,
        segment: bytes,
        error: ProtocolError,
        datagram_id: int,
        message_id: int,
    ) -> None:
        self._rejected += 1
        # If the datagram has several groups, store only this segment, not a copy of all for each.
        raw = arrival.raw if len(arrival.raw) - len(segment) <= MAX_OVERHEAD else segment
        self._reject(arrival._replace(raw=raw), error, datagram_id, message_id)

    def _reject(
        self,
        arrival: ReceivedDatagram,
        error: ProtocolError,
        datagram_id: int | None,
        message_id: int | None = None,
    ) -> None:
        row = rows.RejectRow(
            link_id=self.link_id,
            at=arrival.at,
            source=arrival.host,
            raw=arrival.raw,
            code=error.code,
            reason=str(error),
            reason_wording=str(error),
            datagram_id=datagram_id,
            message_id=message_id,
        )
        self.writer.insert(rows.REJECT, *row)

    def flush(self) -> tuple[bool, int]:
        """Whether anything was written, and how many rejects were counted."""
        written = self.writer.flush()
        self._sampler.flush()
        rejected, self._rejected = self._rejected, 0
        return written or rejected > 0, rejected
