"""Limits a user to some satellites, beneath all views: in each SQL statement that runs for them.

A *scope* is the ids of the satellites that someone may see, or None for all. While one is in
force, the rows of other satellites seem not to exist. `rules` says which rows those are,
`rewriting` applies that to a statement, and `middleware` puts each request in its user's scope.
"""

from .context import Scope, check_covers, covers, current, everything, within

__all__ = ["Scope", "check_covers", "covers", "current", "everything", "within"]
