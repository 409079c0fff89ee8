"""The forms in which element sets come: TLE, and OMM as JSON, CSV, XML or KVN."""

import csv
import json
import re
from collections.abc import Iterator, Mapping
from datetime import UTC, datetime, timedelta
from typing import Any

from sgp4.api import Satrec
from sgp4.io import compute_checksum

from groundsys.common import xml_files
from groundsys.common.errors import ProtocolError
from groundsys.common.times import iso
from groundsys.common.wording import gettext_noop

Rows = Iterator[tuple[str, Mapping[Any, Any]]]  # each with where it stands
_KVN_MOTION = re.compile(r"^[ \t]*MEAN_MOTION[ \t]*=", re.IGNORECASE | re.MULTILINE)
_KVN_UNIT = re.compile(r"\[[^\[]*\]$")


def rows_of(text: str) -> Rows:
    """In whichever form the text has."""
    if text.lstrip().startswith(("{", "[")):
        return _json_rows(text)
    if text.lstrip().startswith("<"):
        return _xml_rows(text)
    if _KVN_MOTION.search(text):
        return _kvn_rows(text)
    return _csv_rows(text) if "MEAN_MOTION" in text.upper() else _tle_rows(text)


def _xml_rows(text: str) -> Rows:
    root = xml_files.parse(gettext_noop("The file"), text)
    for segment in root.iter():
        if xml_files.local_name(segment).lower() == "segment":
            row = {xml_files.local_name(one): one.text for one in segment.iter()}
            yield _line(segment.sourceline or 0), row


def _kvn_rows(text: str) -> Rows:
    """Each message begins with its version, or where a keyword comes again."""
    row: dict[str, str] = {}
    start = 1
    for number, line in enumerate(text.split("\n"), 1):
        key, sign, value = (part.strip() for part in line.partition("="))
        if not sign or (key := key.upper()).startswith("COMMENT"):
            continue
        if key in row or (row and key == "CCSDS_OMM_VERS"):
            yield _line(start), row
            row, start = {}, number
        row[key] = value if key == "OBJECT_NAME" else _KVN_UNIT.sub("", value)
    yield _line(start), row


def _json_rows(text: str) -> Rows:
    try:
        data = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise orbit_error(gettext_noop("It is not JSON: %(detail)s"), detail=error) from None
    for number, row in enumerate(data if isinstance(data, list) else [data], 1):
        yield (
            gettext_noop("set %(number)d") % {"number": number},
            row if isinstance(row, dict) else {},
        )


def _csv_rows(text: str) -> Rows:
    lines = text.split("\n")
    start = next(n for n, line in enumerate(lines) if "MEAN_MOTION" in line.upper())
    delimiter = max(",;\t|", key=lines[start].count)
    # A DictReader would pad every row, however short, to the width of the header.
    reader = csv.reader(lines[start:], delimiter=delimiter, skipinitialspace=True)
    try:
        names = next(reader)
        for cells in reader:
            if any(cell.strip() for cell in cells):
                yield _line(start + reader.line_num), dict(zip(names, cells, strict=False))
    except csv.Error as error:
        raise orbit_error(gettext_noop("It is not CSV: %(detail)s"), detail=error) from None


def _tle_rows(text: str) -> Rows:
    lines = [(n, line.strip()) for n, line in enumerate(text.split("\n"), 1) if line.strip()]
    name = ""
    for index, (number, line) in enumerate(lines):
        if not _is_element_line(line):
            name = line.removeprefix("0 ")
            continue
        beside = index + 1 if line[0] == "1" else index - 1
        other = lines[beside][1] if 0 <= beside < len(lines) else ""
        partner = "2" if line[0] == "1" else "1"
        if other[:7] != partner + line[1:7]:
            cause = gettext_noop("Line %(line)d lacks line %(partner)s of its satellite beside it.")
            raise orbit_error(cause, line=number, partner=partner)
        if len(line) != 69 or not line.isascii():
            cause = gettext_noop(
                "Line %(line)d has %(n)d characters, not a TLE's 69. Keep its spaces."
            )
            raise orbit_error(cause, line=number, n=len(line))
        if line[68] != str(compute_checksum(line)):
            raise orbit_error(gettext_noop("Line %(line)d has a bad checksum."), line=number)
        if line[0] == "2":
            yield _line(number), _tle_fields(name, other, line, number)
            name = ""


def _line(number: int) -> str:
    return gettext_noop("line %(number)d") % {"number": number}


def _is_element_line(line: str) -> bool:
    return line[:2] in ("1 ", "2 ") and len(line) > 30


def _tle_fields(name: str, first: str, second: str, number: int) -> dict[str, Any]:
    try:
        satrec = Satrec.twoline2rv(first, second)
        year = int(first[18:20])
        start = datetime(year + (2000 if year < 57 else 1900), 1, 1, tzinfo=UTC)
        epoch = start + timedelta(days=float(first[20:32]) - 1)
    except ValueError, OverflowError:
        raise orbit_error(gettext_noop("Line %(line)d is no TLE."), line=number) from None
    return {
        "OBJECT_NAME": name,
        "NORAD_CAT_ID": satrec.satnum,
        "EPOCH": iso(epoch),
        "EPHEMERIS_TYPE": first[62],
        "BSTAR": satrec.bstar,
        "INCLINATION": second[8:16],
        "RA_OF_ASC_NODE": second[17:25],
        "ECCENTRICITY": "0." + second[26:33].replace(" ", "0"),
        "ARG_OF_PERICENTER": second[34:42],
        "MEAN_ANOMALY": second[43:51],
        "MEAN_MOTION": second[52:63],
    }


def orbit_error(template: str, **values: object) -> ProtocolError:
    return ProtocolError("orbit", template, **values)
