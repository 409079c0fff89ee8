"""What follows the migrations, and needs today's code rather than a migration's frozen models."""

import logging

from apps.commanding.on_board import backfill_embedded_times
from apps.commanding.outdated import stop_outdated
from apps.commanding.report_units import record_missing_report_units
from apps.fleet.rereading import refresh_assigned_notes, reread_all
from apps.science.plan.checking import adopt_earlier_requests
from apps.telemetry.services import record_units_after_upgrade

from . import lost_ids, restoring

log = logging.getLogger(__name__)


def finish(has_migrated: bool = True) -> None:
    """Run at every start. `has_migrated` adds the steps that parse each assigned dictionary."""
    if restoring.is_unfinished():
        lost_ids.skip(restoring.last_sign_of_life())
    restoring.finish()
    for dictionary in reread_all():
        if count := len(dictionary.reencoded or ()):
            log.warning(
                "%d commands of the dictionary %s now encode differently; see %s",
                count,
                dictionary,
                dictionary.get_absolute_url(),
            )
    if has_migrated:
        refresh_assigned_notes()
    for command in stop_outdated():
        log.warning("%s was stopped, since it has the bytes of before this upgrade", command)
    backfill_embedded_times()
    record_missing_report_units()
    adopt_earlier_requests()
    record_units_after_upgrade()
