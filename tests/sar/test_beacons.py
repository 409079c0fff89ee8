import json
from random import Random

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.sar import bch, forward
from groundsys.sar.crc import listening_minute
from tests.sar.samples import first, flipped, rls, second

A, B, C, SPACE, ONE = 0b111000, 0b110011, 0b101110, 0b100100, 0b011101
ABC = 0b11000_10011_01110
STANDARD = {(37, 40): 0b0011, (66, 74): 128, 75: 1, (76, 85): 443, (107, 110): 0b1101}
NATIONAL = {(37, 40): 0b1011, 59: 1, (60, 66): 35, (67, 71): 15, (73, 80): 115, (107, 109): 0b110}
TRACKING = {(37, 40): 0b1001, (43, 66): 0xABCDEF, (68, 75): 20, (77, 85): 40}
ASKS_BDS = {42: 1, (155, 158): 2, 161: 1, (167, 169): 0b011}


def packed(*characters):
    return int("".join(f"{code:06b}" for code in characters), 2)


@pytest.fixture(scope="module")
def vectors(outside):
    return json.loads((outside / "sar" / "beacon_vectors.json").read_text())


def flat(digits):
    beacon = forward.decode(digits).as_json()
    if link := beacon["rls"]:
        link["provider_bits"] = {"Galileo": "01", "GLONASS": "10", "BDS": "11"}[
            link.pop("provider")
        ]
    return beacon["identity"] | beacon["details"] | beacon


def test_published_messages_and_ids(vectors):
    cases = vectors["first_generation"] + vectors["second_generation"] + vectors["hex_ids_23"]
    assert len(cases) > 100
    for case in cases:
        found = flat(case.get("hex") or case["hex_id_23"])
        assert {name: found.get(name) for name in case["expected"]} == case["expected"], case
        assert not found["corrected_bits"], case
        assert found["notes"] or case.get("kind", "clean") == "clean", case


def test_published_identities(vectors):
    names = {"hexId": "hex_id_15", "countryCode": "country", "beaconSerialNumber": "serial"}
    names |= {"aircraft24BitAddressHex": "aircraft_address", "rlsId": "serial"}
    for case in vectors["first_generation"] + vectors["hex_ids_15"]:
        found = flat(case.get("hex") or case["hex_id_15"])
        if found["protocol"] != "spare":
            for name in names.keys() & case["published"]:
                assert found[names[name]] == case["published"][name], case


def test_the_standards_examples():
    assert forward.decode("56E6804002202009655250").hex_id_15 == "ADCD00800440401"
    assert bch.SECOND_FIELD.encode(0b10010101110000000000010111) & 0xFFF == 0b000101010001
    assert [listening_minute(id) for id in ("193BFCE031BFDFF", "9934039823D8000")] == [52, 7]


@pytest.mark.parametrize("code", [bch.FIRST_FIELD, bch.SECOND_FIELD, bch.SECOND_GENERATION])
def test_bch_corrects_up_to_its_limit_and_otherwise_moves_no_further(code):
    random = Random(1)
    for errors in [*range(code.most_errors + 3)] * 20:
        word = code.encode(random.getrandbits(code.length - code.generator.bit_length() + 1))
        noisy = word ^ sum(1 << place for place in random.sample(range(code.length), errors))
        found = code.correct(noisy)
        if errors <= code.most_errors:
            assert found == word
        else:
            assert found is None or 0 < (found ^ noisy).bit_count() <= code.most_errors


@pytest.mark.parametrize("sync", ["", "FFFE2F", "7FFE2F", "FFFED0"])
def test_a_return_link_beacon_in_each_form_and_with_errors(sync):
    beacon = forward.decode(sync + flipped(rls(), [0, 20, 40, 70, 119]))
    assert (beacon.country, beacon.position) == (412, (30.555556, 121.833333))
    assert beacon.identity == {"beacon_type": "PLB", "tac": 3153, "serial": 77}
    assert (beacon.hex_id_15, beacon.corrected_bits) == ("339B132026BFDFF", 5)
    assert "was corrected" in beacon.notes[0]
    assert beacon.self_test == (sync == "FFFED0") == bool(beacon.why_no_acknowledgement())


