"""Puts a reason into the language of whoever reads it."""

from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings
from django.utils import translation

from groundsys.common import wording
from groundsys.common.wording import Stored, Wording

from . import earlier_texts


@contextmanager
def in_english() -> Iterator[None]:
    """For what is stored or sent on, which must not depend on who caused it."""
    with translation.override(settings.LANGUAGE_CODE):
        yield


def gettext(text: str) -> str:
    """Like Django's gettext, but an English text keeps its template, so it can be stored."""
    is_english = translation.get_language() == settings.LANGUAGE_CODE
    return Wording(text) if is_english else translation.gettext(text)


def translated(text: object) -> str:
    """A text that is not one of ours stays as it is."""
    english = str(text)
    if not english or translation.get_language() == settings.LANGUAGE_CODE:
        return english
    if isinstance(english, Wording) and english.values:
        return _in_words(english.stored())
    if (fixed := _looked_up(english)) != english:
        return fixed
    return earlier_texts.recognised(english)


def _in_words(stored: Stored) -> str:
    template, values = stored
    texts = {name: _value(name, value) for name, value in values.items()}
    return wording.filled(_looked_up(template), texts)


def _value(name: str, value: Stored | str) -> str:
    if isinstance(value, list):
        return _in_words(value)
    return translated(value) if name.endswith(wording.NESTED) else value


def _looked_up(template: str) -> str:
    """A stored template may have been reworded since."""
    found = translation.gettext(template)
    return earlier_texts.translations().get(template, template) if found == template else found
