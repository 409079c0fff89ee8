"""Today's code opens the data directory and the backup of each release, and continues its work.

The tests of one upgraded system share it, but each has rows of its own, so any can run alone.
"""

import itertools
import re
import struct

import pytest
from cryptography.hazmat.primitives.asymmetric.ed25519 import Ed25519PublicKey

from tests import sealing
from tests.provider import code_of
from tests.releases import RELEASES
from tests.system.upgrade import reading
from tests.system.upgrade import satellites as on_board
from tests.system.upgrade.answers import differences
from tests.system.upgrade.expected_differences import list_expected_differences
from tests.system.upgrade.filling import LONG_TEXT, settle
from tests.system.upgrade.filling_format2 import IMPORTED_VOLTS
from tests.system.upgrade.satellites import ARCHIVE, BEHIND, KITE, LOADING, MAIN, SEALED
from tests.system.upgrade.upgrading import load_release, run_upgraded
from tests.system.upgrade.users import Login, Script, Visitor
from tests.waiting import wait_until

# Each case migrates and starts an installation, so all but this one are marked `long`.
SHORT_CASE = list(RELEASES)[-1], "directory"
# Newest first: pytest shares a fixture by the index of its parameter, so a subset must be a prefix.
CASES = [
    pytest.param(case, id="-".join(case), marks=() if case == SHORT_CASE else pytest.mark.long)
    for case in itertools.product(reversed(RELEASES), ["directory", "backup"])
]
since_format_2 = pytest.mark.parametrize("today", CASES[:-2], indirect=True)
# These come with Django, django-axes and allauth, and nothing in groundsys can write to them.
ALWAYS_EMPTY = {
    "auth_group",  # A user has a role instead.
    "auth_group_permissions",
    "axes_accessattemptexpiration",  # The settings leave these three off.
    "axes_accessfailurelog",
    "axes_accesslog",
    "account_emailaddress",
    "account_emailconfirmation",
    "socialaccount_socialapp",
    "socialaccount_socialtoken",
}
# Release 0.2 can write to these, but its fixture has no such row, so no upgrade of one is tested.
UNFILLED_TABLES = {
    "fleet_formerlink",
    "science_earlyrecord",
    "telemetry_closedgap",
    "telemetry_onboardevent",
    "telemetry_uploadedpart",
    "traffic_waitingmessage",
}


@pytest.fixture(scope="module", params=CASES)
def today(request, tmp_path_factory):
    release, source = request.param
    directory = tmp_path_factory.mktemp("upgrade")
    with run_upgraded(load_release(release), source == "backup", directory) as upgraded:
        yield upgraded


@pytest.fixture(scope="module")
def past(today):
    return today.past


@pytest.fixture(scope="module")
def visitor(past, today):
    admin = past.mission.logins["admin"]
    return Visitor(today.system).log_in(admin.name, admin.password)


def rows(snapshot, listing):
    return snapshot.answers[listing]["results"]


def latest(today, satellite, name):
    settle(today.system)
    values = today.admin.list(f"satellites/{satellite}/parameters/")
    return next(row["value"] for row in values if row["name"] == name)


@pytest.mark.parametrize("release", RELEASES)
def test_the_release_wrote_to_every_table_and_answered_every_route(release):
    past = load_release(release)
    empty_tables = {table for table, count in past.row_counts.items() if not count}
    assert empty_tables <= ALWAYS_EMPTY | UNFILLED_TABLES
    assert [place for place, answer in past.answers.items() if str(answer)[:5] == "HTTP "] == []


def test_a_hold_stays_and_a_restored_system_holds_all_uplink(today):
    assert today.held_at_start == (set(today.fleet) if today.restored else {KITE})


def test_the_api_answers_as_the_release_did(past, today):
    """What differs on purpose has a test of its own: the backlog, the misread command, the hold."""
    expected = list_expected_differences(past, today.restored)
    unexpected = [
        f"{place}: {then!r} is now {now!r}"
        for place, then, now in differences(past.answers, today.answers)
        if not re.fullmatch("|".join(expected), place)
    ]
    assert not unexpected, "\n".join(unexpected)


