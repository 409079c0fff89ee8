"""Reads a HEALPix sky map from a FITS file: multi-order, or all of one order."""

import warnings
import zlib
from typing import Any

import numpy as np
from astropy.io import fits
from astropy_healpix import HEALPix

from groundsys.common.errors import ProtocolError
from groundsys.common.wording import gettext_noop

from .sky_maps import MAX_ORDER, SkyMap

MAX_BYTES = 16 * 2**20  # once unpacked
MAX_CELLS = 12 * 256**2
_BLOCK, _CARD, _MAX_HEADER_BLOCKS, _MAX_COLUMNS = 2880, 80, 20, 20
_NO_FITS = gettext_noop("it is no FITS file with a table")
_TOO_BIG = gettext_noop("it is over 16 MiB or 786,432 cells")
_BAD_CELLS = gettext_noop("its cells are not those of HEALPix, or overlap")


def read(content: bytes) -> SkyMap:
    try:
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            return _checked(_cells(*_table(_unpacked(content))))
    except ProtocolError:
        raise
    except Exception:  # astropy has no one error for a broken file
        raise _error(_NO_FITS) from None


def _unpacked(content: bytes) -> bytes:
    if content.startswith(b"\x1f\x8b"):
        content = zlib.decompressobj(31).decompress(content, MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise _error(_TOO_BIG)
    return content


def _table(content: bytes) -> tuple[Any, Any]:
    """The header and data of the table. Its sizes are checked before astropy allocates anything."""
    start = _end_of_header(content, 0)
    header = fits.Header.fromstring(content[start : (end := _end_of_header(content, start))])
    if header["XTENSION"] != "BINTABLE" or header["NAXIS"] != 2 or header["TFIELDS"] > _MAX_COLUMNS:
        raise _error(_NO_FITS)
    if header["NAXIS2"] > MAX_CELLS:
        raise _error(_TOO_BIG)
    if not 0 < header["NAXIS1"] * header["NAXIS2"] <= len(content) - end:
        raise _error(gettext_noop("it is empty or cut short"))
    if str(header.get("COORDSYS", "C")).upper()[:1] not in ("C", "Q", "I"):
        raise _error(gettext_noop("its coordinates are not equatorial"))
    return header, fits.BinTableHDU.fromstring(content[start:]).data


def _end_of_header(content: bytes, start: int) -> int:
    for at in range(start, start + _MAX_HEADER_BLOCKS * _BLOCK, _CARD):
        if content[at : at + 8] == b"END     ":
            return (at // _BLOCK + 1) * _BLOCK
    raise _error(_NO_FITS)


def _cells(header: Any, table: Any) -> SkyMap:
    names = [name.upper() for name in table.names]
    if "UNIQ" in names and "PROBDENSITY" in names:
        uniq = np.asarray(table["UNIQ"], np.int64).ravel()
        orders = np.searchsorted(4 << 2 * np.arange(MAX_ORDER + 1), uniq, side="right") - 1
        if (orders < 0).any():
            raise _error(_BAD_CELLS)
        densities = np.asarray(table["PROBDENSITY"], float).ravel()
        return SkyMap(orders, uniq - (4 << 2 * orders), densities)
    column = next((name for name in names if name in ("PROB", "PROBABILITY")), None)
    if column is None:
        raise _error(gettext_noop("it has neither UNIQ and PROBDENSITY, nor PROB"))
    if len(shares := np.asarray(table[column], float).ravel()) > MAX_CELLS:
        raise _error(_TOO_BIG)
    order, scheme = (len(shares) // 12).bit_length() // 2, str(header.get("ORDERING")).upper()
    if len(shares) != 12 * 4**order or scheme not in ("NESTED", "NEST", "RING"):
        raise _error(_BAD_CELLS)
    indices = np.arange(len(shares))
    if scheme == "RING":
        indices = HEALPix(1 << order).ring_to_nested(indices)
    return SkyMap(np.full(len(shares), order), indices, shares * len(shares) / (4 * np.pi))


def _checked(found: SkyMap) -> SkyMap:
    if len(found.densities) > MAX_CELLS:
        raise _error(_TOO_BIG)
    _, starts, ends = found.spans
    if (found.indices >= 12 << 2 * found.orders).any() or (starts[1:] < ends[:-1]).any():
        raise _error(_BAD_CELLS)
    if not ((found.densities >= 0).all() and abs((total := found.probabilities.sum()) - 1) < 0.02):
        raise _error(gettext_noop("its probabilities do not add up to 1"))
    return SkyMap(found.orders, found.indices, found.densities / total)


def _error(cause: str) -> ProtocolError:
    return ProtocolError("notice", gettext_noop("Its sky map is refused: %(cause)s."), cause=cause)
