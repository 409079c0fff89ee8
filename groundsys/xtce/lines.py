"""A command as one line of text, as in `Set_Heater State=ON Note="two words"`."""

import json
import shlex
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .encoder import find_command
from .model import Dictionary


class Line(NamedTuple):
    """A command's name and arguments, as an operator writes them on one line."""

    name: str
    arguments: Mapping[str, Any]

    @property
    def texts(self) -> dict[str, str]:
        return {n: v if isinstance(v, str) else json.dumps(v) for n, v in self.arguments.items()}

    def __str__(self) -> str:
        texts = self.texts
        return " ".join([_quote(self.name), *(f"{n}={_quote(text)}" for n, text in texts.items())])

    def filled(self, values: Mapping[str, Any]) -> Line:
        """With each argument that is written as {name} given that value."""
        places = {f"{{{name}}}": value for name, value in values.items()}
        return Line(self.name, {n: places.get(v, v) for n, v in self.arguments.items()})


def parse_line(text: str) -> Line:
    words_of = shlex.shlex(text, posix=True)
    words_of.whitespace_split, words_of.commenters, words_of.escape = True, "", ""
    words_of.whitespace += "\u3000"
    try:
        name, *words = words_of
    except ValueError:
        raise _error(
            gettext_noop("It names no command, or a quotation mark is not closed.")
        ) from None
    return Line(name, parse_arguments(words))


def parse_arguments(words: Iterable[str]) -> dict[str, str]:
    arguments: dict[str, str] = {}
    for word in words:
        name, sign, value = word.replace("\uff1d", "=", "=" not in word).partition("=")
        if not (sign and name.strip()):
            raise _error(gettext_noop("%(word)r is not NAME=VALUE."), word=word[:60])
        if name.strip() in arguments:
            raise _error(gettext_noop("%(name)s is given twice."), name=name[:60])
        arguments[name.strip()] = value
    return arguments


def check_pattern(dictionary: Dictionary, text: str, needed: set[str], optional: set[str]) -> None:
    """Check that a line with {placeholders} fits its command, and uses all `needed` ones."""
    line = parse_line(text)
    names = [argument.name for argument in find_command(dictionary, line.name).open_arguments]
    # A dot leads to a member, unless it is part of the argument's own name, as in cFS.
    if unknown := [n for n in line.arguments if {n, n.partition(".")[0]}.isdisjoint(names)]:
        cause = gettext_noop("%(command)s has no argument %(name)s. It has: %(known)s.")
        raise _error(cause, command=line.name, name=unknown[0], known=", ".join(names) or "-")
    used = {
        v[1:-1] for v in line.arguments.values() if v.startswith("{") and v[1:-1].isidentifier()
    }
    if not needed <= used <= needed | optional:
        must, may = (
            " ".join(f"{{{n}}}" for n in sorted(some)) or "-" for some in (needed, optional)
        )
        raise _error(gettext_noop("It must use %(must)s, and may use %(may)s."), must=must, may=may)


def _quote(text: str) -> str:
    return (
        text if text and not any(c.isspace() or c in "\"'\\" for c in text) else shlex.quote(text)
    )


def _error(template: str, **values: object) -> ProtocolError:
    return ProtocolError("line", template, **values)
