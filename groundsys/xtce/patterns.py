"""A string type's `restrictionPattern`."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import re2


@dataclass(frozen=True, slots=True)
class Pattern:
    """A regular expression that the whole of a text must match. Raises ValueError if it is none."""

    text: str

    def __post_init__(self) -> None:
        # XML Schema subtracts classes with -[, which RE2 would read as something else.
        if "-[" in self.text and "]]" in self.text:
            raise ValueError(self.text)
        _compiled(self.text)

    def allows(self, value: str) -> bool:
        return _compiled(self.text).fullmatch(value.encode(errors="replace")) is not None


@lru_cache(maxsize=1024)
def _compiled(text: str) -> Any:
    """RE2 takes linear time, so no pattern of a dictionary can stall the decoding."""
    options = re2.Options()
    options.log_errors = False
    try:
        return re2.compile(text.encode(), options)
    except re2.error:
        raise ValueError(text) from None
