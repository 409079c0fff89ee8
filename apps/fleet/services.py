"""Changing links and satellites while their loop runs.

Each turn of a link's loop locks the link's row. Whoever else changes what the loop holds in
memory calls `wake` first: that waits for the turn, and makes the next one read the change.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
from django.conf import settings
from django.core.exceptions import ValidationError
from django.db import connection, transaction
from django.db.models import PROTECT, F, Model
from django.forms import model_to_dict
from django.http import Http404
from django.utils import timezone
from django.utils.module_loading import import_string
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from groundsys.astro import orbits
from groundsys.common.wording import gettext_noop
from groundsys.locks import Lock
from groundsys.protocol.hop import LinkState
from groundsys.protocol.protection import SECRET_BYTES, Protection
from groundsys.web.errors import as_validation_error

from .dictionary_settings import check_against_dictionary
from .models import (
    Approval,
    Group,
    Link,
    LinkStatus,
    Orbit,
    Satellite,
    SatelliteStatus,
    Weakening,
    setting_names,
)
from .models.satellite import get_default_framings
from .renames import find_rename_candidates

# A process that freezes while it holds a link must let go before the peer stops retrying.
LONGEST_PAUSE = "5s"
# A change of one of these affects the settings that refer to parameters.
_REFERENCE_SETTINGS = "dictionary_id", "key_values", "mode_parameter"


def wake_channel(link_id: int) -> str:
    return f"groundsys_link_{link_id}"


def wake(link_id: int) -> None:
    """Pause the link's loop until this transaction ends, and then make it reload what changed."""
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL idle_in_transaction_session_timeout = %s", [LONGEST_PAUSE])
        Link.objects.filter(id=link_id).update(revision=F("revision") + 1)
        cursor.execute("SELECT pg_notify(%s, '')", [wake_channel(link_id)])


def lock_satellite(satellite_id: int) -> Satellite:
    """As `wake`, for one satellite, whose state the loop then reloads."""
    row, locked_link = Satellite.objects.filter(id=satellite_id), None
    # It may move to another link while we wait for the first.
    while (satellite := row.first()) and satellite.serving_link_id != locked_link:
        wake(locked_link := satellite.serving_link_id)
    if satellite is None:
        raise Http404
    satellite.revision += 1
    row.update(revision=satellite.revision)
    return satellite


@transaction.atomic
def save_link(actor: User | None, link_id: int | None, values: Mapping[str, Any]) -> Link:
    lock_settings()
    if link_id is None:
        link = save_settings(actor, Link(), values)
        LinkStatus.objects.create(link=link)
        return link
    wake(link_id)
    link = Link.objects.get(id=link_id)
    before = link.addresses, link.enabled
    save_settings(actor, link, values)
    if before != (link.addresses, link.enabled):
        LinkStatus.objects.filter(link=link).update(
            state=LinkState.UNKNOWN, last_heard_at=None, unanswered_since=None
        )
    return link


@transaction.atomic
def save_satellite(
    actor: User | None, satellite_id: int | None, values: Mapping[str, Any]
) -> Satellite:
    lock_settings()
    if satellite_id is None:
        values = {**get_default_framings(values.get("link"), values.get("backup_link")), **values}
    # Before the link is held, since reading a dictionary can take seconds.
    stored = Satellite.objects.filter(id=satellite_id or 0).first() or Satellite()
    check_against_dictionary(stored, values)
    if dictionary := values.get("dictionary"):
        find_rename_candidates(stored.dictionary_id, dictionary.id)
    satellite = Satellite() if satellite_id is None else lock_satellite(satellite_id)
    renumbered = satellite_id and values.get("number", satellite.number) != satellite.number
    if renumbered and has_history(satellite):
        cause = _(
            "This satellite has traffic, so its number cannot be changed. Add a new satellite."
        )
        raise ValidationError({"number": cause})
    approval, protection, masked = satellite.approval, satellite.protection, satellite.mask
    links = satellite.link_id, satellite.backup_link_id
    save_settings(actor, satellite, values)
    too_long = satellite.keys.filter(revoked_at=None).exclude(
        size__in=SECRET_BYTES[Protection(satellite.protection)]
    )
    if key := too_long.first():
        cause = _("Key %(id)d is too long for this cipher. Revoke it first.")
        raise ValidationError({"protection": cause % {"id": key.key_id}})
    weaker = {
        (approval, satellite.approval): Approval.values.index(satellite.approval)
        < Approval.values.index(approval),
        (protection, "unsealed"): protection != Protection.NONE and not satellite.is_protected,
        ("masked", "unmasked"): masked and not satellite.mask,
    }
    for (before, after), weakened in weaker.items():
        if satellite_id and weakened:
            Weakening.objects.create(satellite=satellite, actor=actor, before=before, after=after)
    SatelliteStatus.objects.get_or_create(satellite=satellite)
    if any(getattr(stored, name) != getattr(satellite, name) for name in _REFERENCE_SETTINGS):
        import_string(settings.ASSIGNMENT_HANDLER)(actor, satellite.id, stored.dictionary_id)
        satellite.refresh_from_db(fields=[*_REFERENCE_SETTINGS, "card_units"])
    if links != (satellite.link_id, satellite.backup_link_id):
        _follow_move(satellite, links)
    return satellite


