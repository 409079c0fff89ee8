"""The constructs that tools read differently, and whose reading a dictionary follows."""

from enum import StrEnum

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop


class Dialect(StrEnum):
    """The tool for which a dictionary was written."""

    SCHEMA = "schema"
    YAMCS = "yamcs"
    COSMOS = "cosmos"


class Ambiguity(StrEnum):
    """A construct of XTCE whose meaning depends on the dialect."""

    CALIBRATOR = "calibrator"
    BIT_ORDER = "bit_order"
    BIT_FIELD = "bit_field"
    INCLUDED_HEIRS = "included_heirs"
    TEXT_DEFAULT = "text_default"
    HEIR_START = "heir_start"
    OUTSIDE_BASE = "outside_base"
    RESTRICTED_DEFAULT = "restricted_default"
    STRING_END = "string_end"
    LABEL_AS_TEXT = "label_as_text"
    FLOAT_AS_TEXT = "float_as_text"
    CONTAINER_END = "container_end"
    OPEN_SIZE = "open_size"

    @property
    def readings(self) -> str:
        """How each dialect reads it, in whole sentences."""
        return _READINGS[self]


_READINGS = {
    Ambiguity.CALIBRATOR: gettext_noop(
        "By the schema, a command's calibrator runs from raw to engineering. In Yamcs and COSMOS "
        "it runs from engineering to raw."
    ),
    Ambiguity.BIT_ORDER: gettext_noop(
        "By the schema, leastSignificantBitFirst reverses the bits of a number. Yamcs and COSMOS "
        "ignore bitOrder."
    ),
    Ambiguity.BIT_FIELD: gettext_noop(
        "By the schema, a little-endian bit field fills its byte from the high bit. Yamcs fills "
        "it from the low bit. In COSMOS it may reach into the byte before."
    ),
    Ambiguity.INCLUDED_HEIRS: gettext_noop(
        "By the schema and in COSMOS, an included container holds only its own entries and those "
        "of its bases. Yamcs continues into the derived container whose restriction holds."
    ),
    Ambiguity.TEXT_DEFAULT: gettext_noop(
        "By the schema, a backslash in a default text starts an escape, as in C. Yamcs sends the "
        "text as written. COSMOS removes the quotes around it, and reads 0x as the start of hex."
    ),
    Ambiguity.HEIR_START: gettext_noop(
        "By the schema and in COSMOS, a derived container starts after all the entries of its "
        "base. Yamcs starts it after the entry that is listed last, even if that entry lies before "
        "others."
    ),
    Ambiguity.OUTSIDE_BASE: gettext_noop(
        "By the schema and in COSMOS, a command holds every BaseContainer that it names. Yamcs "
        "leaves out one that does not belong to a BaseMetaCommand."
    ),
    Ambiguity.RESTRICTED_DEFAULT: gettext_noop(
        "By the schema and in COSMOS, a restriction gives a parameter in a command its value. "
        "Yamcs sends the parameter's initialValue instead."
    ),
    Ambiguity.STRING_END: gettext_noop(
        "By the schema, a string has a LeadingSize or a TerminationChar, not both. With both, "
        "Yamcs takes the one that is written last, and the other dialects take the LeadingSize."
    ),
    Ambiguity.LABEL_AS_TEXT: gettext_noop(
        "By the schema, an enumeration or a boolean with a string encoding is sent as its label. "
        "Yamcs sends an enumeration's number as text, and COSMOS sends the number of both."
    ),
    Ambiguity.FLOAT_AS_TEXT: gettext_noop(
        "The schema does not say how a float is spelled as text. Yamcs sends 12.0 and 1.0E7, and "
        "the other dialects send 12 and 10000000."
    ),
    Ambiguity.CONTAINER_END: gettext_noop(
        "By the schema, an offset from containerEnd counts back to the end of the field. In "
        "COSMOS it counts back to the field's start."
    ),
    Ambiguity.OPEN_SIZE: gettext_noop(
        "By the schema, a text or a binary has a size above 0. In COSMOS, 0 means the rest of the "
        "space packet, and a negative size means all but that many bits at its end."
    ),
}


def parse_dialect(name: str | None) -> Dialect | None:
    """None, or no text, means that nobody has chosen."""
    try:
        return Dialect(name.strip().lower()) if name else None
    except ValueError:
        raise ProtocolError(
            "dialect", "The dialect %(name)r is not schema, yamcs or cosmos.", name=str(name)[:40]
        ) from None
