"""A terminal's reasons for not sending, other than that it is too soon."""

import pytest

from groundsys.protocol.terminals import dialect
from groundsys.protocol.terminals.frames import FAILED, INHIBITED, NO_LOCK, Feedback
from tests.protocol.test_terminals import binary, sentence


@pytest.mark.parametrize(
    ("protocol", "raw", "refusal"),
    [
        ("4.0", binary(b"FKXX", b"\0TXSQ"), ""),
        ("4.0", binary(b"FKXX", b"\2\0\0\0\0"), NO_LOCK),
        ("2.1", sentence("BDFKI,TXA,Y,Y,0,0000"), ""),
        ("2.1", sentence("BDFKI,TXA,N,Y,0,0000"), FAILED),
        ("2.1", sentence("BDFKI,TXA,N,Y,1,0000"), INHIBITED),
    ],
)
def test_the_feedback_names_its_cause(protocol, raw, refusal):
    assert dialect(protocol).decode(raw) == Feedback(refusal)
