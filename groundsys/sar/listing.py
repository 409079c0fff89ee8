"""Frames as people paste them, and what they hold."""

from collections.abc import Callable
from typing import Any

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from . import frame, rlm, texts
from .bits import hex_digits

# Room for a frame written as "0x00, " throughout.
CHARACTERS_A_FRAME = 1000
Report = dict[str, Any]


def split(text: str, most: int) -> list[str]:
    """A frame may run over several lines, but ends with one. "#" starts a comment."""
    too_many = ProtocolError("size", "Give at most %(most)d frames.", most=most)
    if len(text) > most * CHARACTERS_A_FRAME:
        raise too_many
    frames: list[str] = []
    digits, start = "", 0
    for number, line in enumerate(text.splitlines(), 1):
        if not (line := line.partition("#")[0].strip()):
            continue
        try:
            more = hex_digits(line)
        except ProtocolError as error:
            raise _on_line(number, error) from None
        if digits and len(digits) + len(more) > frame.DIGITS:
            break
        start = start if digits else number
        digits += more
        if not len(digits) % frame.DIGITS:
            frames += (digits[at : at + frame.DIGITS] for at in range(0, len(digits), frame.DIGITS))
            digits = ""
    if digits:
        raise ProtocolError(
            "length",
            "A frame has 250 hex digits. The one on line %(line)d has %(count)d.",
            line=start,
            count=len(digits),
        )
    if not frames:
        raise ProtocolError("length", "Give a frame of 250 hex digits.")
    if len(frames) > most:
        raise too_many
    return frames


def _on_line(number: int, error: ProtocolError) -> ProtocolError:
    if "character" not in error.values:
        return error
    template = gettext_noop("%(character)r is not a hex digit (line %(line)d, digit %(place)d).")
    return ProtocolError(error.code, template, line=number, **error.values)


def decode(text: str, most: int, translate: Callable[[str], str] = str) -> list[Report]:
    """A report for each frame. A text is reported with the frame that holds its last part."""
    reports: list[Report] = []
    parts: list[tuple[int, frame.Frame, rlm.Message]] = []
    seen: set[frame.Frame] = set()
    for number, digits in enumerate(split(text, most)):
        try:
            received = frame.decode(digits)
        except ProtocolError as error:
            reports.append({"error": translate(str(error))})
            continue
        found = received.frame
        messages, notes = _contents(found)
        if found not in seen:
            parts += ((number, found, message) for message in messages)
        seen.add(found)
        reports.append(
            {
                "prn": found.prn,
                "message_type": found.message_type,
                "sow": found.sow if found.sow < frame.WEEK_S else None,
                "corrected_symbols": received.corrected_symbols,
                "corrected_bits": received.corrected_bits,
                "preamble_errors": received.preamble_errors,
                "messages": [_message(message) for message in messages],
                "texts": [],
                "notes": [translate(note) for note in notes],
            }
        )
    decoded_frames = {(decoded.prn, decoded.sow) for decoded in seen}
    for joined in texts.join(parts):
        words, problem = joined.read()
        # Parts are not numbered, so the loss of a first or last one can leave a valid text.
        around = reports[max(joined.first_frame - 1, 0) : joined.last_frame]
        if not problem and any("error" in report for report in around):
            problem = gettext_noop("An unreadable frame may have held a part of this text.")
        if not problem and not joined.has_known_start(decoded_frames):
            problem = gettext_noop(
                "Unconfirmed: the preceding frame is not given, so a first part may be missing."
            )
        reports[joined.last_frame]["texts"].append(
            {
                "beacon_id": joined.beacon_id,
                "text": words,
                "parts": joined.parts,
                "confirmed": not problem,
                "problem": translate(problem) if problem else None,
            }
        )
    return reports


def _contents(found: frame.Frame) -> tuple[list[rlm.Message], list[str]]:
    if found.message_type != frame.RETURN_LINK:
        return [], [gettext_noop("Not a return link frame. From a GEO, its second means nothing.")]
    messages, leftover = rlm.unpack(found.data)
    notes = [leftover] if leftover else []
    if any(m.data != rlm.FIXED_DATA.get(m.kind, m.data) for m in messages):
        notes.append(gettext_noop("A test or type I message has data other than the standard's."))
    if found.sow >= frame.WEEK_S:
        notes.append(gettext_noop("The second of week is out of range."))
    if not found.prn:
        notes.append(gettext_noop("The PRN is 0, which no satellite has."))
    return messages, notes


def _message(message: rlm.Message) -> Report:
    return {
        "kind": message.kind.value,
        "beacon_id": message.beacon_id,
        "data": message.data.hex(),
        "parts_to_follow": message.parts_to_follow,
    }
