"""Changes what has been imported: undoing an import, and decoding blocks again."""

from contextlib import suppress
from copy import copy
from datetime import datetime

import numpy as np
from django.db import transaction
from django.db.models import Case, Max, Min, QuerySet, When

from apps.accounts import audit
from apps.accounts.models import User
from apps.fleet.models import Satellite
from apps.fleet.models.dictionary import load
from groundsys.locks import Lock
from groundsys.runtime.disk_reserve import DiskReserveError, require_bulk_space
from groundsys.xtce.columns.arrays import Array

from ..blocks.content import Content
from ..blocks.times import micros, moment_of
from ..models import Block, Import, Problem
from . import closing, joining, storing
from .bookmark import Bookmark
from .haul import Haul
from .report import Report
from .sieve import Sieve

State = Import.State
# An undo of up to this many blocks is done at once. A larger one is left to an importer.
FEW_BLOCKS = 32


def undo(actor: User | None, job: Import, wait: bool = False) -> None:
    """A running import stops at its next window. Unless we `wait`, an importer may finish this."""
    with transaction.atomic():
        stored = Import.objects.filter(id=job.id).exclude(state=State.UNDONE)
        if stored.exclude(state=State.UNDOING).update(state=State.UNDOING):
            audit.record(actor, "import.undo", job, before={"name": job.name})
    work = job.blocks.count() + _spares(job).count() + job.closed_gaps.count() / 100
    if wait or work <= FEW_BLOCKS:
        with Lock.IMPORT.for_session(str(job.satellite_id), wait) as is_ours:
            if is_ours:
                with suppress(DiskReserveError):  # an importer resumes it
                    finish_undoing(job)
    job.refresh_from_db()


def finish_undoing(job: Import) -> None:
    """The caller holds the satellite's import lock. It can be run again if it was killed."""
    with transaction.atomic():
        period = job.blocks.aggregate(first=Min("first_time"), last=Max("last_time"))
        _schedule_redo_after_undo(job)
        job.blocks.all().only("id").delete()
        job.parts.all().only("id").delete()
        closing.reopen(job)
        if period["first"]:
            storing.note_change(job.satellite, **period)
    # Other files held some of the same packets, and those stay.
    for id in list(_spares(job).order_by("id").values_list("id", flat=True)):
        require_bulk_space()
        with transaction.atomic():
            _take_in(Block.objects.select_related("source", "satellite").get(id=id))
    job.refresh_from_db(fields=["bookmark"])
    if (start_us := Bookmark.load(job.bookmark).redo_from) is not None:
        redecode_dependants(job.satellite, start_us)
    Import.objects.filter(id=job.id).update(state=State.UNDONE, bookmark=None)


def _schedule_redo_after_undo(job: Import) -> None:
    """Store in the bookmark of `job` from when other imports depend on its blocks."""
    job.refresh_from_db(fields=["bookmark"])
    others = job.satellite.imports.exclude(id=job.id).exclude(bookmark=None)
    blocks = job.blocks.select_related("layout").only("source", "first_time", "layout")
    bookmark = Bookmark(redo_from=Bookmark.load(job.bookmark).redo_from)
    bookmark.schedule_redo(
        list(blocks), map(Bookmark.load, others.values_list("bookmark", flat=True))
    )
    Import.objects.filter(id=job.id).update(bookmark=bookmark.dump())


def blocks_within(
    satellite: Satellite, start: datetime | None, end: datetime | None
) -> QuerySet[Block]:
    """The blocks of the period, spare ones too. Blocks on which others may depend come first."""
    blocks = satellite.blocks.all()
    blocks = blocks.filter(first_time__lte=end) if end else blocks
    blocks = blocks.filter(last_time__gte=start) if start else blocks
    needed = load(satellite.dictionary_id).context_names if satellite.dictionary_id else ()
    turn = Case(
        When(layout=None, then=0), When(layout__names__overlap=list(needed), then=1), default=2
    )
    return blocks.order_by(turn, "first_time", "id")