def test_passwords_and_tokens_still_work(past, today):
    for role, login in past.mission.logins.items():
        page = Visitor(today.system).log_in(login.name, login.password).open("/account/")
        assert page.findtext(".//h1").strip() == login.name
        assert len(today.scripts[role].list("satellites/")) == len(today.fleet)
    assert today.scientist.request("GET", "keys/").status_code == 403


@pytest.mark.long
def test_the_pages_of_the_old_rows_open_in_both_languages(past, visitor):
    for address, english in reading.walk(visitor, reading.pages_of_rows(past.answers)):
        assert english.get("lang") == "en", address
        assert visitor.open(address, "zh-CN").get("lang") == "zh-hans", address


def test_reasons_that_were_stored_in_english_are_shown_in_chinese(past, visitor):
    mission = past.mission
    alarm, request = mission.incomplete_alarm, mission.request
    flagged = [record for record in rows(past, "records/") if record["problem"]]
    reasons = [(f"/rejects/{row['id']}/", row["reason"]) for row in rows(past, "rejects/")]
    reasons += [(f"/records/{row['id']}/", row["reason"]) for row in flagged]
    reasons += [(f"/alarms/{alarm['id']}/", alarm["text"])]
    reasons += [(f"/too/{request['id']}/", text) for text in request["warnings"]]
    reasons += [(f"/too/{request['id']}/", request["reason"])]
    assert flagged and request["warnings"]
    for address, reason in reasons:
        chinese = reading.in_place_of(visitor, address, reason)
        assert reading.is_translation(chinese, reason), (address, reason, chinese)


def test_a_retry_gets_what_the_release_made(past, today):
    def made():
        return [len(today.admin.list(path)) for path in ("commands/", "too/", "handshakes/")]

    before = made()
    for role, path, options, id in past.mission.repeatable:
        script = today.scripts[role]
        assert script.call("POST", path, **options)["id"] == id, path
        if path in ("commands/", "too/"):
            other = options | {"json": options["json"] | {"satellite": LOADING}}
            refusal = script.request("POST", path, **other)
            assert refusal.status_code == 400 and "key" in refusal.text.lower(), refusal.text
    assert made() == before


def test_the_half_received_batch_completes(past, today):
    mission = past.mission
    today.fleet[LOADING].send(mission.missing_packet)
    batch = today.admin.wait_for(f"batches/{mission.half_batch['id']}/", "complete")
    assert batch["payload"] == mission.half_payload.hex()
    [receipt] = wait_until(lambda: today.air.messages_for(LOADING, type=4))
    assert (receipt.data[0], receipt.bitmap) == (batch["number"], "111")
    assert latest(today, LOADING, "Text") == LONG_TEXT


def test_a_late_packet_completes_the_incomplete_batch_and_ends_its_alarm(past, today):
    alarm = past.mission.incomplete_alarm
    today.fleet[BEHIND].send(past.mission.late_packet)
    today.admin.wait_for(f"batches/{alarm['batch']}/", "complete")
    wait_until(lambda: today.admin.get(f"alarms/{alarm['id']}/")["ended_at"])


def test_a_waiting_segment_is_joined_and_a_gap_closes(today):
    main = today.fleet[MAIN]
    main.report(on_board.TEXT, b"ended after.\0", flags=on_board.LAST_SEGMENT)
    assert latest(today, MAIN, "Text") == "Begun before, ended after."
    # The new gap shows that the count was remembered.
    main.report(on_board.STATUS, bytes([0, 1]), count=5)
    main.report(on_board.STATUS, bytes([0, 1]), count=1)
    settle(today.system)
    gaps = today.admin.list(f"gaps/?satellite={MAIN}&apid={on_board.STATUS}")
    assert [(gap["first"], gap["missing"]) for gap in gaps] == [(3, 2)]


