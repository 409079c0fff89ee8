from django import template

from groundsys.xtce.changes import Aspect

from ..versions import ASPECTS

register = template.Library()
_TONES = {Aspect.BYTES: "bad", Aspect.UNUSABLE: "bad", Aspect.ADDED: "good"}
MAX_ROWS = 300
MAX_DIGITS = 80


@register.inclusion_tag("fleet/parts/differences.html")
def differences(rows: list[dict], with_bytes: bool = False) -> dict[str, object]:
    """A table of `versions.as_row` rows."""
    shown = [
        row
        | {"badges": [(ASPECTS[one], _TONES.get(one, "warn")) for one in row["aspects"]]}
        | {
            "excerpts": row["example"]
            and _excerpts(row["example"]["before"], row["example"]["after"])
        }
        for row in rows[:MAX_ROWS]
    ]
    return {"rows": shown, "hidden": len(rows[MAX_ROWS:]), "with_bytes": with_bytes}


def _excerpts(*sides: str) -> list[str]:
    """Of long hex, the part around the first byte that differs."""
    pairs = enumerate(zip(*sides, strict=False))
    same = next((n for n, (a, b) in pairs if a != b), min(map(len, sides))) & ~1
    start = same - 8 if same > MAX_DIGITS // 2 else 0
    end = start + MAX_DIGITS
    return ["…" * bool(start) + side[start:end] + "…" * bool(side[end:]) for side in sides]
