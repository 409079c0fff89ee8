"""What an import makes of its file, and that nothing is taken twice."""

import gzip
import json
from datetime import UTC, datetime, timedelta

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from apps.fleet.models import Satellite
from apps.telemetry.blocks.content import Content
from apps.telemetry.importing import folder, importer, jobs, reworking, storing
from apps.telemetry.models import Block, Import, UploadedPart
from apps.telemetry.queries.history import History
from tests.dictionaries import (
    calibrated,
    comparison,
    container,
    dictionary,
    integer,
    polynomial,
    space_packet,
)
from tests.mission import T0, odd
from tests.passes import decode_again, import_file, power, timed, upload

PACKETS = [power(n, T0 - 2000 + n, 27 + n % 7) for n in range(2000)]
WHOLE = b"".join(PACKETS)


def stored():
    """The bytes of every packet in the archive."""
    blocks = Block.objects.filter(repeats_of=None)
    return sorted(raw for block in blocks for raw in Content.load(block.content).rows())


@pytest.mark.parametrize(
    "content",
    [
        WHOLE,
        gzip.compress(WHOLE),
        b"".join(n.to_bytes(4) + one for n, one in enumerate(PACKETS)),
        gzip.compress("\r\n".join(one.hex(" ").upper() for one in PACKETS).encode("utf-16")),
        WHOLE + WHOLE[: 14 * 900],
    ],
    ids=["binary", "gzip", "prefix", "hex", "repeats"],
)
def test_the_packets_are_kept_exactly_however_they_came(mission, api, small_blocks, content):
    job = import_file(api, content)
    assert stored() == sorted(PACKETS)
    assert job["report"]["kinds"] == [{"container": "Power", "apid": 1, "packets": 2000}]
    assert (job["done"], job["report"]["damaged"]) == (len(content), [])
    assert not UploadedPart.objects.exists()


def test_the_report_says_what_could_not_be_read_and_where(mission, api):
    strangers = timed(9, 0, T0, b"?") + space_packet(0x7FF, 0, b"idle") + timed(3, 0, T0, b"short")
    content = (
        WHOLE[:700] + b"\xff" * 33 + WHOLE[700:1400] + strangers + WHOLE[1400:2100] + b"\0\1\xc0"
    )
    report = import_file(api, content)["report"]
    assert [(row["offset"], row["bytes"], row["reason"]) for row in report["damaged"]] == [
        (700, 33, "No space packet begins here."),
        (len(content) - 3, 3, "A space packet is cut short."),
    ]
    flagged = {(row["apid"], row["problem"], row["offset"]) for row in report["flagged"]}
    assert flagged == {(9, "unknown", 1433), (3, "short", 1456)}
    assert (report["packets"], report["idle"], report["damaged_bytes"]) == (152, 1, 36)
    assert len(mission.history(limit=1000)) == 150


@pytest.mark.parametrize("width", [28, 42])
def test_a_bad_line_of_hex_costs_only_its_packets(mission, api, width):
    text = WHOLE[:1400].hex()
    lines = [text[at : at + width] for at in range(0, len(text), width)]
    lines[30] = "zz" + lines[30][2:]
    report = import_file(api, "\n".join(lines).encode())["report"]
    ((line, reason),) = [(row["line"], row["reason"]) for row in report["damaged"]]
    assert (line, reason) == (31, "'z' is not a hex digit (in byte 1).")
    lost = {28: [30], 42: [45, 46]}[width]
    assert stored() == sorted(one for n, one in enumerate(PACKETS[:100]) if n not in lost)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "The file is empty."),
        (b"Dear all, the pass went well.", "No space packet was found"),
        (gzip.compress(bytes(50 * 2**20), 1), "No space packet was found"),
        (b"PK\3\4" + WHOLE, "This is a zip archive."),
    ],
    ids=["empty", "letter", "zeros", "zip"],
)
def test_a_file_with_no_packets_is_refused_at_once(mission, api, content, cause):
    assert cause in upload(api, content).json()["file"][0]
    assert not Import.objects.exists()