def test_the_open_alarm_recovers_at_the_sample_at_which_it_would_have(past, today):
    for state in "raised", "recovered":
        today.fleet[MAIN].report(on_board.POWER, bytes([56]))
        settle(today.system)
        assert today.admin.get(f"alarms/{past.mission.open_alarm['id']}/")["state"] == state


def test_an_excursion_that_had_begun_raises_its_alarm(past, today):
    assert "Degrees" not in [alarm["parameter"] for alarm in rows(today, "alarms/")]
    today.fleet[MAIN].report(on_board.HEAT, bytes([72]))
    settle(today.system)
    [alarm] = [row for row in today.admin.list("alarms/") if row["parameter"] == "Degrees"]
    assert (alarm["level"], alarm["state"]) == ("critical", "raised")


def test_the_command_in_flight_is_finished_in_its_batch_and_its_stack_goes_on(past, today):
    satellite, left = today.fleet[LOADING], past.mission.in_flight_packets
    load, ping = (command["id"] for command in past.mission.order["commands"])
    satellite.answer(left[0], "101")
    satellite.wait_for(load, 1)
    satellite.answer(left[0], "111")
    today.admin.wait_for(f"commands/{load}/", "received")
    satellite.report(on_board.STATUS, bytes([0, 7]))
    if today.restored:
        # A command that the backup lacks could have caused the change, so nothing is verified.
        wait_until(lambda: "no verdict" in today.admin.get(f"commands/{load}/")["reason"])
        assert today.admin.get(f"commands/{load}/")["state"] == "received"
        assert (satellite.heard(load), satellite.heard(ping)) == ([left[1]], [])
        return
    today.admin.wait_for(f"commands/{load}/", "executed")
    assert satellite.receive(ping).hex() == "1005c00000000102"
    today.admin.wait_for(f"orders/{past.mission.order['id']}/", "done")
    # Only the lost packet left again, with the same batch number and bytes.
    assert satellite.heard(load) == [left[1]]
    step = on_board.batch_of(satellite.heard(ping)[0]) - on_board.batch_of(left[0])
    assert step == 1


def test_the_pending_command_is_approved_and_leaves(past, today):
    pending = past.mission.pending
    path = f"commands/{pending['id']}/"
    assert today.operator.request("POST", f"{path}approve/").status_code == 403  # It is the author.
    today.admin.post(f"{path}approve/")
    assert today.fleet[MAIN].receive(pending["id"]).hex() == pending["payload"]
    today.admin.wait_for(path, "received")


def test_the_request_is_approved_and_observed_and_its_author_is_told(past, today):
    id, main = past.mission.request["id"], today.fleet[MAIN]
    payload = main.receive(today.operator.post(f"too/{id}/approve/")["command"])
    assert payload[6:] == struct.pack(">BIff", 4, id, 269.64, 66.63)
    # The CCSDS count goes on from the last that the release gave.
    earlier = [row for row in rows(past, "commands/") if row["satellite"] == MAIN and row["name"]]
    assert int.from_bytes(payload[2:4]) % 2**14 >= len(earlier)
    today.scientist.wait_for(f"too/{id}/", "on_board")
    main.report(on_board.REPORT, struct.pack(">I", id))
    today.scientist.wait_for(f"too/{id}/", "observed")
    settle(today.system)
    told = today.webhook.signed_with(past.mission.subscriber["secret"])
    assert ("too", id, "observed") in [(one["type"], one["id"], one["state"]) for one in told]


def test_the_old_key_opens_a_downlink_and_an_old_counter_is_still_refused(past, today):
    sealed = today.fleet[SEALED]
    sealed.send(*sealed.split(sealed.sealed(101, on_board.POWER, bytes([59]))))
    sealed.send(*sealed.split(past.mission.accepted))
    assert latest(today, SEALED, "Volts") == 29.5
    batches = today.admin.list(f"batches/?satellite={SEALED}&direction=down")
    assert [row["authentication"] for row in batches] == ["replayed", "authentic", "authentic"]


