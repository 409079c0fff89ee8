"""Writing and amending notes. Nothing here or elsewhere deletes one."""

from collections.abc import Mapping
from datetime import datetime
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.db.models import Q, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from apps.accounts.models import User
from apps.accounts.roles import Right, refusal
from apps.fleet.models import Satellite
from groundsys.web.idempotency import digest_of, find_repeat

from .models import Amendment, Note

MAX_LENGTH = 10_000

NOTES = (
    Note.objects.select_related("author", "satellite")
    .prefetch_related("amendments__author", "amendments__earlier_satellite")
    .order_by("-created_at", "-id")
)


def written_between(start: datetime | None, end: datetime | None) -> QuerySet[Note]:
    """Notes written or amended in this period, without the handover notes written in it."""

    def within(field: str) -> Q:
        bounds = {f"{field}__gte": start, f"{field}__lte": end}
        return Q(**{lookup: at for lookup, at in bounds.items() if at})

    amended = Amendment.objects.filter(within("at")).values("note")
    notes = NOTES.filter(within("created_at") | Q(id__in=amended)) if start or end else NOTES.all()
    return notes.exclude(Q(hands_over=True) & within("created_at"))


@transaction.atomic
def write(
    author: User,
    text: str,
    satellite: Satellite | None = None,
    hands_over: bool = False,
    key: str = "",
) -> Note:
    if hands_over and author.is_limited:
        raise PermissionDenied(refusal(Right.OPERATE_ALL))
    _check_subject(author, satellite)
    text = _with_plain_line_ends(text)
    digest = digest_of(text, satellite and satellite.id, hands_over)
    return find_repeat(Note.objects.filter(author=author), key, digest) or Note.objects.create(
        author=author,
        created_at=timezone.now(),
        satellite=satellite,
        text=text,
        hands_over=hands_over,
        idempotency_key=key,
        request_digest=digest,
    )


@transaction.atomic
def amend(actor: User, note_id: int, values: Mapping[str, Any]) -> Note:
    """`values` may hold a new `text`, and a new `satellite` or None."""
    note = Note.objects.select_for_update(no_key=True).get(id=note_id)
    text = _with_plain_line_ends(values.get("text", note.text))
    satellite = values.get("satellite", note.satellite)
    _check_subject(actor, satellite)
    if (text, satellite) != (note.text, note.satellite):
        note.amendments.create(
            author=actor,
            at=timezone.now(),
            earlier_text=note.text,
            earlier_satellite=note.satellite,
        )
        note.text, note.satellite = text, satellite
        note.save(update_fields=["text", "satellite"])
    return note


def _check_subject(writer: User, satellite: Satellite | None) -> None:
    """A limited user could not read a note on no satellite."""
    if satellite is None and writer.is_limited:
        raise ValidationError({"satellite": _("Choose one of your satellites.")})


def _with_plain_line_ends(text: str) -> str:
    """A browser adds a CR to each line, which would count as a change of the text."""
    return text.replace("\r\n", "\n")
