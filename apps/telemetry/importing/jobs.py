"""Starts imports. A satellite's imports run one at a time, under an advisory lock."""

import hashlib
from collections.abc import Callable
from datetime import UTC, datetime
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from django.core.exceptions import ValidationError
from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Satellite
from groundsys.common.errors import ProtocolError
from groundsys.locks import Lock
from groundsys.protocol.packet_scanner import CADU, Scanner, Wrapping
from groundsys.protocol.packet_streams import PIECE_BYTES, PacketStream
from groundsys.protocol.packet_wrappings import guess_wrapping
from groundsys.web.language import translated
from groundsys.web.text import printable

from ..models import Import
from . import running, uploads
from .report import Report

State = Import.State
MAX_UPLOAD_BYTES = 2**30
MAX_SPACING_S = 86_400


class Options(NamedTuple):
    """How a file is to be read. None of it need be given."""

    prefix_bytes: int | None = None  # before each packet; found from the file if None
    time_code: str = ""
    # For packets that have no time of their own: the first one's time, and the step to the next.
    start: datetime | None = None
    spacing_s: float = 0


def upload(
    actor: User, satellite: Satellite, name: str, file: IO[bytes], options: Options
) -> tuple[Import, bool]:
    """Stores the file for an importer. Returns the import, and False if it has the file already."""
    if file.seek(0, 2) > MAX_UPLOAD_BYTES:
        cause = _(
            "The file is over 1 GiB. Use the command groundsys import, or the watched folder."
        )
        raise ValidationError({"file": cause})
    draft = _draft(actor, satellite, name, file, options, timezone.now())
    with transaction.atomic():
        job, is_new = _begin(draft, options, State.WAITING)
        if is_new:
            uploads.keep(job, file)
    return job, is_new


def import_file(
    satellite: Satellite,
    path: Path,
    options: Options,
    on_progress: Callable[[Import], None] | None = None,
) -> tuple[Import, bool]:
    """Imports the file in this process. Returns the import, and False if it was done before."""
    with path.open("rb") as file:
        changed_at = min(datetime.fromtimestamp(path.stat().st_mtime, UTC), timezone.now())
        draft = _draft(None, satellite, path.name, file, options, changed_at)
        with Lock.IMPORT.for_session(str(satellite.id)):
            with transaction.atomic():
                job, is_new = _begin(draft, options, State.RUNNING)
            if is_new := is_new or job.state != State.DONE:
                running.run(job, file, on_progress)
    return job, is_new


def _draft(
    actor: User | None,
    satellite: Satellite,
    name: str,
    file: IO[bytes],
    options: Options,
    start: datetime,
) -> Import:
    """An unsaved import. A file that does not begin with space packets is refused at once."""
    if satellite.dictionary_id is None:
        raise ValidationError({"satellite": translated(running.NO_DICTIONARY)})
    if options.spacing_s and options.start is None:
        raise ValidationError(
            {"start": _("With a spacing, give the time of the first space packet too.")}
        )
    is_defined = partial(running.is_defined, satellite)
    try:
        (stream := PacketStream(file)).fill(PIECE_BYTES, most_pieces=1)
    except ProtocolError as error:
        raise ValidationError({"file": translated(str(error))}) from None
    if not file.seek(0, 2):
        raise ValidationError({"file": _("The file is empty.")})
    data = bytes(stream.window)
    prefix = options.prefix_bytes
    wrapping = guess_wrapping(data, is_defined) if prefix is None else Wrapping(prefix)
    if not Scanner(wrapping, is_defined).scan(data, True).starts:
        cause = _(
            "No space packet was found in the first megabyte of the file. Check the "
            "satellite's dictionary, and the number of bytes before each space "
            "packet."
        )
        raise ValidationError({"file": cause})
    file.seek(0)
    digest = hashlib.sha256()
    for piece in iter(partial(file.read, PIECE_BYTES), b""):
        digest.update(piece)
    job = Import(satellite=satellite, author=actor, name=printable(name)[:255], size=file.tell())
    job.digest, job.report = digest.hexdigest(), Report().facts
    job.prefix_bytes, job.is_cadu = wrapping.prefix, wrapping == CADU
    job.time_code, job.spacing_s = options.time_code, options.spacing_s
    job.start = options.start or start
    return job


def _begin(draft: Import, options: Options, state: str) -> tuple[Import, bool]:
    Lock.IMPORTED_FILE.hold(draft.digest)
    same = draft.satellite.imports.filter(digest=draft.digest).select_for_update(of=["self"])
    job = same.exclude(state__in=[State.UNDOING, State.UNDONE]).first()
    if job is None:
        (job := draft).state = state
        job.save()
        facts = {"satellite": job.satellite.number, "name": job.name, "sha256": job.digest}
        audit.record(job.author, "import.start", job, after=facts)
        return job, True
    given = zip(Options._fields, options, Options(), strict=True)
    if any(value not in (default, getattr(job, name)) for name, value, default in given):
        cause = _(
            "This file was already imported with other options, as %(import)s. Undo "
            "that import first."
        )
        raise ValidationError({"file": cause % {"import": job}})
    # An upload also takes over from a command that was killed a moment ago.
    if is_idle := job.state in (State.STOPPED, State.FAILED) or (
        job.state == State.RUNNING and Lock.IMPORT.try_to_hold(str(job.satellite_id))
    ):
        job.state, job.reason = state, ""
        job.save()
        job.parts.all().delete()
    return job, is_idle
