"""Reads an `initialValue`. Each dialect spells text in its own way."""

import re

from ..datatypes import DataType, Kind, Scalar
from ..dialects import Ambiguity, Dialect
from .index import Index
from .nodes import Node

_ESCAPE = re.compile(r"""\\([abfnrtv"'?\\]|[0-7]{1,3}|x[0-9a-fA-F]{1,2}|u[0-9a-fA-F]{4})""")
_LETTERS = dict(zip("abfnrtv", "\a\b\f\n\r\t\v", strict=True))
_HEX = re.compile(r"0[xX]([0-9a-fA-F]*)")
_PRINTABLE = re.compile(rb"[ -~]*")
_NONE = frozenset[str]()


def initial_of(
    index: Index, node: Node, datatype: DataType | Kind | None
) -> tuple[str | None, frozenset[Ambiguity]]:
    """As an operator would type it, and whether that rests on a dialect that nobody chose."""
    kind = datatype.kind if isinstance(datatype, Scalar) else datatype
    text = node.get("initialValue")
    if text is None or kind not in (Kind.STRING, Kind.BINARY) or index.as_first_release:
        return text, frozenset()
    readings = dict.fromkeys(Dialect, text)
    unquoted = text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text
    if kind is Kind.STRING:
        readings[Dialect.SCHEMA] = _ESCAPE.sub(_character, text)
        readings[Dialect.COSMOS] = unquoted
        if (content := _bytes_in(text)) is not None:
            is_text = _PRINTABLE.fullmatch(content)
            readings[Dialect.COSMOS] = content.decode() if is_text else _spelled(content)
    elif unquoted != text:
        readings[Dialect.COSMOS] = unquoted.encode().hex()
    differ = len(set(readings.values())) > 1 or (kind is Kind.STRING and _HEX.fullmatch(text))
    doubt = index.ambiguous(node, Ambiguity.TEXT_DEFAULT) if differ else frozenset()
    return readings[index.dialect], doubt


def hex_defaults_of(index: Index, node: Node, datatype: DataType | Kind | None) -> frozenset[str]:
    """Its default, if that stays in hex since it is no text that could be shown or typed."""
    kind = datatype.kind if isinstance(datatype, Scalar) else datatype
    if index.dialect is Dialect.COSMOS and kind is Kind.STRING:
        content = _bytes_in(node.get("initialValue") or "")
        if content and not _PRINTABLE.fullmatch(content):
            return frozenset({_spelled(content)})
    return _NONE


def _bytes_in(text: str) -> bytes | None:
    found = _HEX.fullmatch(text)
    return bytes.fromhex("0" * (len(found[1]) % 2) + found[1]) if found else None


def _spelled(content: bytes) -> str:
    return f"0x{content.hex().upper()}"


def _character(found: re.Match[str]) -> str:
    code = found[1]
    if code[0] in "xu":
        return chr(int(code[1:], 16))
    return chr(int(code, 8)) if code.isdigit() else _LETTERS.get(code, code)
