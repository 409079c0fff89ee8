"""No element or attribute of XTCE 1.2 is passed over in silence.

Each is changed within a small dictionary. What the reader makes of that must change too, or a
note must tell of it, or it must be on the short list of those that cannot matter.
"""

from collections import deque
from functools import cache

import pytest

from groundsys.common.errors import ProtocolError
from groundsys.xtce import reader
from groundsys.xtce.reader.attributes import HARMLESS_ATTRIBUTES
from groundsys.xtce.reader.nodes import HARMLESS, Node
from tests.xtce.schema_walk import Schema, meaning

# Beside the reader's own lists. None can change a byte, a value, a guard or an alarm.
CANNOT_MATTER = {
    *(
        f"{kind}{use}Type@sizeInBits"
        for kind in ("Integer", "Float")
        for use in ("Parameter", "Argument")
    ),
    "CompleteVerifier/ReturnParmRef",
    "FailedVerifier/ReturnParmRef",
    "ReturnParmRef@parameterRef",
    "SpaceSystem@base",
}
# The walk stops at a note. These elements get one wherever they stand,
ALWAYS_NOTED = set(
    """
    ServiceSet MessageSet FixedFrameStream VariableFrameStream CustomStream MetaCommandRef
    BlockMetaCommand CustomAlgorithm InputAlgorithm FromBinaryTransformAlgorithm
    ToBinaryTransformAlgorithm OnPeriodicRateTrigger CustomAlarm StringAlarmList TimeAssociation
    ParameterSegmentRefEntry ContainerSegmentRefEntry StreamSegmentEntry IndirectParameterRefEntry
    NextContainer Interlock ParameterToSetList ParametersToSuspendAlarmsOnSet
    ContextSignificanceList TransferredToRangeVerifier SentFromRangeVerifier ReceivedVerifier
    AcceptedVerifier QueuedVerifier CheckWindowAlgorithms PercentComplete
    """.split()  # noqa: SIM905
)
# and these only in some places. Any other note would hide a part of the schema from the walk.
NOTED_SOMEWHERE = {
    *("BinaryDataEncoding", "StringDataEncoding", "ErrorDetectCorrect", "ReferenceTime"),
    *("BinaryEncoding", "BaseContainer", "ThisParameterOperand", "ArgumentInstanceRef"),
}


@cache
def read(document):
    """What it means, and the notes on it."""
    try:
        dictionary = reader.read([("probe.xml", document)], dialect="schema")
    except ProtocolError as error:
        return None, {str(error)}
    return meaning(dictionary), {(note.construct, note.cause) for note in dictionary.notes}


def remove(element):
    element.getparent().remove(element)


def outcomes(schema):
    """For each element within each parent, and each of its attributes: what the reader does."""
    waiting, seen = deque([(schema.root,)]), set()
    while waiting:
        path = waiting.popleft()
        part, (whole, notes) = path[-1], read(schema.document(path))
        if len(path) > 1:
            name = f"{path[-2].tag}/{part.tag}"
            if notes:
                yield name, "noted"
                continue
            is_list = part.tag.endswith(("Set", "List", "MetaData")) or part.tag in (
                "ParameterProperties",
                "SpaceSystem",
                "BaseContainer",
            )
            differs = is_list or read(schema.document(path, remove))[0] != whole
            yield name, "applied" if differs else "silent"
        if part in seen:
            continue
        seen.add(part)
        attributes, children = schema.declared(part.type)
        for attribute in attributes:
            key = attribute.get("name") or "{http://www.w3.org/XML/1998/namespace}base"
            results = [
                read(schema.document(path, lambda element, k=key, v=value: element.set(k, v)))
                for value in schema.values(part.tag, attribute)
            ]
            usable = [whole, *(found for found, notes in results if not notes)]
            if any(found != whole for found in usable):
                outcome = "applied"
            else:
                outcome = "noted" if len(usable) <= len(results) else "silent"
            yield f"{part.tag}@{key.rpartition('}')[2]}", outcome
        waiting += [(*path, child) for child, _, _ in children if child.tag not in HARMLESS]


@pytest.fixture(scope="module")
def walk(outside):
    return list(outcomes(Schema(outside / "xtce" / "SpaceSystemV1.2.xsd")))


def silent(walk):
    names = {name for name, outcome in walk if outcome == "silent"}
    return {name for name in names if name.partition("@")[2] not in HARMLESS_ATTRIBUTES}


def test_each_is_applied_or_noted_or_cannot_matter(walk):
    assert len(walk) > 900
    assert silent(walk) == CANNOT_MATTER


def test_the_walk_stops_only_at_what_we_do_not_support(walk):
    noted = {name.partition("/")[2] for name, outcome in walk if outcome == "noted"} - {""}
    assert noted == ALWAYS_NOTED | NOTED_SOMEWHERE


def test_the_walk_finds_an_attribute_that_the_reader_ignores(outside, monkeypatch):
    get = Node.get
    monkeypatch.setattr(
        Node, "get", lambda node, name: None if name == "signed" else get(node, name)
    )
    read.cache_clear()
    found = silent(outcomes(Schema(outside / "xtce" / "SpaceSystemV1.2.xsd")))
    read.cache_clear()
    assert found - CANNOT_MATTER == {"IntegerArgumentType@signed", "IntegerParameterType@signed"}