def test_the_half_sent_sealed_command_goes_on_and_the_next_has_a_later_counter(past, today):
    sealed, command = today.fleet[SEALED], past.mission.half_sent
    today.admin.patch(f"satellites/{SEALED}/", interval_s=0.01)
    packets = [past.mission.first_sealed_packet, *sealed.wait_for(command["id"], 2)]
    assert len({on_board.batch_of(packet) for packet in packets}) == 1
    _, counter, _, plain = sealing.open_uplink(on_board.SECRET, on_board.payload_of(packets))
    assert plain.hex() == command["payload"]
    sealed.answer(packets[0], "111")
    today.admin.wait_for(f"commands/{command['id']}/", "received")

    ping = today.operator.post("commands/", satellite=SEALED, name="Ping", arguments={"Echo": 3})
    _, later, _, plain = sealing.open_uplink(on_board.SECRET, sealed.receive(ping["id"]))
    assert later > counter and plain.hex() == ping["payload"]
    assert sealed.heard(command["id"]) == packets[1:]


def test_the_old_signing_key_signs(past, today):
    main, body = today.fleet[MAIN], {"via": MAIN, "name": "Ping", "arguments": {"Echo": 4}}
    [command] = today.operator.post(f"groups/{past.mission.group}/commands/", **body)["commands"]
    packets = main.wait_for(command["id"], 2)
    main.answer(packets[0], "11")
    signed = on_board.payload_of(packets)
    key = Ed25519PublicKey.from_public_bytes(bytes.fromhex(past.mission.public_key))
    key.verify(signed[-64:], signed[:-64])


def test_a_waiting_delivery_is_signed_with_the_old_secret(past, today):
    paused = past.mission.paused
    today.admin.patch(f"destinations/{paused['id']}/", enabled=True)
    [message, *_] = wait_until(lambda: today.webhook.signed_with(paused["secret"]))
    assert message["type"] == "test"


def test_the_backlog_of_the_release_is_worked_off_once(past, today):
    def new(listing):
        then = {row["id"] for row in rows(past, listing)}
        return [row for row in rows(today, listing) if row["id"] not in then]

    [alert], [alarm], [record], [delivery] = map(
        new, ["alerts/", "alarms/", "records/", "deliveries/"]
    )
    assert (alert["satellite"], alert["state"], alert["ra"]) == (BEHIND, "complete", 83.5)
    assert (alarm["satellite"], alarm["kind"]) == (BEHIND, "approval")
    assert (record["satellite"], record["problem"]) == (BEHIND, "")
    assert delivery["state"] == "delivered"
    assert latest(today, BEHIND, "Volts") == 28.5


def test_bytes_that_the_first_release_encoded_wrongly_never_leave(past, today):
    mission, kite, right = past.mission, today.fleet[KITE], "18380905"
    old = f"commands/{mission.queued['id']}/"
    reencoded = today.admin.get(f"dictionaries/{mission.misread}/")["reencoded"]
    assert today.admin.get(f"dictionaries/{mission.dictionary}/")["reencoded"] == []
    action = "resume-restored" if today.restored else "release"
    today.operator.post(f"satellites/{KITE}/{action}/", reason="an upgrade")
    if past.is_first:
        assert mission.queued["payload"] == "05"
        assert [row["name"] for row in reencoded] == ["Go"]
        stopped = today.answers[old]
        ending = ("unconfirmed", True) if today.restored else ("failed", False)
        assert (stopped["state"], stopped["may_have_run"]) == ending
        assert ("restored backup" if today.restored else "before an upgrade") in stopped["reason"]
    else:
        assert reencoded == []
        kite.receive(mission.queued["id"])
    # Commands leave in order, so the old one would have come before this.
    again = today.operator.post("commands/", satellite=KITE, name="Go", arguments={"Level": 5})
    wait_until(lambda: today.air.messages_for(KITE))
    assert {sent.data.hex() for sent in today.air.messages_for(KITE)} == {right}
    assert kite.receive(again["id"]).hex() == right


