"""Closes the gaps that short messages open after the pass that fills them has been imported."""

import numpy as np
from django.db import transaction
from django.db.models import Q

from groundsys.locks import Lock

from ..blocks.content import Content
from ..models import Block, Gap, Problem
from . import closing
from .haul import Haul
from .report import Report

GAPS_A_TURN = 200


def turn() -> int:
    """Returns how many gaps it has looked at."""
    unchecked, done = Gap.objects.filter(is_checked=False), 0
    for satellite_id in set(unchecked.values_list("satellite", flat=True)[:10_000]):
        # While an import runs, its gaps wait. So none slips between its search and its commit.
        with Lock.IMPORT.for_session(str(satellite_id), wait=False) as is_ours:
            if is_ours:
                gaps = list(unchecked.filter(satellite=satellite_id).order_by("id")[:GAPS_A_TURN])
                _check(satellite_id, gaps)
                with transaction.atomic():
                    seen = Gap.objects.filter(id__in=[gap.id for gap in gaps])
                    free = seen.select_for_update(skip_locked=True).values("id")
                    done += Gap.objects.filter(id__in=free).update(is_checked=True)
        if done >= GAPS_A_TURN:
            break
    return done


def _check(satellite_id: int, gaps: list[Gap]) -> None:
    whole = Block.objects.filter(Q(layout__isnull=False) | Q(problem=Problem.UNKNOWN))
    for apid in {gap.apid for gap in gaps}:
        blocks = whole.filter(satellite=satellite_id, apid=apid, is_dated=True)
        own = {gap.id: gap for gap in gaps if gap.apid == apid}
        ids: set[int] = set()
        for id, after in (
            closing.times_before(satellite_id, apid, own).items() if blocks.exists() else ()
        ):
            near = blocks.filter(last_time__gte=after, first_time__lte=own[id].noticed_at)
            ids.update(near.values_list("id", flat=True))
        for id in sorted(ids):
            _close_from(Block.objects.select_related("source").get(id=id))


def _close_from(block: Block) -> None:
    content, job = Content.load(block.content), block.source
    haul = Haul.of(content.rows())
    fillings = closing.find(block.satellite_id, haul, content.times, np.arange(block.count))
    if fillings and not job.is_undone:
        with transaction.atomic():
            closing.close(job, fillings, report := Report(job.report))
            job.report = report.facts
            job.save(update_fields=["report"])
