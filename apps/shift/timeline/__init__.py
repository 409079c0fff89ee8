"""One list of all that happened, newest first.

Nothing is copied into a table of its own. Each `Source` reads the rows of another app by an index
on their time, and a page is the newest of what they offer. So the timeline also covers what
happened before it existed, and it never reads the archive of records or messages.
"""

from .entries import Entry, Kind
from .reading import Query, read

__all__ = ["Entry", "Kind", "Query", "read"]