def redecode_dependants(satellite: Satellite, start_us: int) -> set[int]:
    """Decode again the imports that read other space packets' values at or after `start_us`.

    Each block keeps its dictionary version. The caller holds the satellite's import lock.
    Returns the ids of those imports.
    """
    updated_ids = set()
    imports = satellite.imports.exclude(bookmark=None).exclude(state=State.UNDOING)
    for import_id, packed in list(imports.order_by("id").values_list("id", "bookmark")):
        end_us = max(Bookmark.load(packed).asked.values(), default=start_us - 1)
        if end_us < start_us:
            continue
        blocks = blocks_within(satellite, moment_of(start_us), moment_of(end_us))
        blocks = blocks.filter(source=import_id, layout__isnull=False)
        for block_id in list(blocks.values_list("id", flat=True)):
            with transaction.atomic():
                redecode(block_id, None, None, keeps_version=True)
            updated_ids.add(import_id)
    return updated_ids


def redecode(
    id: int, start: datetime | None, end: datetime | None, keeps_version: bool = False
) -> None:
    """Decodes a block's space packets of that period again, with the present settings.

    With `keeps_version`, the block's own dictionary version and times apply instead.
    The caller holds the satellite's import lock, in a transaction.
    """
    block = Block.objects.select_related("source", "satellite").get(id=id)
    content, changed = Content.load(block.content), [block]
    is_within = np.full(block.count, bool(block.satellite.dictionary_id) and not keeps_version)
    if start:
        is_within &= content.times >= micros(start)
    if end:
        is_within &= content.times <= micros(end)
    Block.objects.filter(id=id).only("id").delete()
    bookmark = Bookmark()
    for rows, is_anew in (np.flatnonzero(~is_within), False), (np.flatnonzero(is_within), True):
        if len(rows):
            satellite = block.satellite if is_anew else _as_then(block, content)
            sieve, _ = _sieve(block, satellite, content, rows, bookmark, keeps_times=not is_anew)
            if block.repeats_of:
                builder = sieve.build_spare(block.repeats_of)
            else:  # at other times than before, they may meet their repeats
                has_moved = bool((sieve.times != content.times[rows]).any())
                builder = sieve.build(Report(), lambda row: {}, may_repeat=has_moved)
            storing.save_layouts(builder)
            storing.save_blocks(builder)
            changed += builder.blocks
    _remember_needs(block.source, bookmark)
    storing.note_blocks(block.satellite, changed)


def _remember_needs(job: Import, found: Bookmark) -> None:
    """Under a new dictionary, an import may depend on parameters that it did not need before."""
    if found.asked:
        (stored := Bookmark.load(job.bookmark)).add_needs(found.asked)
        Import.objects.filter(id=job.id).update(bookmark=stored.dump())


def _spares(job: Import) -> QuerySet[Block]:
    spares = Block.objects.filter(satellite=job.satellite_id, repeats_of__contains=[job.id])
    return spares.exclude(source__state=State.UNDOING)


def _take_in(spare: Block) -> None:
    job, content = spare.source, Content.load(spare.content)
    Block.objects.filter(id=spare.id).only("id").delete()
    report = Report(job.report)
    report.count(repeats=-spare.count)
    rows, bookmark = np.arange(spare.count), Bookmark()
    sieve, haul = _sieve(spare, _as_then(spare, content), content, rows, bookmark, keeps_times=True)
    builder = sieve.build(report, lambda row: {"offset": None, "line": None})
    storing.save_layouts(builder)
    storing.save_blocks(builder)
    closing.close(job, storing.fillings(job, haul, sieve.times, builder), report)
    storing.note_blocks(spare.satellite, builder.blocks)
    job.report = report.facts
    job.save(update_fields=["report"])
    _remember_needs(job, bookmark)


def _as_then(block: Block, content: Content) -> Satellite:
    satellite = copy(block.satellite)
    satellite.dictionary_id, satellite.root_container = block.dictionary_id, content.root
    return satellite


def _sieve(
    block: Block,
    satellite: Satellite,
    content: Content,
    rows: Array,
    bookmark: Bookmark,
    keeps_times: bool,
) -> tuple[Sieve, Haul]:
    haul = Haul.of(content.rows()).only(rows)
    sieve = Sieve(block.source, satellite, haul, bookmark, joining.lone_segments(satellite, haul))
    if keeps_times:
        sieve.keep_times(content.times[rows], block.is_dated, block.problem == Problem.CLOCK)
    else:
        sieve.date(content.times[rows])
    return sieve, haul
