"""The work of an importer: uploads, undoings and the watched folder."""

import logging
from pathlib import Path

from django.core.exceptions import ValidationError
from django.utils.translation import gettext as _

from apps.fleet.models import Satellite
from groundsys.locks import Lock
from groundsys.runtime.disk_reserve import DiskReserveError, has_bulk_space

from ..models import Import
from . import folder, jobs, reworking, running, uploads
from .waking import UNFINISHED

logger = logging.getLogger(__name__)
State = Import.State


def work() -> bool:
    """Return False if disk space ran out, or a watched file could not be read or moved."""
    went_well = True
    for id in list(
        Import.objects.filter(state__in=UNFINISHED).order_by("id").values_list("id", flat=True)
    ):
        try:
            _finish(Import.objects.get(id=id))
        except DiskReserveError:
            went_well = False
    for number, path in folder.ready_files() if has_bulk_space() else ():
        try:
            _take(number, path)
        except DiskReserveError:
            return False  # the file stays in the watched directory
        except FileNotFoundError:
            pass  # another machine's importer has taken it
        except OSError as error:
            logger.error("cannot import %s: %s", path, error)
            went_well = False
    return went_well


def _finish(job: Import) -> None:
    with Lock.IMPORT.for_session(str(job.satellite_id), wait=False) as is_ours:
        if not is_ours:
            return
        if job.parts.exists():
            running.run(job, uploads.opened(job))
        # We hold the lock, so whoever had its file open has died.
        Import.objects.filter(id=job.id, state=State.RUNNING).update(state=State.STOPPED)
        if Import.objects.filter(id=job.id, state=State.UNDOING).exists():
            reworking.finish_undoing(job)


def _take(number: int, path: Path) -> None:
    size = path.stat().st_size
    try:
        if (satellite := Satellite.objects.filter(number=number).first()) is None:
            raise ValidationError(_("There is no satellite %(number)d.") % {"number": number})
        cause = jobs.import_file(satellite, path, jobs.Options())[0].reason
    except ValidationError as error:
        cause = " ".join(error.messages)
    # If it has grown meanwhile, it is taken again, and its first part then counts as repeats.
    if path.stat().st_size == size:
        if cause:
            logger.warning("cannot import %s: %s", path, cause)
        folder.put_away(path, cause)