def _follow_move(satellite: Satellite, before: tuple[int | None, int | None]) -> None:
    now = {satellite.link_id, satellite.backup_link_id}
    for link_id in filter(None, set(before) - now):
        satellite.former_links.update_or_create(
            link_id=link_id, defaults={"left_at": timezone.now()}
        )
    satellite.on_backup = False
    satellite.save(update_fields=["on_backup"])
    for link_id in sorted(filter(None, {*before, *now})):
        wake(link_id)


@transaction.atomic
def delete_link(actor: User, link: Link) -> None:
    lock_settings()
    wake(link.id)
    if has_history(link):
        raise ValidationError(
            _("A link with satellites or messages cannot be deleted. Disable it instead.")
        )
    _delete(actor, link)


@transaction.atomic
def delete_satellite(actor: User, satellite: Satellite) -> None:
    lock_settings()
    satellite = lock_satellite(satellite.id)
    for link_id in satellite.link_ids:
        wake(link_id)
    if has_history(satellite):
        raise ValidationError(
            _("A satellite with traffic cannot be deleted, because its history would be lost.")
        )
    _delete(actor, satellite)


@transaction.atomic
def save_orbit(actor: User | None, satellite: Satellite, content: bytes, choice: str = "") -> Orbit:
    """Save an orbit from a file of element sets.

    If the file has several, `choice` picks one by name or NORAD number.
    """
    known = row.elements if (row := Orbit.objects.filter(satellite=satellite).first()) else None
    with as_validation_error("elements"):
        sets, warnings = orbits.read_with_notes(content)
        wanted = choice or (str(known.norad) if known else satellite.name)
        elements = sets[0] if len(sets) == 1 and not choice else orbits.choose(sets, wanted)
        elements.follow(np.array([max(timezone.now(), elements.epoch).timestamp()]))
    # A made-up orbit has the number 0.
    if known and known.norad and elements.norad != known.norad and not choice:
        cause = _(
            "This is the orbit of NORAD number %(new)d, and the satellite's is of %(old)d. "
            "If that is meant, give %(new)d as the choice."
        )
        raise ValidationError({"elements": cause % {"new": elements.norad, "old": known.norad}})
    if known and elements.epoch < known.epoch:
        text = gettext_noop("It is older than the orbit that it replaces, which was of %(time)s.")
        warnings.append(text % {"time": f"{known.epoch:%Y-%m-%d %H:%M} UTC"})
    orbit, _created = Orbit.objects.update_or_create(
        satellite=satellite, defaults={"fields": elements.fields}
    )
    audit.record(actor, "orbit.update", satellite, after={"orbit": str(orbit)})
    orbit.warnings = warnings
    return orbit


@transaction.atomic
def save_group(actor: User | None, group: Group, values: Mapping[str, Any]) -> Group:
    def facts() -> dict[str, Any]:
        return {"name": group.name, "satellites": sorted(s.number for s in group.satellites.all())}

    lock_settings()
    before = None
    if group.id:
        group.refresh_from_db()
        before = facts()
    group.name = values.get("name", group.name)
    group.full_clean()
    group.save()
    if "satellites" in values:
        group.satellites.set(values["satellites"])
    audit.record(actor, "group.update" if before else "group.create", group, before, facts())
    return group


@transaction.atomic
def delete_group(actor: User, group: Group) -> None:
    if has_history(group):
        raise ValidationError(
            _("A group cannot be deleted once a signed command has been sent to it.")
        )
    audit.record(actor, "group.delete", group)
    group.delete()


def lock_settings() -> None:
    """One change at a time, so that uniqueness checks hold and two links never deadlock."""
    Lock.SETTINGS.hold()


def save_settings[Row: Model](actor: User | None, row: Row, values: Mapping[str, Any]) -> Row:
    """Set, validate, save and audit a row's settings.

    A row that has a primary key counts as changed, and any other as created.
    """
    before = _settings(row) if row.pk else None
    for name, value in values.items():
        setattr(row, name, value)
    row.full_clean()
    row.save()
    action = f"{row._meta.model_name}.{'update' if before else 'create'}"
    audit.record(actor, action, row, before, _settings(row))
    return row


def _delete(actor: User, row: Model) -> None:
    audit.record(actor, f"{row._meta.model_name}.delete", row, before=_settings(row))
    row.delete()


def _settings(row: Model) -> dict[str, Any]:
    return model_to_dict(row, setting_names(type(row)))


def has_history(row: Model) -> bool:
    """Whether any app holds rows that protect this one."""
    return any(
        relation.related_model._base_manager.filter(**{relation.field.name: row}).exists()
        for relation in row._meta.related_objects
        if relation.on_delete is PROTECT
    )
