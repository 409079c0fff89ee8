"""After a restore no id is given out again, and a cursor from the lost time misses nothing."""

from datetime import timedelta

import pytest
from django.core.exceptions import ValidationError
from django.utils import timezone

from apps.fleet.models import Link, Satellite
from apps.science import alerts
from apps.science.id_fields import can_carry_id
from apps.science.models import Programme, Revision, TooRequest
from apps.system import upgrading
from apps.telemetry.blocks.finding import record_id
from apps.telemetry.models import ArchivedRecord, Block
from apps.telemetry.services import LiveReader
from groundsys.database.ids import last_id_of
from groundsys.database.statements import execute
from groundsys.runtime.backup import JUST_RESTORED
from tests.mission import Mission
from tests.observatory import site

__all__ = ["site"]

SEQUENCES = """
    SELECT sequencename::text, coalesce(last_value, 0) FROM pg_sequences WHERE schemaname = 'public'
"""
ON_BOARD_SEQUENCES = {"science_toorequest_id_seq", "science_slot_id_seq"}


def get_last_ids():
    return dict(execute(SEQUENCES))


def set_last_ids(last_ids, increment):
    for name, last_id in last_ids.items():
        execute("SELECT setval(%s::text::regclass, %s)", [name, last_id + increment])


@pytest.fixture
def restore(satellite):
    """Reset all sequences to their present values, as a restore does."""
    backup = get_last_ids()

    def run_restore():
        set_last_ids(backup, 50)  # above the rows that the test itself creates
        Satellite.objects.update(held=True, hold_note=JUST_RESTORED)
        upgrading.finish()

    yield run_restore
    set_last_ids(backup, 1)  # the rollback of the test's transaction does not reset them


def find_reused_sequences(restore, monkeypatch):
    """Use 200 ids of each sequence and restore. Return the sequences that would repeat an id."""
    set_last_ids(get_last_ids(), 200)
    lost_ids = get_last_ids()
    later = timezone.now() + timedelta(minutes=10)
    monkeypatch.setattr(timezone, "now", lambda: later)
    restore()
    return {name for name, last_id in get_last_ids().items() if last_id < lost_ids[name]}


def test_no_sequence_repeats_an_id_even_if_one_backup_is_restored_twice(site, restore, monkeypatch):
    assert {"fleet_dictionary_id_seq", "commanding_stack_id_seq"} < get_last_ids().keys()
    for _ in range(2):
        assert find_reused_sequences(restore, monkeypatch) == set()
    assert 2**24 < last_id_of(TooRequest) < 2**31 and last_id_of(Link) < 2**31
    assert record_id(last_id_of(Block), 0) < 2**53 and max(get_last_ids().values()) < 2**52


def test_ids_that_go_on_board_stay_small_unless_their_fields_are_wide(site, restore, monkeypatch):
    assert can_carry_id(2**31 - 1) and not can_carry_id(2**64)
    Programme.objects.update(observed_id="Mode")  # 8 bits
    assert find_reused_sequences(restore, monkeypatch) == set()
    assert all(get_last_ids()[name] < 2**15 for name in ON_BOARD_SEQUENCES)


def test_a_cursor_from_the_lost_time_is_good_and_one_from_nowhere_is_not(restore, loop, api):
    mission = Mission(loop, api)
    sequence, after = last_id_of(Revision) + 500, last_id_of(ArchivedRecord) + 10**6
    assert alerts.is_unknown(sequence)
    with pytest.raises(ValidationError, match="no record with so high an id"):
        LiveReader(Satellite.objects.get(), ["Volts"], after)
    restore()
    assert not alerts.is_unknown(sequence)
    reader = LiveReader(Satellite.objects.get(), ["Volts"], after)
    loop.restart()
    mission.volts(29)
    assert [sample.value for sample in reader.read()] == [29]
    assert ArchivedRecord.objects.get().batch_id > 10**9