@pytest.mark.parametrize(
    ("values", "position"),
    [
        (STANDARD | {(119, 122): 15, 123: 1, (124, 128): 11, (129, 132): 7}, (32, -110.941111)),
        (STANDARD | {(114, 118): 31}, (32, -110.75)),
        (STANDARD | {(107, 110): 0b1111, (114, 118): 6}, (32, -110.75)),
        (STANDARD | {(65, 85): 0x0FFBFF}, None),
        (STANDARD | {(76, 85): 900}, None),
        (NATIONAL | {110: 1, (114, 115): 3, 120: 1, (123, 126): 9}, (-35.45, 115.01)),
        (NATIONAL | {(114, 115): 3}, (-35.5, 115)),
        (TRACKING | {(113, 114): 3, 115: 1, (116, 119): 6}, (10.1, 20)),
        (TRACKING | {(118, 132): ABC}, (10, 20)),
        ({26: 1, (37, 39): 3, 108: 1, (109, 115): 12, (116, 119): 3, (121, 128): 7}, (-12.2, 7)),
        ({26: 1, (37, 39): 3, (109, 115): 127, (121, 128): 255}, None),
        ({26: 1, (37, 39): 3}, None),
        ({26: 1, (37, 39): 4, (109, 115): 12}, None),
    ],
)
def test_first_generation_positions(values, position):
    assert forward.decode(first(values)).position == position


@pytest.mark.parametrize(
    ("values", "facts"),
    [
        ({(37, 39): 2, (40, 75): packed(*[ONE] * 6)}, {"mmsi": "412111111"}),
        ({(37, 39): 2, (40, 75): packed(*[SPACE] * 4, A, ONE)}, {"call_sign": "A1"}),
        ({(37, 39): 2, 107: 1, (109, 112): 6}, {"emergency": "sinking"}),
        ({(37, 39): 6, (40, 63): packed(A, B, C, A), (64, 75): 0x12A}, {"call_sign": "ABCA12"}),
        ({(37, 39): 1, (40, 81): packed(*[SPACE] * 4, A, B, C)}, {"registration": "ABC"}),
        (
            {(37, 39): 1, 107: 1, 110: 1, 85: 1},
            {"emergency": "medical help", "homing": "121.5 MHz"},
        ),
        ({(37, 42): 0b011_110, 43: 1, (44, 63): 9, (74, 83): 8}, {"serial": 9, "tac": 8}),
        ({(37, 42): 0b011_001, (44, 61): packed(A, B, C)}, {"operator": "ABC"}),
        ({(37, 42): 0b011_011, (44, 67): 0xABCDEF}, {"aircraft_address": "ABCDEF"}),
        ({26: 0, (37, 40): 2, (41, 60): 123}, {"mmsi": "412000123"}),
        ({26: 0, (37, 40): 5, (41, 55): ABC, (56, 64): 3}, {"operator": "ABC", "serial": 3}),
        ({26: 0, (37, 40): 13, (43, 46): 15, (47, 66): 222333}, {"mmsi": "412222333"}),
    ],
)
def test_short_messages_also_when_filled_out(values, facts):
    digits = first({25: 0, 26: 1} | values)
    assert facts.items() <= flat(digits).items()
    assert flat(digits) == flat(digits + "FFFFFFFF") == flat("FFFE2F" + digits)


@pytest.mark.parametrize("tail", ["", "FFFFFFFF", "00000000", flipped(rls(), [0, 1, 2])[22:]])
def test_an_unusable_second_field_leaves_the_coarse_position(tail):
    beacon = forward.decode(rls()[:22] + tail)
    assert (beacon.position, beacon.rls, beacon.corrected_bits) == ((30.5, 122), None, 0)
    assert "second field" in beacon.notes[0]


def test_filler_is_never_corrected_into_a_position():
    for start in range(64):
        digits = f"{int(rls()[:22], 16) >> 6 << 6 | start:022X}FFFFFFFF"
        assert forward.decode(digits).corrected_bits == 0


