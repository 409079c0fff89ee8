"""Joining the parts of type III messages."""

from collections.abc import Container, Sequence
from dataclasses import dataclass

from groundsys.common.wording import gettext_noop

from .frame import WEEK_S, Frame
from .rlm import MAX_TEXT_BYTES, PART_BYTES, Kind, Message

MAX_PART_COUNT = MAX_TEXT_BYTES // PART_BYTES


@dataclass
class Text:
    """A text for a beacon, joined from the parts of type III messages that have been seen."""

    beacon_id: str
    first_frame: int
    data: bytes = b""
    parts: int = 0
    last_frame: int = 0
    to_follow: int = 0
    has_gap: bool = False
    last_part: bytes = b""
    due_sow: int = 0  # of its next part
    has_pause: bool = False
    # The PRN and the second of week of the frame that was broadcast before its first part.
    preceding_frame: tuple[int, int] | None = None

    def has_known_start(self, decoded_frames: Container[tuple[int, int]]) -> bool:
        """Whether no earlier part can be missing. `decoded_frames` holds (PRN, second) pairs.

        Parts are numbered only from the end, so the part count or the preceding frame must show it.
        """
        return self.parts == MAX_PART_COUNT or self.preceding_frame in decoded_frames

    def read(self) -> tuple[str | None, str]:
        """The text, or why there is none.

        The parts are joined as bytes and decoded afterwards, since a character can be split between
        two parts.
        """
        if self.has_gap or self.to_follow:
            return None, gettext_noop("A part of the text is missing.")
        try:
            doubt = gettext_noop("Its parts are not consecutive, so they may be of two texts.")
            return self.data.decode(), doubt if self.has_pause else ""
        except UnicodeError:
            return None, gettext_noop("The text is not UTF-8. Its first part may be missing.")


def join(parts: Sequence[tuple[int, Frame, Message]]) -> list[Text]:
    """From frame number, frame and message, in the order of their broadcast."""
    texts: list[Text] = []
    waiting: dict[str, dict[int, Text]] = {}
    parts = [entry for entry in parts if entry[2].kind is Kind.TEXT]
    places = {(part.beacon_id, frame.prn, frame.sow) for _, frame, part in parts}
    for number, frame, part in parts:
        prn, due_sow = frame.prn, (frame.sow + 1) % WEEK_S
        begun = waiting.setdefault(part.beacon_id, {})
        own = begun.get(prn)
        if own and own.to_follow == part.parts_to_follow and own.data.endswith(part.data):
            own.due_sow = due_sow
            continue  # the same part, broadcast again
        # Satellites may each send the whole text, or take turns.
        stopped = [s for s in begun if (part.beacon_id, s, begun[s].due_sow) not in places]
        sources = [prn] if own else stopped
        source = next((s for s in sources if begun[s].to_follow > part.parts_to_follow), None)
        if source is None:
            texts.append(text := Text(part.beacon_id, number))
            text.preceding_frame = prn, (frame.sow - 1) % WEEK_S
        else:
            text = begun.pop(source)
            text.has_gap |= text.to_follow - 1 != part.parts_to_follow
            text.has_pause |= frame.sow != text.due_sow
        text.data += part.data
        text.last_part, text.due_sow = part.data, due_sow
        text.parts += 1
        text.last_frame, text.to_follow = number, part.parts_to_follow
        if text.to_follow:
            begun[prn] = text
    # A last part that is broadcast again would read as a text of its own.
    endings = {(text.beacon_id, text.last_part) for text in texts if text.parts > 1}
    return [text for text in texts if (text.beacon_id, text.data) not in endings]
