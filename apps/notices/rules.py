"""Keeping rules, and trying one on the stored notices. Pages and the API both call these."""

from collections.abc import Mapping
from typing import Any

from django.core.exceptions import PermissionDenied, ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.utils.translation import gettext as _

from apps.accounts import audit
from apps.accounts.models import User
from apps.accounts.roles import Right, may
from apps.fleet.services import save_settings
from apps.science.request_fields import check_parameters

from . import conditions, responding
from .grouping import situation_of
from .models import Notice, Rule, Verdict

MAX_FOR_A_USER = 50
TRIED = 200


def visible_to(user: User) -> QuerySet[Rule]:
    rows = Rule.objects.select_related("owner", "satellite").order_by("-id")
    return rows if may(user, Right.OPERATE) else rows.filter(owner=user)


def verdicts_on(notice: Notice, user: User) -> QuerySet[Verdict]:
    return notice.verdicts.filter(rule__in=visible_to(user)).select_related("rule").order_by("id")


@transaction.atomic
def save(actor: User, rule: Rule, values: Mapping[str, Any]) -> Rule:
    """A rule makes requests in its owner's name, so anyone else may only switch it off."""
    if rule.id is None:
        if not may(actor, Right.REQUEST):
            raise PermissionDenied(_("Only someone who may make requests can have a rule."))
        if Rule.objects.filter(owner=actor).count() >= MAX_FOR_A_USER:
            raise ValidationError({"name": _("You have 50 rules. Delete one first.")})
        rule.owner = actor
    elif rule.owner_id != actor.id and dict(values) != {"enabled": False}:
        raise PermissionDenied(_("You can only switch off someone else's rule."))
    _check(values)
    return save_settings(actor, rule, values)


@transaction.atomic
def delete(actor: User, rule: Rule) -> None:
    if rule.owner_id != actor.id and not may(actor, Right.ADMINISTER):
        raise PermissionDenied(_("You can only switch off someone else's rule."))
    audit.record(actor, "rule.delete", rule)
    rule.delete()


def trial(rule: Rule) -> list[Verdict]:
    """Try a rule on the latest notices, using what was known when each arrived. Stores nothing."""
    latest = Notice.objects.exclude(event=None).select_related("event").order_by("-id")
    verdicts = []
    for notice in latest.prefetch_related("event__notices")[:TRIED]:
        assert notice.event
        then = situation_of(one for one in notice.event.notices.all() if one.id <= notice.id)
        objections = conditions.objections(rule, notice.event, then, notice.received_at)
        verdicts.append(responding.verdict_on(rule, notice, objections))
    return verdicts


def _check(values: Mapping[str, Any]) -> None:
    try:
        check_parameters(values.get("parameters") or {})
    except ValidationError as error:
        raise ValidationError({"parameters": error.messages}) from None
