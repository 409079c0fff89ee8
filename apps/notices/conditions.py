"""Whether an event meets a rule's conditions. A condition on a fact that is not stated fails."""

from collections.abc import Iterator
from datetime import datetime
from fnmatch import fnmatchcase

from groundsys.astro.notices.values import mission_name
from groundsys.common.wording import gettext_noop

from .grouping import Situation
from .models import Rule, SkyEvent

_UNSTATED = gettext_noop("its notices do not state its %(what_phrase)s")
_OVER = gettext_noop("its %(what_phrase)s is %(value).4g, which is over %(limit).4g")
_UNDER = gettext_noop("its %(what_phrase)s is %(value).4g, which is under %(limit).4g")


def objections(rule: Rule, event: SkyEvent, now: Situation, at: datetime) -> list[str]:
    """The reasons why the event does not match the rule. Empty if it matches."""
    if event.test:
        return [gettext_noop("it is a test, and rules ignore tests")]
    if now.retracted:
        return [gettext_noop("it has been retracted")]
    return list(_of_origin(rule, event, now)) or list(_of_facts(rule, now, at))


def _of_origin(rule: Rule, event: SkyEvent, now: Situation) -> Iterator[str]:
    if event.satellite_id == rule.satellite_id:
        yield gettext_noop("it is this satellite's own alert")
    missions = {mission_name(name).casefold() for name in rule.missions}
    if missions and event.mission.casefold() not in missions:
        yield gettext_noop("its mission is %(name)s") % {"name": event.mission or "?"}
    pairs = ((topic, pattern) for topic in now.topics for pattern in rule.topics)
    if rule.topics and not any(topic and fnmatchcase(topic, pattern) for topic, pattern in pairs):
        yield gettext_noop("it came on none of the rule's topics")


def _of_facts(rule: Rule, now: Situation, at: datetime) -> Iterator[str]:
    located, since = now.located, now.time or now.first_issued_at
    age_s = (at - since).total_seconds() if since else None
    yield from _at_most(gettext_noop("age in seconds"), age_s, rule.max_age_s)
    if located is None:
        yield gettext_noop("it has neither a position nor a sky map yet")
    elif (
        located.has_sky_map and rule.max_area_deg2 is None and rule.max_error_radius_deg is not None
    ):
        yield gettext_noop("it has a sky map, and the rule asks for an error radius")
    else:
        if not located.has_sky_map:
            radius = gettext_noop("error radius in degrees")
            yield from _at_most(radius, located.error_radius_deg, rule.max_error_radius_deg)
        area = gettext_noop("area in square degrees")
        yield from _at_most(area, located.area_90_deg2, rule.max_area_deg2)
    yield from _at_least(gettext_noop("significance"), now.significance, rule.min_significance)
    yield from _at_most(gettext_noop("false-alarm rate in Hz"), now.far_hz, rule.max_far_hz)
    if rule.classes:
        wanted = {name.casefold() for name in rule.classes}
        share = sum(p for name, p in now.classes.items() if name.casefold() in wanted)
        what = gettext_noop("probability of the rule's classes")
        yield from _at_least(what, share if now.classes else None, rule.min_class_probability)


def _at_most(what: str, value: float | None, limit: float | None) -> Iterator[str]:
    if limit is not None and (value is None or value > limit):
        yield _objection(_OVER, what, value, limit)


def _at_least(what: str, value: float | None, limit: float | None) -> Iterator[str]:
    if limit is not None and (value is None or value < limit):
        yield _objection(_UNDER, what, value, limit)


def _objection(template: str, what: str, value: float | None, limit: float) -> str:
    if value is None:
        return _UNSTATED % {"what_phrase": what}
    return template % {"what_phrase": what, "value": value, "limit": limit}