def test_bad_options_a_large_file_and_a_missing_dictionary_are_refused(mission, api, monkeypatch):
    wrong = upload(api, WHOLE, prefix_bytes=-1, spacing_s="nan", start="today", colour="red")
    assert set(wrong.json()) == {"prefix_bytes", "spacing_s", "start", "colour"}
    assert set(upload(api, WHOLE, spacing_s=1).json()) == {"start"}
    mission.set(dictionary=None)
    assert upload(api, WHOLE).json() == {"satellite": ["Assign a dictionary to it first."]}
    monkeypatch.setattr(jobs, "MAX_UPLOAD_BYTES", 100)
    assert "over 1 GiB" in upload(api, WHOLE).json()["file"][0]


def test_a_damaged_gzip_file_adds_nothing(mission, api, small_blocks, monkeypatch):
    monkeypatch.setattr(jobs, "PIECE_BYTES", 1000)
    content = bytearray(gzip.compress(WHOLE, 0))
    content[-100] ^= 1
    id = upload(api, content).json()["id"]
    importer.work()
    job = api.get(f"/api/v1/imports/{id}/").json()
    assert (job["state"], stored()) == ("failed", [])
    assert "gzip file is damaged" in job["reason"]


def test_the_same_file_twice_is_one_import(mission, api):
    job = import_file(api, WHOLE)
    again = upload(api, WHOLE, name="copy.bin")
    assert (again.status_code, again.json()["id"]) == (200, job["id"])
    assert "Undo that import first" in upload(api, WHOLE, prefix_bytes=4).json()["file"][0]
    assert import_file(api, gzip.compress(WHOLE))["report"]["repeats"] == 2000
    assert stored() == sorted(PACKETS)


@pytest.fixture
def killed(mission, small_blocks, tmp_path, monkeypatch):
    """A file whose import died in the transaction of its third window."""
    (path := tmp_path / "pass.bin").write_bytes(WHOLE)
    calls, save = iter(range(3)), storing.save_blocks

    def save_and_die(builder):
        save(builder)
        if next(calls, None) == 2:
            raise KeyboardInterrupt

    monkeypatch.setattr(storing, "save_blocks", save_and_die)
    with pytest.raises(KeyboardInterrupt):
        jobs.import_file(Satellite.objects.get(), path, jobs.Options())
    assert 0 < len(stored()) < 2000
    return path


@pytest.mark.parametrize("by_upload", [False, True])
def test_a_killed_import_goes_on_from_where_it_stopped(killed, api, by_upload):
    importer.work()
    assert Import.objects.get().state == "stopped"
    if by_upload:
        import_file(api, WHOLE)
    else:
        jobs.import_file(Satellite.objects.get(), killed, jobs.Options())
    job = Import.objects.get()
    assert (job.state, job.report["added"], job.report["repeats"]) == ("done", 2000, 0)
    assert stored() == sorted(PACKETS)


def test_an_import_that_is_undone_while_it_runs_leaves_nothing(
    mission, small_blocks, tmp_path, monkeypatch
):
    (path := tmp_path / "pass.bin").write_bytes(WHOLE)
    monkeypatch.setattr(reworking, "FEW_BLOCKS", 0)
    job, _ = jobs.import_file(
        Satellite.objects.get(), path, jobs.Options(), lambda job: reworking.undo(None, job)
    )
    assert job.state == "undoing"
    importer.work()
    assert (Import.objects.get().state, stored()) == ("undone", [])


