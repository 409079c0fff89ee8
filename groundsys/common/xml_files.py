"""Users' XML. Nothing outside it is ever read, and no entity is resolved."""

import re

from lxml import etree

from .errors import ProtocolError
from .wording import gettext_noop

MAX_ELEMENTS = 1_000_000
# How libxml2's messages open. The rest of one may quote any tag, such as Identity.
_OF_ENTITIES = "Entity '", "Detected an entity", "Maximum entity", "Attribute references"
_DECLARATION = re.compile(r"\A[\s\ufeff]*<\?xml\s[^>]*>", re.IGNORECASE)


def parse(subject: str, text: str) -> etree._Element:
    """`subject` opens an error's sentence, as "The notice" does."""
    # The text is decoded, so whatever encoding it declares is no longer true.
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    if not text.strip():
        raise _error(gettext_noop("%(subject_phrase)s is empty."), subject_phrase=subject)
    if text.count("<") - text.count("</") > MAX_ELEMENTS:
        raise _error(
            gettext_noop("%(subject_phrase)s has over a million elements."), subject_phrase=subject
        )
    parser = etree.XMLParser(
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        remove_comments=True,
        remove_pis=True,
    )
    try:
        root = etree.fromstring(text.encode(errors="replace"), parser)
    except etree.XMLSyntaxError as error:
        if error.msg.startswith(_OF_ENTITIES):
            raise _has_entities(subject) from None
        if error.msg.startswith("Excessive depth"):
            template = gettext_noop(
                "%(subject_phrase)s is not XML that we can read: "
                "its elements are nested too deeply, at line %(line)s"
            )
            raise _error(template, subject_phrase=subject, line=error.lineno) from None
        template = gettext_noop("%(subject_phrase)s is not XML that we can read: %(detail)s")
        raise _error(template, subject_phrase=subject, detail=error.msg) from None
    declared = root.getroottree().docinfo.internalDTD
    undeclared = parser.error_log.filter_types([etree.ErrorTypes.WAR_UNDECLARED_ENTITY])
    if undeclared or (declared is not None and declared.entities()):
        raise _has_entities(subject)
    return root


def local_name(element: etree._Element) -> str:
    """So that every form of a namespace, or none, reads alike."""
    return str(element.tag).rpartition("}")[2]


def _has_entities(subject: str) -> ProtocolError:
    cause = gettext_noop(
        "%(subject_phrase)s has entities, which are never resolved. Write them out."
    )
    return _error(cause, subject_phrase=subject)


def _error(template: str, **values: object) -> ProtocolError:
    return ProtocolError("xml", template, **values)