def test_cancellations():
    marks = {(67, 85): 0b111111010_1111111010, (107, 132): 0b00111100_011110000_011110000}
    beacon = forward.decode(first(TRACKING | marks))
    assert beacon.cancellation and beacon.position is None
    beacon = forward.decode(second({(141, 154): 0, (155, 158): 15, (201, 202): 2}))
    assert beacon.cancellation and beacon.details["cancelled_by"] == "the user"


@pytest.mark.parametrize("serial", range(12))
def test_second_generation_with_errors_and_either_padding(serial):
    digits = second({(17, 30): serial, (138, 140): serial % 4})
    noisy = flipped(digits, Random(serial).sample(range(250), 6))
    for form, errors in (digits, 0), (noisy, 6), (digits[:51], 0):
        for padded in (
            form,
            f"{int(form, 16) << 2:0{len(form)}X}",
            flipped(form, [4 * len(form) - 1]),
        ):
            beacon = forward.decode(padded)
            assert beacon.identity == {"tac": 230, "serial": serial}
            assert (beacon.position, beacon.corrected_bits) == ((30.5, -122.25), errors)


@pytest.mark.parametrize(
    ("values", "facts"),
    [
        ({(91, 93): 1, (94, 123): 412000123, (124, 137): 10922}, {"mmsi": "412000123"}),
        ({(91, 93): 2, (94, 135): packed(A, B, *[SPACE] * 5)}, {"call_sign": "AB"}),
        ({(91, 93): 4, (94, 117): 0xABCDEF, (118, 132): ABC}, {"operator": "ABC"}),
        ({(45, 66): 0x3F83E0, (68, 90): 0x7FFC1F}, {"position": None, "no_position": "no fix yet"}),
        ({(45, 51): 91}, {"position": None}),
        ({(176, 185): 30, (199, 200): 2}, {"altitude_m": 80, "fix": "3D"}),
        ({(155, 158): 1, (186, 189): 4}, {"trigger": "impact"}),
        ({(155, 158): 4, (181, 187): 5, (188, 191): 2}, {"answers": [[0, 0], [5, 2], [0, 0]]}),
    ],
)
def test_second_generation_fields(values, facts):
    found = flat(second(values))
    assert {name: found[name] for name in facts} == facts


@pytest.mark.parametrize(
    ("digits", "why"),
    [
        (rls(), ""),
        (second(ASKS_BDS), ""),
        (rls({(113, 114): 1}), "It asks a provider other than BDS."),
        (rls({109: 0, 110: 1}), "It accepts no type I."),
        (rls({111: 1}), "It already has its type I."),
        (second({42: 1}), "This burst names no provider."),
        (second(ASKS_BDS | {42: 0}), "It asks for no return message."),
    ],
)
def test_who_gets_a_type_1(digits, why):
    assert forward.decode(digits).why_no_acknowledgement() == why


@pytest.mark.parametrize("text", ["adcd0 08004 40401", "0xADCD00800440401\r\n", "ＡDCD00800440401"])
def test_ids_as_people_type_them(text):
    assert forward.beacon_id(text) == "ADCD00800440401"


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "This has 0"),
        ("ABCG", "'G' is not a hex digit .at digit 4"),
        ("0x", "prefix"),
        ("A" * 5000, "over 4000"),
        ("1" * 23, "23-hex ID"),
        ("123456" + rls(), "begins with FFFE2F"),
        (flipped(rls(), [50, 60, 70, 80]), "more than 3 wrong bits"),
        (flipped(second(), range(10, 80, 10)), "more than 6 wrong bits"),
    ],
    ids=range(8),
)
def test_refusals_name_their_cause(text, cause):
    with pytest.raises(ProtocolError, match=cause):
        forward.decode(text)


def test_random_fields_always_decode():
    random = Random(2)
    for _ in range(500):
        assert forward.decode(first({(25, 132): random.getrandbits(108)})).generation == 1
        assert forward.decode(second({(1, 202): random.getrandbits(202)})).generation == 2
