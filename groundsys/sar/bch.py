"""The shortened BCH codes of 406 MHz beacons."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import reduce
from operator import xor

from .galois import Field, check_bits, remainder


@dataclass(frozen=True)
class Code:
    """A shortened BCH code, which adds check bits and corrects up to `most_errors` bits."""

    length: int
    most_errors: int
    generator: int
    field: Field

    def encode(self, data: int) -> int:
        return data << (self.generator.bit_length() - 1) | check_bits(data, self.generator)

    def correct(self, word: int) -> int | None:
        """The codeword within `most_errors` bits, if there is one."""
        if not (rest := remainder(word, self.generator)):
            return word
        field = self.field
        places = [place for place in range(rest.bit_length()) if rest >> place & 1]
        roots = range(1, 2 * self.most_errors + 1)
        locator = self._locator([_sum(field.power(r * p) for p in places) for r in roots])
        errors = [
            place
            for place in range(self.length)
            if not _sum(field.times(c, field.power(-place * i)) for i, c in enumerate(locator))
        ]
        mended = word ^ sum(1 << place for place in errors)
        if len(errors) > self.most_errors or remainder(mended, self.generator):
            return None
        return mended

    def _locator(self, syndromes: list[int]) -> list[int]:
        """Berlekamp-Massey. The lowest coefficient comes first."""
        times = self.field.times
        locator = [1] + [0] * len(syndromes)
        earlier, degree = locator, 0
        for step in range(len(syndromes)):
            earlier = [0, *earlier[:-1]]
            miss = _sum(times(locator[i], syndromes[step - i]) for i in range(degree + 1))
            if not miss:
                continue
            better = [a ^ times(miss, b) for a, b in zip(locator, earlier, strict=True)]
            if 2 * degree <= step:
                earlier = [times(self.field.inverse(miss), a) for a in locator]
                degree = step + 1 - degree
            locator = better
        return locator[: degree + 1]


def _sum(elements: Iterable[int]) -> int:
    return reduce(xor, elements, 0)


FIRST_FIELD = Code(82, 3, 0x26D9E3, Field(0x89))
SECOND_FIELD = Code(38, 2, 0x1539, Field(0x43))
SECOND_GENERATION = Code(250, 6, 0x1C7EB85DF3C97, Field(0x11D))
