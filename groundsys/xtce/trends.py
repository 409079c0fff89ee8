"""Change alarms: a value that moves too fast, or too slowly."""

import math
from dataclasses import dataclass

MAX_SAMPLES = 500
# The time and value of a leaf's recent samples, oldest first.
Trend = list[list[float]]


@dataclass(frozen=True, slots=True)
class ChangeMeasure:
    """The way in which a change alarm measures how much a value has moved.

    It compares with the newest sample that is at least `span_samples` and `span_s` older.
    """

    per_second: bool = True
    percentage: bool = False
    span_samples: int = 1
    span_s: float = 0

    def take(self, trend: Trend, at: float, value: float) -> float | None:
        """Adds the sample to `trend`. None while no sample lies far enough back."""
        if trend and at < trend[-1][0]:
            return None  # late data says nothing of how the value moves now
        trend.append([at, value])
        for index in range(len(trend) - 1 - self.span_samples, -1, -1):
            then, before = trend[index]
            if at - then >= self.span_s and (at > then or not self.per_second):
                del trend[:index]
                self._thin(trend)
                return self._change(value - before, before) / (at - then if self.per_second else 1)
        self._thin(trend)
        return None

    def unit(self, of_value: str) -> str:
        return ("%" if self.percentage else of_value) + "/s" * self.per_second

    def _change(self, step: float, before: float) -> float:
        if not (self.percentage and step):
            return step
        return 100 * step / abs(before) if before else math.copysign(math.inf, step)

    def _thin(self, trend: Trend) -> None:
        """A long span of dense samples keeps only some of them."""
        if len(trend) > 2 * MAX_SAMPLES:
            del trend[1 : -self.span_samples : 2]
