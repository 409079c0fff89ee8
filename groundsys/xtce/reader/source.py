"""From the bytes of a file to its tree, however it was saved."""

from sys import intern

from lxml import etree

from groundsys.common import text_files, xml_files
from groundsys.common.wording import gettext_noop

from ..errors import Note, Refused
from .attributes import KNOWN_ATTRIBUTES
from .nodes import Node

MAX_BYTES = 50 * 10**6


def check_size(size: int) -> None:
    if size > MAX_BYTES:
        raise Refused("The dictionary is over 50 MB.")


def parse(file: str, content: bytes, notes: list[Note]) -> Node:
    subject = gettext_noop("The file %(name)s") % {"name": file}
    text, guess = text_files.decode(subject, content)
    if guess:
        cause = gettext_noop(
            "the file is not UTF-8 and declares nothing else; it was read as %(charset)s"
        ) % {"charset": guess}
        notes.append(Note(file, 1, "encoding", cause))
    unknown: dict[tuple[str, str], Note] = {}
    tree = _node(xml_files.parse(subject, text), file, unknown)
    notes += unknown.values()
    if tree.tag != "SpaceSystem":
        raise Refused(
            "%(file)s is not XTCE: its root is %(tag)s, not SpaceSystem.",
            file=file,
            tag=tree.tag,
        )
    return tree


def _node(element: etree._Element, file: str, unknown: dict[tuple[str, str], Note]) -> Node:
    """`unknown` takes the first use of each attribute that the reader does not know."""
    # A large dictionary repeats a few names a million times, so they are shared.
    node = Node(
        intern(xml_files.local_name(element)),
        {intern(name.lower()): value for name, value in element.items() if "}" not in name},
        (element.text or "").strip(),
        [_node(child, file, unknown) for child in element],
        file,
        element.sourceline or 0,
    )
    if (known := KNOWN_ATTRIBUTES.get(node.tag)) and not known.issuperset(node.attributes):
        for name in map(str, element.keys()):
            if not (name.lower() in known or "}" in name or (node.tag, name) in unknown):
                unknown[node.tag, name] = node.note(
                    "its attribute %(name)s is not applied, here or on other elements of this kind",
                    name=name[:40],
                )
    return node
