"""Arithmetic in GF(2^m), and polynomials over GF(2)."""


def remainder(word: int, generator: int) -> int:
    while (excess := word.bit_length() - generator.bit_length()) >= 0:
        word ^= generator << excess
    return word


def check_bits(data: int, generator: int) -> int:
    """The parity of a cyclic code, or a CRC that starts from 0 and is not reflected."""
    return remainder(data << (generator.bit_length() - 1), generator)


class Field:
    """The finite field GF(2^m) that a primitive polynomial generates.

    Elements are bit vectors, so addition is XOR.
    """

    def __init__(self, polynomial: int) -> None:
        self.order = (1 << (polynomial.bit_length() - 1)) - 1
        self._powers = [1]
        while len(self._powers) < self.order:
            self._powers.append(remainder(self._powers[-1] << 1, polynomial))
        self._logs = {element: exponent for exponent, element in enumerate(self._powers)}

    def power(self, exponent: int) -> int:
        return self._powers[exponent % self.order]

    def times(self, a: int, b: int) -> int:
        return self.power(self._logs[a] + self._logs[b]) if a and b else 0

    def inverse(self, a: int) -> int:
        return self.power(-self._logs[a])
