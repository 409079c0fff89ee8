"""Stored values are MessagePack, which keeps 64-bit integers, NaN, bytes and NUL exactly."""

import threading
from collections.abc import Callable, Iterator, Mapping
from typing import Any, NamedTuple

import msgpack

from groundsys.database.fields import restore_wording, with_wordings
from groundsys.xtce.criteria import Path
from groundsys.xtce.datatypes import number_of
from groundsys.xtce.record import Record

# By leaf: the number of its level if that is not normal, or why it is invalid.
Marks = Mapping[str, int | str]


class Values(NamedTuple):
    """One record's raw and calibrated values, with marks on those alarming or invalid.

    Both lists are in the order of the record's layout.
    """

    raws: list[Any]
    values: list[Any]
    marks: Marks


class _Packers(threading.local):
    """A packer for each thread, since making one takes longer than packing a record."""

    def __init__(self) -> None:
        self.pack: Callable[[Any], bytes] = msgpack.Packer(datetime=True).pack


_packers = _Packers()


def pack(content: Any) -> bytes:
    return _packers.pack(content)


def unpack(packed: bytes | memoryview) -> Any:
    return msgpack.unpackb(packed, timestamp=3, strict_map_key=False)


def pack_values(record: Record, marks: Marks) -> bytes:
    values = None if record.values is record.raws else list(record.values.values())
    return pack([list(record.raws.values()), values, marks and with_wordings(marks)])


def pack_lists(raws: list[Any], values: list[Any], marks: Marks) -> bytes:
    return pack([raws, values, marks and with_wordings(marks)])


def unpack_values(packed: bytes | memoryview) -> Values:
    raws, values, marks = unpack(packed)
    for leaf in marks and [leaf for leaf, mark in marks.items() if isinstance(mark, dict)]:
        marks[leaf] = restore_wording(marks[leaf])
    return Values(raws, raws if values is None else values, marks)


def numbers_in(raw: Any, value: Any, path: Path = ()) -> Iterator[tuple[Path, float]]:
    if isinstance(raw, list | dict):
        for step in range(len(raw)) if isinstance(raw, list) else raw:
            yield from numbers_in(raw[step], value[step], (*path, step))
    elif (number := number_of(raw, value)) is not None:
        yield path, number
