"""The modified Baudot code of beacon identities."""

from .bits import Bits

# By code. "?" stands for one that is not assigned.
_CHARACTERS = "?5?9??????4?80??3????6?/-2??71???T?O HNM?LRGIPCVEZDBSYFXAWJ?UQK?"


def text(bits: Bits, start: int, count: int, width: int = 6) -> str:
    """A width of 5 holds letters only, whose codes all begin with 1."""
    implied = 32 if width == 5 else 0
    places = range(start, start + count * width, width)
    return "".join(_CHARACTERS[implied | bits[at : at + width - 1]] for at in places)
