from collections.abc import Callable
from typing import Any, NamedTuple


class Row(NamedTuple):
    """One row of a dashboard section, before it is rendered as HTML."""

    key: object
    # All that its HTML depends on. Rendering is what costs, so a row is kept while this stays.
    signature: object
    # What its section's template is given, or a function that gives the HTML without a template.
    content: dict[str, Any] | Callable[[], str]
