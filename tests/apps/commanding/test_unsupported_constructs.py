"""Unsupported checksums, interlocks and unchosen dialects reach nothing automatic."""

import pytest

from apps.commanding.models import Command
from apps.fleet.models import Dictionary
from apps.system import upgrading
from tests.dictionaries import calibrated, integer, polynomial
from tests.mission import COMMANDS, xtce

INTERLOCKED = COMMANDS.replace(
    "<TransmissionConstraintList>", "<Interlock/><TransmissionConstraintList>"
)
UNSUPPORTED_CHECKSUM = '<ErrorDetectCorrect><Checksum name="luhn"/></ErrorDetectCorrect>'
HEAT_CODE = '<IntegerArgumentType name="Code" >' + integer(8)
CALIBRATED = COMMANDS.replace(
    HEAT_CODE, HEAT_CODE.replace(integer(8), integer(8, inside=calibrated(polynomial(0, 1))))
)


def test_unverified_values_feed_no_limit_constraint_or_verifier(desk):
    text = xtce(more=COMMANDS).replace(integer(48), integer(48, inside=UNSUPPORTED_CHECKSUM))
    desk.assign(text)
    desk.volts(20, 20, at=desk.now(-2))
    desk.volts(28, at=desk.now(-1))
    assert "unverified" in str(desk.latest("Volts"))
    assert ("limit",) not in desk.alarms("kind")
    command_id = desk.submit("Safe")
    desk.receive()
    desk.packet(2, bytes(37), at=desk.now())
    desk.volts(28, mode=1, at=desk.now())
    assert desk.state(command_id) == "received"
    desk.submit("Heat")
    assert desk.air() == []


@pytest.mark.parametrize(
    ("definitions", "expected"),
    [(INTERLOCKED, "Interlock"), (CALIBRATED, "depend on the dictionary's dialect")],
    ids=["interlock", "dialect"],
)
def test_command_is_rejected_and_an_upgrade_stops_a_waiting_one(desk, definitions, expected):
    command_id = desk.submit("Heat", not_before=desk.iso(600))
    dictionary_id = desk.assign(xtce(more=definitions))
    assert expected in desk.post("commands/", satellite=1, name="Heat").json()["name"][0]
    # The rows as an earlier release stored them.
    Command.objects.update(dictionary=dictionary_id)
    Dictionary.objects.update(notes=[])
    upgrading.finish()
    assert Dictionary.objects.get(id=dictionary_id).notes
    assert Command.objects.get().state == "failed"
    assert "since an upgrade" in desk.read(command_id)["reason"]
