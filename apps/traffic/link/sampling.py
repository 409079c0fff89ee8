"""Keeps a flood of bad datagrams off the disk: all are counted, a few are kept."""

from collections import Counter

from django.db.models import F, Subquery

from ..models import Reject

KEPT_EACH_WINDOW = 50
WINDOW_S = 60
KEPT_EACH_LINK = 5000


class Sampler:
    """The limit on how many of a link's bad datagrams are stored; the rest are counted.

    Each code has an allowance of its own, so that one kind of flood hides no other fault.
    """

    def __init__(self, link_id: int) -> None:
        self._link_id = link_id
        self._window_ends_at = 0.0
        self._seen: Counter[str] = Counter()
        self._passed_over: Counter[str] = Counter()

    def keeps(self, code: str, now: float) -> bool:
        if now >= self._window_ends_at:
            self._window_ends_at = now + WINDOW_S
            self._seen.clear()
        self._seen[code] += 1
        kept = self._seen[code] <= KEPT_EACH_WINDOW
        if not kept:
            self._passed_over[code] += 1
        return kept

    def flush(self) -> None:
        """Add the rejects that were only counted to the last stored one.

        Call this after the turn's rejects are written.
        """
        samples = Reject.objects.filter(link_id=self._link_id, message=None).order_by("-id")
        while self._passed_over:
            code, count = self._passed_over.popitem()
            last = Subquery(samples.filter(code=code).values("id")[:1])
            Reject.objects.filter(id=last).update(count=F("count") + count)


def prune(link_id: int) -> None:
    samples = Reject.objects.filter(link_id=link_id, message=None)
    newest_first = samples.order_by("-id").values("id")
    samples.filter(id__lte=Subquery(newest_first[KEPT_EACH_LINK : KEPT_EACH_LINK + 1])).delete()