@since_format_2
def test_undoing_an_old_import_promotes_the_duplicates_of_another(past, today):
    def get_values(name):
        samples = today.admin.list(f"satellites/{ARCHIVE}/history/?parameter={name}")
        return [sample["value"] for sample in reversed(samples)]

    assert get_values("Volts") == [*IMPORTED_VOLTS, 29.5, 29]
    today.operator.post(f"imports/{past.mission.first_import}/undo/")
    today.admin.wait_for(f"imports/{past.mission.first_import}/", "undone")
    assert get_values("Volts") == [*IMPORTED_VOLTS[4:], 29.5, 29]
    assert get_values("Twice") == [2 * volts for volts in get_values("Volts")]


@since_format_2
def test_an_old_override_and_an_old_derived_parameter_check_a_new_sample(today):
    today.fleet[ARCHIVE].report(on_board.POWER, bytes([72]), count=101)
    settle(today.system)
    samples = today.admin.list(f"satellites/{ARCHIVE}/parameters/")
    levels = {sample["name"]: (sample["value"], sample["level"]) for sample in samples}
    assert (levels["Volts"], levels["Twice"]) == ((36, "critical"), (72, "warning"))


@since_format_2
def test_an_old_slot_is_freed_when_its_request_is_cancelled(past, today):
    def get_request_ids():
        return [slot["request"] for slot in today.admin.list(f"satellites/{ARCHIVE}/plan/")]

    request_id = past.mission.planned_request
    assert request_id in get_request_ids()
    assert today.scientist.post(f"too/{request_id}/cancel/")["state"] == "cancelled"
    assert request_id not in get_request_ids()


@since_format_2
def test_a_new_notice_joins_the_old_event(past, today):
    [old] = [notice for notice in rows(past, "notices/") if notice["source"] != "own"]
    update = past.mission.notice | {"record_number": 2, "ra_dec_error": 0.1}
    assert today.operator.post("notices/", **update)["event"] == old["event"]


@since_format_2
def test_an_old_second_factor_is_still_required_and_accepts_its_codes(past, today):
    login = Login(*past.mission.factor_login)
    # The code of the current period may be the one that turned the factor on.
    for code in code_of(past.mission.factor_secret, 1), past.mission.recovery_codes[0]:
        visitor = Visitor(today.system).log_in(login.name, login.password)
        assert visitor.request("GET", "/api/v1/links/").status_code == 401
        visitor.submit("/login/code/", code=code)
        assert visitor.open("/account/").findtext(".//h1").strip() == login.name


@since_format_2
def test_old_tokens_keep_their_limits(past, today):
    reader = Script(today.system, Login("viewer", "", past.mission.read_only_token))
    assert reader.list("displays/")
    assert reader.request("POST", "displays/", json={"name": "New"}).status_code == 403
    statement = "SELECT name FROM accounts_token WHERE expires_at IS NOT NULL"
    assert today.system.sql(statement) == [("monitor",)]


@since_format_2
def test_only_an_old_user_of_single_sign_on_must_be_confirmed_within_seven_days(past, today):
    assert Script(today.system, Login("li", "", past.mission.provider_user_token)).list("links/")
    assert today.system.sql(
        "SELECT username, subject, ceil(extract(epoch FROM access_expires_at - now()) / 86400)"
        " FROM accounts_user LEFT JOIN accounts_providergrant ON user_id = accounts_user.id"
        " WHERE access_expires_at IS NOT NULL"
    ) == [("li", "subject-1", 7)]
    # The worker runs the revalidation. Without a refresh token it contacts no provider.
    today.system.sql("UPDATE accounts_providergrant SET revalidate_at = now()")
    today.system.enqueue_task("apps.accounts.tasks.clear_sessions")
    wait_until(lambda: "did not confirm the user li" in today.system.output)
