"""The transform algorithms of Yamcs that we know by name. Their text is matched, never run."""

import re

from ..datatypes import parse_number
from ..encodings import BinaryEncoding, TimeCodeEncoding
from ..times import EPOCHS, Epoch
from .nodes import Node

TRANSFORM_TAGS = "FromBinaryTransformAlgorithm", "ToBinaryTransformAlgorithm"
_CALL = re.compile(r"org\.yamcs\.algo\.(\w+)(De|En)coder\s*(?:\((.*)\))?", re.DOTALL)
_TIME_OPTIONS = {"type", "epoch", "tcoservice", "pfield", "pfieldcont"}
_TIME_OPTIONS |= {"implicitpfield", "implicitpfieldcont"}


def read_transform(encoded: Node, sending: bool) -> BinaryEncoding | TimeCodeEncoding | None:
    """What the algorithms of an encoding amount to. `sending` is for an argument's type."""
    found = [encoded.find(tag) for tag in TRANSFORM_TAGS]
    if not (present := [node for node in found if node]):
        return None
    if encoded.tag != "BinaryDataEncoding" or (own := found[sending]) is None:
        raise present[0].unusable("algorithms are not run")
    calls = {node: _call(node) for node in present}
    name, options = calls[own]
    if name == "TimeBinary":
        return _time_code(own, _options(own, options), sending)
    if len(set(calls.values())) > 1:
        raise own.unusable("it does not undo the algorithm of the other direction")
    if name == "LeadingSizeBinary" and options in map(str, range(8, 33, 8)):
        return BinaryEncoding(None, leading_bits=int(options))
    if name in ("RemainingBinary", "ReverseBinary") and not options:
        return BinaryEncoding(None, reversed_bytes=name == "ReverseBinary")
    raise own.unusable("algorithms are not run")


def time_code_epoch(encoded: Node, sending: bool) -> Epoch | None:
    """None if the code is a free-running clock, which only a correlation could date."""
    node = encoded.need(TRANSFORM_TAGS[sending])
    options = _options(node, _call(node)[1])
    return None if "tcoservice" in options else EPOCHS.get(options.get("epoch", "").upper())


def _call(node: Node) -> tuple[str, str]:
    text = node.find("AlgorithmText")
    found = text and _CALL.fullmatch(text.text)
    if not (text and found and (text.get("language") or "").strip().lower() == "java"):
        raise node.unusable("algorithms are not run")
    if (found[2] == "De") != (node.tag == TRANSFORM_TAGS[0]):
        raise node.unusable("it names the algorithm of the other direction")
    return found[1], (found[3] or "").strip()


def _options(node: Node, text: str) -> dict[str, str]:
    """From `{type: CUC, pfield: 0x2f}`."""
    pairs = [part.partition(":") for part in text.strip("{}").split(",") if part.strip()]
    options = {name.strip(" \t\n\"'").lower(): value.strip(" \t\n\"'") for name, _, value in pairs}
    if options.keys() - _TIME_OPTIONS or options.get("type", "CUC").upper() != "CUC":
        raise node.unusable("only a CUC time with a preamble and an epoch is supported")
    return options


def _time_code(node: Node, options: dict[str, str], sending: bool) -> TimeCodeEncoding:
    # The encoder's implicitPfield is a flag, and the decoder's implicitPField is the preamble.
    key = "pfield" if sending else "implicitpfield"
    texts = [text for name in (key, f"{key}cont") if (text := options.get(name, "-1")) != "-1"]
    if not (texts or sending):
        return TimeCodeEncoding()
    try:
        preamble = bytes(int(parse_number(text)) for text in texts)
        if not preamble or len(preamble) != 1 + (preamble[0] >> 7):
            raise ValueError
    except ValueError, OverflowError:
        raise node.unusable("its time code has no valid preamble") from None
    explicit = sending and options.get("implicitpfield", "").lower() == "false"
    return TimeCodeEncoding(preamble, sends_preamble=explicit)
