"""B2b frames with random bit errors, through the LDPC decoder and the CRC."""

import time
from argparse import Namespace
from collections.abc import Iterator
from random import Random

from groundsys.common.errors import ProtocolError
from groundsys.sar import frame, ldpc, rlm

BIT_ERRORS = 60


def measure(options: Namespace) -> Iterator[str]:
    random = Random(1)
    corrected = refused = 0
    spent = 0.0
    for _ in range(options.frames):
        sow, data = random.randrange(frame.WEEK_S), random.getrandbits(rlm.FIELD_BITS)
        sent = frame.Frame(21, frame.RETURN_LINK, sow, data)
        noise = sum(1 << place for place in random.sample(range(ldpc.CODED_BITS), BIT_ERRORS))
        digits = f"{int(sent.encode(), 16) ^ noise:X}"
        start = time.perf_counter()
        try:
            corrected += frame.decode(digits).frame == sent
        except ProtocolError:
            refused += 1
        spent += time.perf_counter() - start
    yield (
        f"{corrected:,} of {options.frames:,} frames with {BIT_ERRORS} bit errors corrected, "
        f"{refused:,} refused, {options.frames - corrected - refused:,} misread; "
        f"{1000 * spent / options.frames:.1f} ms a frame"
    )
