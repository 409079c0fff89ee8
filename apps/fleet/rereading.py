"""Reads again the dictionaries that the first release stored, and tells what now differs."""

from typing import Any

from django.db import transaction
from django.db.models import QuerySet

from apps.accounts import audit
from apps.accounts.models import User
from groundsys.xtce import reader
from groundsys.xtce.changes import Aspect, Difference, compare

from .models import Dictionary, Satellite
from .versions import as_row

_OF_BYTES = {Aspect.BYTES, Aspect.ENCODING}


def reread_all() -> list[Dictionary]:
    """Read each dictionary that today's reader has not yet read, and return those."""
    return [reread(dictionary) for dictionary in Dictionary.objects.filter(reencoded__isnull=True)]


def reread(dictionary: Dictionary) -> Dictionary:
    """Update a dictionary's stored facts, unless today's reader has already read it."""
    if dictionary.reencoded is None:
        unread = Dictionary.objects.filter(id=dictionary.id, reencoded__isnull=True)
        facts = Dictionary.facts_of(dictionary.xtce)
        unread.update(reencoded=_reencoded(dictionary), **facts)
        dictionary.refresh_from_db()
    return dictionary


def refresh_assigned_notes() -> None:
    """Store the current reader's notes for each assigned dictionary. Call after `reread_all`."""
    assigned = Dictionary.objects.filter(id__in=Satellite.objects.values("dictionary"))
    for dictionary in assigned.only("id"):
        assigned.filter(id=dictionary.id).update(**Dictionary.facts_of(dictionary.xtce))


def unacknowledged() -> QuerySet[Dictionary]:
    changed = Dictionary.objects.filter(reencoded__isnull=False).exclude(reencoded=[])
    return changed.filter(reencoded_seen=False).defer("notes", "reencoded")


@transaction.atomic
def acknowledge(actor: User, dictionary: Dictionary) -> None:
    if unacknowledged().filter(id=dictionary.id).update(reencoded_seen=True):
        audit.record(actor, "dictionary.acknowledge", dictionary)
    dictionary.refresh_from_db()


def _reencoded(dictionary: Dictionary) -> list[dict[str, Any]]:
    # The stored notes say which commands the first release could not send.
    unusable = {name for note in dictionary.notes for name in note["unusable"]}
    then, now = reader.read_as_first_release(dictionary.contents), dictionary.xtce
    found = [one for one in compare(then, now).commands if _OF_BYTES.intersection(one.aspects)]
    found += [
        Difference(name, (Aspect.UNUSABLE,))
        for name in now.command_paths.values()
        if f"command {name}" in now.unusable
    ]
    return [as_row(one) for one in found if f"command {one.name}" not in unusable]
