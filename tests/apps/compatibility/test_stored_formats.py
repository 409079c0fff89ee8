"""What is stored or hashed, against the values that the first release gave.

A failure here means that stored data would be misread, or a retry would look new. Keep the old
value, or add a migration; never edit the golden value.
"""

from dataclasses import fields
from datetime import UTC, datetime

from apps.accounts.models import User
from apps.commanding import drafts
from apps.commanding.models import Command
from apps.commanding.steps import read_steps
from apps.fleet.models import Dictionary, Group, Satellite
from apps.science import too
from apps.science.models import TooRequest
from apps.telemetry.alarming import alarms
from apps.telemetry.alarming.excursions import Watch
from apps.telemetry.archiving.layouts import layout_for
from apps.telemetry.archiving.memory import STORED_KEYS, Memory
from apps.telemetry.archiving.packing import pack, unpack
from apps.telemetry.models import Alarm, AlarmKind, ArchivedRecord, Health
from apps.traffic.models import BatchKind
from groundsys.locks import Lock
from groundsys.sar import beacon
from tests.dictionaries import dictionary
from tests.mission import Mission

WHEN = datetime(2030, 1, 2, 3, 4, 5, tzinfo=UTC)


def test_the_digests_of_commands():
    satellite, group = Satellite(id=7), Group(id=3, name="all")
    content = drafts.Content("Go", {"b": "2", "a": [1, {"x": 0.5}]})
    options = drafts.Options(True, True, 3, WHEN, WHEN, WHEN, 9.5, 4)
    found = [
        drafts.single(satellite, drafts.Content(payload=b"\1\2", block=5)),
        drafts.single(satellite, content, options),
        drafts.for_group(group, content, options, via=satellite),
    ]
    assert [draft.digest[:16] for draft in found] == [
        "362b0c6acd3b450b",
        "bccfefc1a50e919d",
        "6affa085e5637a3c",
    ]


def test_the_digest_of_a_request(site, monkeypatch):
    monkeypatch.setattr(
        "apps.science.too.find_repeat", lambda rows, key, digest: TooRequest(request_digest=digest)
    )
    fields = {"target_name": "M31", "ra": 10.5, "dec": 41.0, "urgency": "high", "exposure_s": 5.0}
    request = TooRequest(
        author_id=User.objects.first().id,
        satellite_id=7,
        window_start=WHEN,
        parameters={"a": 1},
        **fields,
    )
    assert too.submit(request, "key").request_digest[:16] == "35651841d4f9578c"


def test_the_hashes_of_layouts_and_of_alarms_subjects():
    assert layout_for(3, "Hk", ("A", "B.x")).id == 5789238534713389997
    assert alarms.subject(AlarmKind.LIMIT, 7, "Volts")[:16] == "ce1c0d1ac3eecc4d"


def test_values_in_messagepack():
    values = [2**64 - 1, -1.5, b"\0", "é\0", WHEN, None, True, {"x": [1]}]
    assert (
        pack(values).hex()
        == "98cfffffffffffffffffcbbff8000000000000c40100a3c3a900d6ff70dd5525c0c381a1789101"
    )
    assert unpack(pack(values)) == values


def test_what_decoding_stores_and_remembers(loop, api):
    mission = Mission(loop, api)
    for at, volts in enumerate([28, 20, 20], 1000):
        mission.volts(volts, at=at)
    assert (
        bytes(ArchivedRecord.objects.latest("id").values).hex()
        == "93960001cec0020007ce03ea00002800960001cec0020007ce03ea0000cb4034000000000000a24f4e81a5566f6c747304"
    )
    memory = unpack(Health.objects.get().memory)
    assert memory.keys() >= {
        "context",
        "context_times",
        "dictionary_id",
        "faults_over",
        "newest",
        "old_records",
        "positions",
        "restarts",
        "watches",
    }
    assert (memory["watches"], memory["positions"]) == ({"Volts": ["Volts", 4, 2, 0, 2, 0]}, {1: 2})
    assert [list(step) for step in Alarm.objects.get().history] == [
        ["by", "step", "time", "comment"]
    ]


def test_the_first_releases_memory_opens():
    stored = {
        "dictionary_id": 1,
        "newest": {5: 2.0},
        "positions": {1: 9},
        "restarts": {1: [3, 4.0]},
    }
    stored |= {"context": {"Mode": [0, "ON"]}, "context_times": {"Mode": 2.0}, "old_records": 2}
    stored |= {"watches": {"Volts": ["Volts", 2, 3, 0, 1, 0]}, "faults_over": {"ab": 1.0}}
    assert unpack(Memory.load(pack(stored)).dump()).items() >= stored.items()


def test_a_commands_arguments_and_steps(site):
    command = Command.objects.get(id=site.submit("Set_Heater", arguments={"State": "ON"}))
    assert (command.arguments_json, bytes(command.known).hex()) == (
        '{"State": "ON"}',
        "82a4436f6465920202a553746174659201c3",
    )
    stored = [["queued", WHEN.isoformat(), "Approved. %(comment)s", {"comment": "Go"}, "ann"]]
    assert read_steps(stored) == [("queued", WHEN, "Approved. Go", "ann")]
    assert [command.steps[0][n] for n in (0, 2, 3, 4)] == ["queued", "", {}, "admin"]


def test_the_fields_of_a_note_and_of_a_beacon(site):
    id = site.upload(dictionary(A=8, B=("Integer", "<Odd/>"), containers=" ")).json()["id"]
    assert list(site.read(id, "dictionaries")["notes"][0]) == [
        "file",
        "line",
        "construct",
        "cause",
        "unusable",
    ]
    assert Dictionary.objects.get(id=id).notes[0]["cause"] == "it is not supported"
    stored = beacon.Beacon(
        1, "1D0E4E9142FFBFF", 232, "x", rls=beacon.ReturnLink(None, True, True, False, False)
    ).as_json()
    assert (" ".join(stored), " ".join(stored["rls"])) == (
        "generation hex_id_15 country protocol rls_requested hex_id_23 id_only position corrected_bits self_test cancellation rls identity details notes needs_confirmation listening_minute",
        "provider accepts_type1 accepts_manual received_type1 received_type2",
    )


def test_the_names_of_kinds_and_the_keys_of_locks():
    assert BatchKind.values == ["handshake", "downlink", "uplink", "telemetry"]
    assert [(lock.name, lock & 0xFFFF) for lock in Lock][:13] == [
        ("MIGRATION", 0),
        ("SETTINGS", 1),
        ("LINK_OWNER", 2),
        ("LINK_WORKER", 3),
        ("IDEMPOTENCY_KEY", 4),
        ("SENDING", 5),
        ("WATCHDOG", 6),
        ("SUBMISSION", 7),
        ("RESENDING", 8),
        ("EVENTS", 9),
        ("PUBLICATION", 10),
        ("UNSEALING", 11),
        ("RESCUE_DESK", 12),
    ]
    assert {lock >> 16 for lock in Lock} == {0x6773}


def test_a_new_field_is_not_forgotten():
    """Whoever adds one must decide how it is stored, or digested."""
    # `Draft.digest` includes `override_reason` only if it is set, so older digests still match.
    option_names = [field.name for field in fields(drafts.Options)]
    assert option_names == [*drafts.DIGESTED_OPTIONS, "override_reason"]
    assert [field.name for field in fields(Memory)] == list(STORED_KEYS.values())
    assert len(fields(Watch)) == len(Watch("Volts").dump())
