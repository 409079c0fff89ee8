"""The texts of earlier releases, for the rows that they wrote.

The first release stored only the English sentence of a reason. Such a sentence is recognised by
the template that made it. Those templates are kept apart from the catalogue, in
`earlier_texts.json`, so that rewording a text strands no row.
"""

import json
import re
from functools import cache, lru_cache
from pathlib import Path

from django.conf import settings
from django.utils.translation import get_language, to_locale

from groundsys.common.wording import NESTED, PLACEHOLDER, filled

MAX_LENGTH = 4000
MAX_DEPTH = 8


def translations() -> dict[str, str]:
    """From each English text or template to the reader's language."""
    return _load(get_language())


def recognised(text: str) -> str:
    """In the reader's language. What no template fits stays as it is."""
    return text if len(text) > MAX_LENGTH else _recognised(text, get_language(), 0)


@lru_cache(maxsize=1024)
def _recognised(text: str, language: str, depth: int) -> str:
    if text in (fixed := _load(language)) or depth > MAX_DEPTH:
        return fixed.get(text, text)
    for pattern, foreign in _patterns(language):
        if found := pattern.fullmatch(text):
            values = {
                name: _recognised(value, language, depth + 1) if name.endswith(NESTED) else value
                for name, value in found.groupdict().items()
            }
            return filled(foreign, values)
    return text


@cache
def _load(language: str) -> dict[str, str]:
    path = Path(settings.LOCALE_PATHS[0], to_locale(language), "earlier_texts.json")
    return dict(json.loads(path.read_bytes())) if path.exists() else {}


@cache
def _patterns(language: str) -> list[tuple[re.Pattern[str], str]]:
    """Those with the most fixed text first."""
    texts = _load(language)
    templates = sorted(
        filter(PLACEHOLDER.search, texts), key=lambda s: -len(PLACEHOLDER.sub("", s))
    )
    return [(_pattern(template), texts[template]) for template in templates]


def _pattern(source: str) -> re.Pattern[str]:
    """Each value ends where the next fixed text first fits, so no input makes it backtrack."""
    first, *rest = (part.replace("%%", "%") for part in PLACEHOLDER.split(source))
    pattern, seen = re.escape(first), set()
    for index in range(0, len(rest), 3):
        name, kind, fixed = rest[index : index + 3]
        value = ".*?" if kind in "sr" else r"[-+.\da-fA-Fin]+?"
        group = f"(?P={name})" if name in seen else f"(?P<{name}>{value})"
        end = r"\Z" if index + 3 == len(rest) else ""
        pattern += f"(?>{group}{re.escape(fixed)}{end})"
        seen.add(name)
    return re.compile(pattern, re.DOTALL)