def test_the_watched_folder(mission, settings, tmp_path, monkeypatch):
    settings.IMPORT_DIR = tmp_path
    files = {"1/a.bin": WHOLE, "1/b.bin": b"hello", "1/c.part": WHOLE[14:], "8/d.bin": WHOLE}
    for name, content in (files | {"1/done/a.bin": b"an older one"}).items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    monkeypatch.setattr(folder, "SETTLE_S", 3600)
    assert list(folder.ready_files()) == []
    monkeypatch.setattr(folder, "SETTLE_S", -1)
    assert importer.work()
    assert sorted(str(path.relative_to(tmp_path)) for path in tmp_path.rglob("*.*")) == [
        *("1/c.part", "1/done/2-a.bin", "1/done/a.bin"),
        *("1/failed/b.bin", "1/failed/b.bin.why.txt", "8/failed/d.bin", "8/failed/d.bin.why.txt"),
    ]
    assert (tmp_path / "8/failed/d.bin.why.txt").read_text() == "There is no satellite 8.\n"
    assert stored() == sorted(PACKETS)


def test_segments_are_joined_and_a_lone_one_is_not_decoded(mission, api):
    body = odd(7, 1.5, b"joined")
    first, last = timed(3, 5, T0, body[:20], flags=1), timed(3, 6, T0, body[20:], flags=2)
    lone = timed(1, 90, T0 + 1, b"\1\0", flags=0)
    report = import_file(api, first + PACKETS[0] + last + lone)["report"]
    assert (mission.history("Big"), mission.history("Volts")) == ([7], [27])
    assert "other segments are missing" in report["flagged"][0]["reason"]


def test_a_time_in_the_future_never_becomes_the_latest(mission, api, either_decoder):
    mission.volts(28, at=T0)
    report = import_file(api, power(1, T0 - 9, 29) + power(2, T0 + 10**7, 30))["report"]
    assert [(row["problem"], row["packets"]) for row in report["flagged"]] == [("clock", 1)]
    assert (mission.latest("Volts")["value"], mission.history()) == (28, [28, 30, 29])


def test_packets_with_no_time_say_so_and_yield_to_live_values(mission, api, either_decoder):
    mission.set(time_parameter="-")
    mission.volts(28, at=T0, count=0)
    start = datetime.now(UTC).replace(microsecond=0) + timedelta(seconds=5)
    content = b"".join(power(n, T0, 28 + n) for n in range(3))
    report = import_file(api, content, start=start.isoformat(), spacing_s=2)["report"]
    assert (report["undated"], report["repeats"]) == (2, 1)
    assert "no time of their own" in report["notes"][0]
    times = [one.time for one in History(Satellite.objects.get(), "Volts").newest_first(2)]
    assert times == [start + timedelta(seconds=4), start + timedelta(seconds=2)]
    assert mission.latest("Volts")["value"] == 28


def with_gain(gain_step=1):
    """While the gain of another packet is 1, a light's count is worth ten times as much."""
    contexts = f"""<ContextCalibratorList><ContextCalibrator>
        <ContextMatch>{comparison("Gain", 1)}</ContextMatch>
        <Calibrator>{polynomial(0, 10)}</Calibrator></ContextCalibrator></ContextCalibratorList>"""
    return dictionary(
        container("Head", "Bits APID Rest Code", more='abstract="true"')
        + container("Setting", "Gain", "Head", comparison("APID", 1))
        + container("Reading", "Light", "Head", comparison("APID", 2)),
        **{"Bits": 5, "APID": 11, "Rest": 32, "Code": 48},
        Gain=("Float", integer(inside=calibrated(polynomial(0, gain_step)))),
        Light=("Float", integer(inside=calibrated(polynomial(0, 1)) + contexts)),
    )


def test_a_calibration_uses_the_other_packets_of_its_own_time(mission, api, either_decoder):
    mission.assign(with_gain())
    mission.packet(1, b"\1", T0 + 45)
    gains = timed(1, 7, T0 + 15, b"\1") + timed(1, 8, T0 + 25, b"\0")
    import_file(api, b"".join(timed(2, n, T0 + 10 * n, b"\3") for n in range(1, 6)) + gains)
    assert mission.history("Light")[::-1] == [None, 30, 3, 3, 30]
    mission.assign(with_gain(2))
    decode_again(api)
    assert mission.history("Light")[::-1] == [None, 3, 3, 3, 3]


