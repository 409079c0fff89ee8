"""Rewrites a statement so that it meets only the rows which `rules` allow.

Each table that the statement reads is replaced by a subquery of the allowed rows. For example,
`FROM traffic_batch` becomes `FROM (SELECT * FROM traffic_batch ... WHERE satellite_id = ...)`.
PostgreSQL merges the subquery into its plan, so indexes and row locks work as before. An UPDATE or
a DELETE gets one more condition. Any other use of a table is refused, or becomes invalid SQL.

An INSERT is refused only if the user may not write to the table at all. Its rows are not checked,
and neither is its ON CONFLICT clause. So take a new row's satellite from a row that you have read.

PostgreSQL's row-level security cannot do this job. It does not apply to a superuser, and the user
of the embedded database is one. When it is forced on a table's owner, COPY and pg_dump fail.
"""

import re
from functools import cache, lru_cache

from .rules import OPEN, OURS, ROW, Rule, models_by_table, rule_of

# Values are bound apart from the statement, so no user's text is among these.
_TOKEN = re.compile(r"""--[^\n]*|'[^']*'|"[^"]*"|\w+|\S""")
# The words that can follow a table which has no alias.
_CLAUSES = frozenset(
    re.findall(
        r"\w+",
        "where on using join inner left right full cross natural group having window order limit "
        "offset fetch for union intersect except returning set",
    )
)


class Disallowed(Exception):
    """The refusal of a statement that may not run for a limited user."""


def is_affected(statement: str) -> bool:
    return _any_limited_table().search(statement.lower()) is not None


def limited(statement: str, satellite_ids: frozenset[int]) -> str:
    ids = ",".join(f"{id:d}" for id in sorted(satellite_ids))
    return _rewritten(statement).replace(OURS, f"'{{{ids}}}'::bigint[]")


@cache
def _limited_tables() -> dict[str, Rule | None]:
    return {table: rule for table in models_by_table() if (rule := rule_of(table)) != OPEN}


@cache
def _any_limited_table() -> re.Pattern[str]:
    return re.compile("|".join(_limited_tables()))


@lru_cache(maxsize=512)
def _rewritten(statement: str) -> str:
    tokens = [token for token in _TOKEN.finditer(statement) if not token[0].startswith("--")]
    words = [token[0].lower() for token in tokens] + ["", ""]
    edits: list[tuple[int, int, str]] = []  # the start and end of some text, and its replacement
    for at, token in enumerate(tokens):
        table = words[at].strip('"')
        if table not in _limited_tables() or words[at + 1] == "." or _is_locked(words, at):
            continue
        if (rule := _limited_tables()[table]) is None:
            raise Disallowed(f"the table {table} has no line in apps/accounts/scope/rules.py")
        alias = _alias_after(words, at)
        is_changed = words[at - 1] == "update" or words[at - 2 : at] == ["delete", "from"]
        is_added_to = words[at - 1] in ("into", "copy")
        if (is_changed or is_added_to) and not rule.may_write:
            raise Disallowed(f"a limited user may not write to {table}")
        if is_changed:
            key = models_by_table()[table]._meta.pk.column
            allowed = f'{alias or table}."{key}" IN (SELECT "{key}" FROM {_rows(table, rule)} ours)'
            edits += _with_condition(tokens[at:], allowed)
        elif words[at - 1] in ("from", "join", "using", ","):
            edits.append((*token.span(), _rows(table, rule) + ("" if alias else f" {table}")))
        elif not (is_added_to and "to" not in words):  # COPY ... TO would read it
            raise Disallowed(f"this use of {table} is not understood")
    for start, end, text in sorted(edits, reverse=True):
        statement = statement[:start] + text + statement[end:]
    return statement


def _rows(table: str, rule: Rule) -> str:
    columns = "*"
    if rule.blank:
        names = [field.column for field in models_by_table()[table]._meta.concrete_fields]
        # Unlike a bare NULL, this keeps the column's type.
        columns = ", ".join(
            f'NULLIF("{name}", "{name}") AS "{name}"' if name in rule.blank else f'"{name}"'
            for name in names
        )
    return f"(SELECT {columns} FROM {table} {ROW} WHERE {rule.condition})"


def _alias_after(words: list[str], at: int) -> str:
    following = words[at + 1]
    if following == "as":
        return words[at + 2]
    return following if re.match(r'["\w]', following) and following not in _CLAUSES else ""


def _is_locked(words: list[str], at: int) -> bool:
    """Whether the word is in the list after FOR UPDATE OF, where it is an alias and no table."""
    while words[at - 1] == ",":
        at -= 2
    return words[at - 2 : at] in (["update", "of"], ["share", "of"])


def _with_condition(tokens: list[re.Match[str]], condition: str) -> list[tuple[int, int, str]]:
    """The edits that add the condition to an UPDATE or DELETE. The first token is its table."""
    depth, where, end = 0, None, 0
    for token in tokens:
        word = token[0].lower()
        depth += (word == "(") - (word == ")")
        if depth < 0 or (depth == 0 and word in ("returning", ";")):
            break
        if depth == 0 and word == "where":
            where = token
        end = token.end()
    if where is None:
        return [(end, end, f" WHERE {condition}")]
    return [(*where.span(), f"WHERE {condition} AND ("), (end, end, ")")]
