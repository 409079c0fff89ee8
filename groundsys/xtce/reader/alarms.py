"""Reads ranges and alarms. An alarm that we cannot use costs only itself."""

from math import inf

from ..alarms import Alarm, AlarmRange, Alarms, ChangeAlarm, Level, Range
from ..datatypes import Kind
from ..times import SECONDS
from ..trends import MAX_SAMPLES, ChangeMeasure
from .criteria import CriteriaReader
from .nodes import Node
from .type_nodes import enumerations, kind_of

_LEVELS = {str(level): level for level in Level} | {"crtical": Level.CRITICAL}  # XTCE 1.1's typo
_FORMS = {"outside": False, "inside": True}
_CHANGE_TAGS = "ChangeAlarmRanges", "ChangePerSecondAlarmRanges"
ALARM_TAGS = ("DefaultAlarm", "ContextAlarmList", "BinaryContextAlarmList")


def read_range(node: Node, unit: float = 1) -> Range:
    low_open, high_open = (node.get(f"{end}Exclusive") is not None for end in ("min", "max"))
    low = node.number("minExclusive" if low_open else "minInclusive", -inf, infinite=True)
    high = node.number("maxExclusive" if high_open else "maxInclusive", inf, infinite=True)
    if low > high:
        raise node.unusable("its minimum is above its maximum")
    return Range(low * unit, high * unit, not low_open, not high_open)


def read_alarms(definition: Node, criteria: CriteriaReader) -> Alarms | None:
    default, contexts = None, []
    for node in definition.all("DefaultAlarm"):
        with criteria.index.noting():
            default = _alarm(node, definition, criteria)
    for node in [one for tag in ALARM_TAGS[1:] for one in definition.all(tag, "*")]:
        with criteria.index.noting():
            match = criteria.match(node.need("ContextMatch"))
            contexts.append((match, _alarm(node, definition, criteria)))
    for tag in ALARM_TAGS:
        for node in definition.all(tag):
            node.skip()
    return Alarms(default, tuple(contexts)) if default or contexts else None


def _alarm(node: Node, definition: Node, criteria: CriteriaReader) -> Alarm:
    ranges = [one for static in node.all("StaticAlarmRanges") for one in _ranges(static)]
    change = None
    is_number = kind_of(definition) in (Kind.INTEGER, Kind.FLOAT, Kind.RELATIVE_TIME)
    for holder in [one for tag in _CHANGE_TAGS if is_number for one in node.all(tag)]:
        with criteria.index.noting():
            if change:
                raise holder.unusable("only one is allowed here")
            change = ChangeAlarm(_measure(holder), tuple(_ranges(holder)))
    ranges += [
        AlarmRange(
            _level(limit, "level"), read_range(limit), limit.choice("rangeForm", _FORMS, False)
        )
        for limit in node.all("AlarmMultiRanges", "Range")
    ]
    conditions = [
        (level, criteria.match(condition))
        for level in Level
        for condition in node.all("AlarmConditions", f"{level.name.title()}Alarm")
    ]
    labels: dict[str, Level] = {}
    if listed := node.all("EnumerationAlarmList", "EnumerationAlarm"):
        known = enumerations(definition)
        names = {str(one.value): one.label for one in known} | {
            one.label: one.label for one in known
        }
        for entry in listed:
            text = (entry.get("enumerationLabel") or entry.get("enumerationValue") or "").strip()
            if text in names:
                labels[names[text]] = _level(entry, "alarmLevel")
            else:
                criteria.index.notes.append(
                    entry.note("the label %(text)r is not in the enumeration", text=text)
                )
    criteria.index.notes += [part.note("this alarm is not checked") for part in node.unread()]
    least = max(1, node.integer("minViolations", 1))
    return Alarm(
        tuple(ranges),
        labels,
        node.choice("defaultAlarmLevel", _LEVELS, Level.NORMAL),
        tuple(conditions),
        least,
        max(1, node.integer("minConformance", least)),
        change,
    )


def _ranges(holder: Node) -> list[AlarmRange]:
    unit, inside = holder.choice("timeUnits", SECONDS, 1), holder.choice("rangeForm", _FORMS, False)
    return [
        AlarmRange(level, read_range(limit, unit), inside)
        for level in Level
        for limit in holder.all(f"{level.name.title()}Range")
    ]


def _measure(node: Node) -> ChangeMeasure:
    measure = ChangeMeasure(
        node.choice("changeType", {"changePerSecond": True, "changePerSample": False}, True),
        node.choice("changeBasis", {"absoluteChange": False, "percentageChange": True}, False),
        node.integer("spanOfInterestInSamples", 1),
        node.number("spanOfInterestInSeconds", 0),
    )
    if not 1 <= measure.span_samples <= MAX_SAMPLES:
        raise node.unusable("its span must be 1 to %(most)d samples", most=MAX_SAMPLES)
    return measure


def _level(node: Node, name: str) -> Level:
    node.string(name)
    return node.choice(name, _LEVELS, Level.NORMAL)