def test_a_file_may_bring_that_packet_many_windows_later(mission, api, small_blocks):
    mission.assign(with_gain())
    lights = b"".join(timed(2, n, T0 + n, b"\3") for n in range(1, 1500))
    report = import_file(api, timed(1, 0, T0, b"\0") + lights + timed(1, 1, T0 + 9.5, b"\1"))[
        "report"
    ]
    found = [one.value for one in History(Satellite.objects.get(), "Light").oldest_first()]
    assert found == [3] * 9 + [30] * 1490
    assert "decoded a second time" in report["notes"][0]


@pytest.mark.parametrize("is_decoded_again", [False, True])
def test_an_earlier_import_follows_the_values_that_it_depends_on(mission, api, is_decoded_again):
    if not is_decoded_again:
        mission.assign(with_gain())
    import_file(api, timed(2, 0, T0 + 10, b"\3"))
    if is_decoded_again:
        mission.assign(with_gain())
        decode_again(api)
    assert import_file(api, timed(1, 1, T0 + 20, b"\0"))["report"]["notes"] == []
    assert mission.history("Light") == [None]
    gain_import = import_file(api, timed(1, 0, T0, b"\1"))
    [note] = gain_import["report"]["notes"]
    assert "were decoded again" in note and mission.history("Light") == [30]
    assert api.post(f"/api/v1/imports/{gain_import['id']}/undo/").json()["state"] == "undone"
    assert mission.history("Light") == [None]


def test_packets_with_no_time_repeat_unless_their_count_has_come_round(mission, api, small_blocks):
    mission.set(time_parameter="-")
    assert import_file(api, WHOLE * 2)["report"]["added"] == 2000
    constant = b"".join(timed(1, n, 0, b"\70\0") for n in range(1000))
    assert import_file(api, constant + constant[-140:])["report"]["added"] == 1000


def test_constant_packets_with_no_time_are_new_in_the_next_lap(mission, api):
    mission.set(time_parameter="-")
    laps = b"".join(timed(1, n, 0, b"\70\0") for n in range(17_000))
    assert import_file(api, laps)["report"]["added"] == 17_000


def test_real_jpss_packets_give_the_values_of_another_decoder(mission, api, outside):
    files = outside / "xtce/jpss"
    text = (files / "jpss1_geolocation_xtce_v1.xml").read_text()
    mission.assign(text, downlink_framing="ccsds")
    report = import_file(api, (files / "packets.bin").read_bytes(), time_code="cds")["report"]
    assert (report["added"], report["start"]) == (4225, "2021-04-09T00:00:00.007137Z")
    satellite, compared = Satellite.objects.get(), 0
    for name in "ADGPSPOSX", "ADCFAQ4", "SRC_SEQ_CTR":
        ours = list(History(satellite, name).oldest_first())
        for packet in json.loads((files / "expected.json").read_text())["packets"]:
            assert ours[packet["index"]].value == packet["values"][name]["eng"]
            compared += 1
    assert compared
    (block,) = Block.objects.all()
    assert len(block.content) < 1.2 * 4225 * 27


def test_the_pages_upload_report_and_undo(mission, pages_as):
    pages = pages_as("operator")

    def send(content):
        file = {"file": SimpleUploadedFile("pass.bin", content)}
        return pages.post("/satellites/1/imports/new/", file, follow=True)

    assert "No space packet was found" in send(b"hello").text
    assert "<progress" in send(WHOLE + power(2000, T0, 20)).text
    importer.work()
    page = send(WHOLE + power(2000, T0, 20))
    assert all(text in page.text for text in ("imported before", "2,001", "name=Volts"))
    pages.post(f"{page.request['PATH_INFO']}undo/")
    assert stored() == []
