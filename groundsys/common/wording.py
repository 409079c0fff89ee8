"""Texts that remember their template, so that they can be put into another language later.

The libraries and the workers know no reader. They word a reason in English, as a `Wording`. It is
a string like any other, but it keeps its template and values, and is stored with them.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from functools import reduce
from typing import Any

PLACEHOLDER = re.compile(r"%\((\w+)\)[-+#\d.]*([a-zA-Z])")
# A value whose placeholder's name ends in one of these is our own text, and is translated too. Any
# other value may be a user's text.
NESTED = "cause", "phrase", "state"
# A template, and for each placeholder its finished text or another such pair. This is stored.
Stored = list[Any]


class Wording(str):
    """An English text, with the template and values that it was made from.

    `%` fills a template, and `str` keeps a wording as it is. Any other operation on strings gives
    a plain one, which can no longer be translated.
    """

    template: str
    values: Mapping[str, Any]

    def __new__(cls, template: str, values: Mapping[str, Any] | None = None) -> Wording:
        text = str.__mod__(cls._format_of(template), values) if values else template
        self = super().__new__(cls, text)
        self.template, self.values = template, values or {}
        return self

    def __mod__(self, values: Any) -> Any:
        return Wording(self, values) if isinstance(values, Mapping) else super().__mod__(values)

    def __str__(self) -> str:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return from_stored, (self.stored(),)

    def stored(self, clean: Callable[[str], str] = str) -> Stored:
        """`clean` is applied to each value's text."""
        texts: dict[str, Any] = {}
        for found in PLACEHOLDER.finditer(self._format_of(self.template)) if self.values else ():
            name, kind = found.groups()
            text = str(self.values[name]) if kind == "s" else found[0] % self.values
            texts[name] = text.stored(clean) if isinstance(text, Wording) else clean(text)
        return [self.template[:], texts]

    @staticmethod
    def _format_of(template: str) -> str:
        return template


class _Restored(Wording):
    @staticmethod
    def _format_of(template: str) -> str:
        """Its values are finished texts, so a number's format no longer applies."""
        return PLACEHOLDER.sub(r"%(\1)s", template)


def gettext_noop(text: str) -> str:
    """Mark a text for the translation catalogue; pages translate it when they show it."""
    return Wording(text)


def from_stored(stored: Stored) -> Wording:
    """The English text again."""
    template, texts = stored
    values = {name: from_stored(t) if isinstance(t, list) else t for name, t in texts.items()}
    return _Restored(template, values)


def filled(template: str, texts: Mapping[str, str]) -> str:
    """A template, in any language, with the finished texts of its values."""
    return _Restored(template, texts)[:]


def joined(parts: Iterable[str]) -> str:
    """Clauses with semicolons between them, each of which stays translatable."""
    template = gettext_noop("%(first_phrase)s; %(second_phrase)s")
    clauses = list(parts) or [""]
    return reduce(lambda a, b: template % {"first_phrase": a, "second_phrase": b}, clauses)
