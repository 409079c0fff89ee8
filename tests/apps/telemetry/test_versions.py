"""Uploads, versions, and decoding again."""

from django.core.files.uploadedfile import SimpleUploadedFile

from apps.telemetry.archiving import intake, redecoding
from tests.dictionaries import comparison, dictionary, polynomial, system
from tests.mission import T0, odd, xtce


def test_an_upload_is_the_next_version_and_names_what_it_cannot_use(mission):
    found = mission.upload(dictionary(A=8, B=("Integer", "<Odd/>")), system(name="Lib")).json()
    assert (found["name"], found["version"], found["files"]) == ("Sat", 2, ["0.xml", "1.xml"])
    assert {"line": 5, "construct": "Odd", "unusable": ["parameter B"]}.items() <= found["notes"][
        0
    ].items()
    assert mission.upload(xtce(), name="Other").json()["version"] == 1


def test_bad_uploads_and_settings_are_refused_with_their_cause(mission, pages_as):
    assert "no usable" in mission.upload(system()).json()["file"][0]
    assert "is empty" in mission.upload("").json()["file"][0]
    assert "file" in mission.upload().json()
    page = pages_as("admin").post("/dictionaries/new/", {"file": SimpleUploadedFile("a.xml", b"<")})
    assert "a.xml is not XML" in page.text
    for setting in {"root_container": "Nope"}, {"time_parameter": "Volts"}, {"dictionary": 10**9}:
        assert list(mission.api.patch("/api/v1/satellites/1/", setting).json()) == list(setting)


def test_a_version_stays_while_values_remember_it(mission):
    mission.volts(28)
    unused = mission.assign(xtce())
    mission.assign(xtce())
    assert mission.api.delete(f"/api/v1/dictionaries/{mission.dictionary}/").status_code == 400
    assert mission.api.delete(f"/api/v1/dictionaries/{unused}/").status_code == 204


def start(mission):
    return mission.api.post("/api/v1/redecodings/", {"satellite": 1})


def test_decoding_again_corrects_values_shows_progress_and_raises_no_alarm(mission, monkeypatch):
    monkeypatch.setattr(redecoding, "BATCHES_A_TURN", 2)
    mission.volts(28, 27, 29)
    corrected = mission.assign(xtce(volts_per_count=0.25))
    assert (mission.history(), mission.latest("Volts")["dictionary"]) == (
        [29, 27, 28],
        mission.dictionary,
    )
    assert start(mission).status_code == 201 and start(mission).status_code == 400
    progress = []
    while redecoding.turn():
        progress += [
            (job["done"], job["total"], job["state"]) for job in mission.get("redecodings/")
        ]
    assert progress == [(2, 3, "running"), (3, 3, "done")]
    latest = mission.latest("Volts")
    assert (latest["dictionary"], latest["level"]) == (corrected, "critical")
    assert (mission.history(), mission.alarms()) == ([14.5, 13.5, 14], [])


def test_decoding_again_mends_flagged_records_and_repeats_nothing(mission, monkeypatch):
    monkeypatch.setattr(redecoding, "BATCHES_A_TURN", 1)
    mission.packet(3, odd(7)[20:], count=1, flags=2)
    mission.packet(3, odd(7)[:20], count=0, flags=1)
    mission.set(downlink_framing="ccsds")
    mission.volts(28)
    mission.set(downlink_framing="cadu")
    mission.volts(29, decode=False)
    start(mission)
    while redecoding.turn():
        pass
    intake.turn()
    assert (mission.history(), mission.history("Big")) == ([29, 28], [7])
    health = mission.loop.link.satellites.get().health
    assert (health.records, health.flagged) == (3, 0)


def test_late_and_redecoded_values_are_calibrated_in_the_context_of_their_time(mission):
    match = f"<ContextMatch>{comparison('Big', 1)}</ContextMatch>"
    context = f"<ContextCalibrator>{match}<Calibrator>{polynomial(0, 5)}</Calibrator>"
    context = f"<ContextCalibratorList>{context}</ContextCalibrator></ContextCalibratorList>"
    mission.assign(xtce().replace("</DefaultCalibrator>", f"</DefaultCalibrator>{context}"))
    mission.packet(3, odd(0), at=T0, decode=False)
    mission.packet(3, odd(1), at=T0 + 100, decode=False)
    for at in T0 + 120, T0 + 20, T0 - 20:
        mission.volts(28, at=at, decode=False)
    intake.turn()
    assert mission.history() == [280, 28, None]
    since = mission.get("batches/")[2]["began_at"]
    assert (
        mission.api.post("/api/v1/redecodings/", {"satellite": 1, "start": since}).json()["total"]
        == 3
    )
    redecoding.turn()
    assert mission.history() == [280, 28, None]
