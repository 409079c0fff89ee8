"""LDPC(162,81) over GF(64): a systematic encoder, and belief propagation."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from . import parity_checks
from .galois import Field

Symbols = NDArray[np.intp]

INFORMATION_BITS = 486
CODED_BITS = 972
MAX_ITERATIONS = 60
_K, _N, _Q = 81, 162, 64
# The input has no soft values, so each bit is doubted alike, at about the code's limit.
_BIT_ERROR_RATE = 0.07
# Rounding in the transform must neither rule a value out nor make it negative.
_FLOOR = 1e-12

_FIELD = Field(0x43)
_TIMES = np.array([[_FIELD.times(a, b) for b in range(_Q)] for a in range(_Q)])
_WEIGHT = np.array([value.bit_count() for value in range(_Q)])
_VALUES = np.arange(_Q)
_HADAMARD = 1.0 - 2 * (_WEIGHT[_VALUES[:, None] & _VALUES] & 1)
_LIKELIHOOD = (_BIT_ERROR_RATE / (1 - _BIT_ERROR_RATE)) ** _WEIGHT[_VALUES[:, None] ^ _VALUES]

# An edge is a non-zero entry of the matrix. Each check has four in a row, and each symbol two.
_COLUMN = np.array(parity_checks.COLUMNS)
_ELEMENT = np.array(parity_checks.ELEMENTS)
_FIRST, _SECOND = np.argsort(_COLUMN, kind="stable").reshape(_N, 2).T
_TWIN = np.empty_like(_COLUMN)
_TWIN[_FIRST], _TWIN[_SECOND] = _SECOND, _FIRST
# Flat indices that move an edge's distribution between a symbol and its term in the check.
_FROM_TERM = _TIMES[_ELEMENT] + _Q * np.arange(len(_ELEMENT))[:, None]
_TO_TERM = np.argsort(_FROM_TERM, axis=None).reshape(-1, _Q)


def encode(information: int) -> int:
    message = _symbols(information, _K)
    parity = np.bitwise_xor.reduce(_TIMES[_generator(), message], axis=1)
    return information << INFORMATION_BITS | _number(parity)


def decode(word: int) -> int | None:
    """The codeword, or None if the search ends with a check unmet."""
    received = _symbols(word, _N)
    if _is_codeword(received):
        return word
    prior = _LIKELIHOOD[received]
    edge_prior = to_checks = prior[_COLUMN]
    for _ in range(MAX_ITERATIONS):
        terms = (to_checks / to_checks.sum(axis=1, keepdims=True)).take(_TO_TERM)
        # A sum in GF(64) is a convolution under XOR, which this transform makes a product.
        a, b, c, d = terms.reshape(_K, 4, _Q).transpose(1, 0, 2) @ _HADAMARD
        ab, cd = a * b, c * d
        others = np.stack([b * cd, a * cd, ab * d, ab * c]) @ _HADAMARD
        to_symbols = np.maximum(others.transpose(1, 0, 2), _FLOOR).take(_FROM_TERM)
        best = (prior * to_symbols[_FIRST] * to_symbols[_SECOND]).argmax(axis=1)
        if _is_codeword(best):
            return _number(best)
        to_checks = edge_prior * to_symbols[_TWIN]
    return None


def symbols_apart(one: int, other: int) -> int:
    return int(np.count_nonzero(_symbols(one ^ other, _N)))


def _is_codeword(symbols: Symbols) -> bool:
    terms = _TIMES[_ELEMENT, symbols[_COLUMN]].reshape(_K, 4)
    return not np.bitwise_xor.reduce(terms, axis=1).any()


@cache
def _generator() -> Symbols:
    """What the matrix's first half becomes when elimination makes the second the identity."""
    matrix = np.zeros((_K, _N), np.intp)
    matrix[np.arange(_K).repeat(4), _COLUMN] = _ELEMENT
    for row, column in enumerate(range(_K, _N)):
        found = row + int(np.flatnonzero(matrix[row:, column])[0])
        matrix[[row, found]] = matrix[[found, row]]
        pivot = _TIMES[_FIELD.inverse(int(matrix[row, column])), matrix[row]]
        matrix ^= _TIMES[matrix[:, column, None], pivot]
        matrix[row] = pivot
    return matrix[:, :_K]


def _symbols(number: int, count: int) -> Symbols:
    return np.array([number >> shift & 63 for shift in range(6 * count - 6, -1, -6)])


def _number(symbols: Symbols) -> int:
    return sum(symbol << 6 * place for place, symbol in enumerate(symbols[::-1].tolist()))
