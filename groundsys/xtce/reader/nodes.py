"""An XML element that knows whether it was read, so that no construct is passed over unseen."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from groundsys.common.wording import gettext_noop

from ..datatypes import parse_number
from ..errors import Note, Unusable, worded

# These describe; they change no value.
HARMLESS = frozenset(
    {
        "AliasSet",
        "AncillaryDataSet",
        "DefaultRateInStream",
        "Header",
        "LongDescription",
        "PhysicalAddressSet",
        "RateInStreamSet",
        "ToString",
    }
)
_FLAGS = {"true": True, "1": True, "false": False, "0": False}
# Of an attribute, and of the element's text.
_INFINITE = (
    gettext_noop("its %(name)s is %(value)r, which is not finite"),
    gettext_noop("its text is %(value)r, which is not finite"),
)
_NO_NUMBER = (
    gettext_noop("its %(name)s is %(value)r, which is not a number"),
    gettext_noop("its text is %(value)r, which is not a number"),
)
_NOT_WHOLE = (
    gettext_noop("its %(name)s is %(value)r, which is not a whole number"),
    gettext_noop("its text is %(value)r, which is not a whole number"),
)
UNSUPPORTED = gettext_noop("it is not supported")


@dataclass(slots=True, eq=False)
class Node:
    """An XML element of a dictionary, which knows its file, its line and whether it was read."""

    tag: str
    attributes: dict[str, str]  # by names in lower case
    text: str
    children: list[Node] = field(repr=False)
    file: str
    line: int
    read: bool = False
    scope: tuple[str, ...] = ()  # the path of its space system

    def all(self, *path: str) -> list[Node]:
        """The descendants along `path`, in which * is any tag."""
        found = [self]
        for tag in path:
            parents, found = found, []
            for parent in parents:
                for child in parent.children:
                    if child.tag == tag or (tag == "*" and child.tag not in HARMLESS):
                        # What a type inherits stays in the space system of its base.
                        child.read, child.scope = True, child.scope or parent.scope
                        found.append(child)
        return found

    def find(self, *path: str) -> Node | None:
        found = self.all(*path)
        if len(found) > 1:
            raise found[1].unusable("only one is allowed here")
        return found[0] if found else None

    def need(self, tag: str) -> Node:
        if (found := self.find(tag)) is None:
            if tag == "*":
                raise self.unusable("it has no content")
            raise self.unusable("it has no %(name)s", name=tag)
        return found

    def get(self, name: str) -> str | None:
        return self.attributes.get(name.lower())

    def string(self, name: str | None) -> str:
        """An attribute that must be there, or with no name the element's text."""
        if (text := self.text if name is None else self.get(name)) is None:
            raise self.unusable("it has no %(name)s", name=name)
        return text.strip()

    def number(
        self, name: str | None = None, default: float | None = None, infinite: bool = False
    ) -> float:
        """`infinite` allows INF, which can be a bound but never a factor."""
        if name and default is not None and self.get(name) is None:
            return default
        text = self.string(name)
        try:
            number = parse_number(text)
            if math.isinf(number) and not infinite:
                raise self._bad_number(_INFINITE, name, text[:40])
            if not math.isnan(number):
                # Arithmetic on a longer integer could give one that no float holds.
                return number if abs(number) <= 2**64 else float(number)
        except ValueError, OverflowError:
            pass
        raise self._bad_number(_NO_NUMBER, name, text[:40])

    def integer(self, name: str | None = None, default: int | None = None) -> int:
        if (number := self.number(name, default)) % 1:
            raise self._bad_number(_NOT_WHOLE, name, number)
        return int(number)

    def _bad_number(self, templates: tuple[str, str], name: str | None, value: object) -> Unusable:
        return self.unusable(templates[name is None], name=name, value=value)

    def choice[Choice](self, name: str, choices: Mapping[str, Choice], default: Choice) -> Choice:
        if (text := self.get(name)) is None:
            return default
        for key, value in choices.items():
            if key.lower() == text.strip().lower():
                return value
        raise self.unusable("its %(name)s=%(text)r is not supported", name=name, text=text[:40])

    def flag(self, name: str, default: bool) -> bool:
        return self.choice(name, _FLAGS, default)

    @property
    def description(self) -> str:
        texts = [self.get("shortDescription"), *(n.text for n in self.all("LongDescription"))]
        return " ".join(next((text for text in texts if text), "").split())

    def note(self, template: str, **values: object) -> Note:
        name = self.get("name")
        construct = f"{self.tag} {name}" if name else self.tag
        return Note(self.file, self.line, construct, worded(template, **values))

    def unusable(self, template: str = UNSUPPORTED, **values: object) -> Unusable:
        return Unusable(self.note(template, **values))

    def unread(self) -> Iterator[Node]:
        for child in self.children:
            if child.tag not in HARMLESS:
                yield from child.unread() if child.read else [child]

    def check_read(self) -> None:
        """What we have not read might change the meaning of what we have."""
        for node in self.unread():
            raise node.unusable()

    def skip(self) -> None:
        """Take all of it as read."""
        self.read = True
        for child in self.children:
            child.skip()

    def same_as(self, other: Node) -> bool:
        own, theirs = [(n.tag, n.attributes, n.text, len(n.children)) for n in (self, other)]
        return own == theirs and all(map(Node.same_as, self.children, other.children, strict=True))
