"""Gives change alarms the archived samples that precede the space packets being decoded."""

from contextlib import suppress
from datetime import timedelta
from math import isfinite

from django.core.exceptions import ValidationError

from apps.fleet.models import Satellite
from groundsys.xtce.columns.layout import alarms_of
from groundsys.xtce.datatypes import Scalar
from groundsys.xtce.trends import MAX_SAMPLES, Trend

from ..blocks.times import SECOND, moment_of, shifted
from ..queries.history import History
from ..queries.values import Sources


class ArchivedTrends(dict[str, Trend]):
    """The recent samples by leaf. A missing leaf is loaded from the archive on first use."""

    def __init__(self, known: dict[str, Trend], satellite: Satellite, start_us: int) -> None:
        """Only samples before `start_us`, in microseconds since 1970, are loaded."""
        super().__init__(known)
        self._satellite, self._end = satellite, moment_of(start_us) - timedelta(microseconds=1)

    def setdefault(self, leaf: str, default: Trend, /) -> Trend:
        if leaf not in self:
            with suppress(ValidationError):  # the satellite's dictionary may no longer have it
                default = self._load_trend(leaf)
        return super().setdefault(leaf, default)

    def _load_trend(self, leaf: str) -> Trend:
        satellite, end = self._satellite, self._end
        scalar = History(satellite, leaf).leaf.type
        alarms = alarms_of(scalar) if isinstance(scalar, Scalar) else ()
        measures = [alarm.change.measure for alarm in alarms if alarm.change]
        span_samples = max((measure.span_samples for measure in measures), default=1)
        start = shifted(end, -max((measure.span_s for measure in measures), default=0))
        baseline = History(satellite, leaf, None, start, Sources.DATED).newest_first(span_samples)
        # Another dictionary version may have another unit, so its values are not comparable.
        if any(sample.dictionary_id != satellite.dictionary_id for sample in baseline):
            return []
        start = baseline[-1].time if baseline else start
        samples = [
            [time / SECOND, number]
            for series in History(satellite, leaf, start, end, Sources.DATED).series()
            for time, number in zip(series.times.tolist(), series.numbers.tolist(), strict=True)
            if isfinite(number)
        ]
        older, newest = samples[:-span_samples], samples[-span_samples:]
        return older[:: len(older) // MAX_SAMPLES + 1] + newest
