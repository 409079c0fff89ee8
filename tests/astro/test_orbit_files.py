"""Element sets in each form, and those that SGP4 cannot be trusted with."""

import json
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import pytest

from groundsys.astro import anomaly, earth, orbits
from groundsys.cli import main
from groundsys.common.errors import ProtocolError

CASES = Path(__file__).parent / "cases"
KVN = (CASES / "omm.kvn").read_text()


@pytest.mark.parametrize(
    ("file", "start", "expected"),
    [
        ("omm.xml", "2026-12-19T12:00:00Z", "visible_meo"),
        ("omm.kvn", "2026-12-19T12:00:00Z", "visible_meo"),
        ("sgp4xp.tle", "2026-12-19T12:00:00Z", "SGP4-XP"),
        ("reentered.tle", "2026-12-19T12:00:00Z", "visible_meo"),
        ("reentered.tle", "2026-12-27T12:00:00Z", "has decayed"),
    ],
)
def test_the_command_line_gives_the_right_result(file, start, expected, capsys):
    status = main(["coverage", "--hours=1", f"--start={start}", f"--tle={CASES / file}"])
    assert (status == 0) == (expected == "visible_meo") and expected in "".join(capsys.readouterr())


def test_xml_and_kvn_give_the_same_elements():
    [from_xml] = orbits.read((CASES / "omm.xml").read_bytes())
    dressed = KVN.replace("= 29.0", "= 29.0 [deg]").replace("2026-12-19T", "2026-353T")
    dressed = "COMMENT a = b\n" + dressed.replace(".000000", ".000000001")
    assert orbits.read(KVN.encode()) == orbits.read(dressed.encode()) == [from_xml]
    assert (from_xml.norad, from_xml.epoch) == (90123, datetime(2026, 12, 19, 12, tzinfo=UTC))


def test_a_set_is_chosen_by_a_number_with_a_letter():
    sets = orbits.read((KVN + KVN.replace("90123", "100123")).encode())
    assert [orbits.choose(sets, one).norad for one in ("A0123", "a0123", "090123")] == [
        100123,
        100123,
        90123,
    ]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("EPHEMERIS_TYPE = 0", "EPHEMERIS_TYPE = 4", "SGP4-XP"),
        ("SGP/SGP4", "SGP4-XP", "SGP4-XP"),
        ("TEME", "EME2000", "not SGP4's"),
        ("2026-12-19T", "2026-366T", "EPOCH"),
    ],
)
def test_other_elements_are_refused(old, new, cause):
    with pytest.raises(ProtocolError, match=cause):
        orbits.read(KVN.replace(old, new).encode())


def test_a_name_in_a_guessed_encoding_comes_with_a_note():
    named = KVN.replace("TESTSAT", "怀柔一号")
    assert orbits.read_with_notes(named.encode())[1] == []
    sets, [note] = orbits.read_with_notes(named.encode("gbk"))
    assert sets[0].name == "怀柔一号" and "GBK" in note


@pytest.mark.parametrize(("west", "east"), [(-90, 30), (150, -150)])
def test_the_anomaly_holds_every_moment_inside_its_polygon_and_little_more(west, east):
    [elements] = orbits.read(json.dumps(orbits.read(KVN.encode())[0].fields).encode())
    seconds = elements.epoch.timestamp() + np.arange(0, 86_400, 5.0)
    span = [datetime.fromtimestamp(seconds[n], UTC) for n in (0, -1)]
    found = anomaly.passages(elements, [[-40, west], [-5, west], [-5, east], [-40, east]], *span)
    latitude, longitude, _ = earth.below(elements.follow(seconds)[0], seconds)
    inside = (latitude < -5) & ((longitude - west) % 360 < (east - west) % 360)
    held = np.any([(seconds >= a.timestamp()) & (seconds <= b.timestamp()) for a, b in found], 0)
    assert inside.sum() > 500 and (inside & ~held).sum() <= 4  # a corner may be cut
    assert (held & ~inside).sum() <= 8 * len(found)
