"""Decodes many packets of one fixed layout at once, a value at a time, with numpy.

The packet decoder stays the authority. Only the commonest encodings and formulas are written
again for arrays. For all others, the packet decoder's own functions are called once for each
distinct input.
"""

from .layout import ColumnLayout
from .levels import INVALID, Checked, check
from .table import Table

__all__ = ["INVALID", "Checked", "ColumnLayout", "Table", "check"]
