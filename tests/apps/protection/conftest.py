import itertools

import pytest

from apps.telemetry.alarming import watchdog
from tests import sealing
from tests.desk import Desk
from tests.dictionaries import cadu
from tests.mission import COMMANDS, T0, xtce


class Sealed(Desk):
    """Satellite 1 under SM4-GCM, with key 7."""

    secret = bytes(range(16))
    _counters = itertools.count(1)

    def add_key(self, key_id, secret, **dates):
        response = self.post("keys/", satellite=1, key_id=key_id, secret=secret.hex(), **dates)
        assert response.status_code == 201, response.json()
        return response.json()["id"]

    def telemetry(self, volts, key_id=7, secret=None, **options):
        counter = next(self._counters)
        plain = cadu(1, counter % 2**14, T0 + counter, bytes([2 * volts, 0]))
        return sealing.seal(secret or self.secret, key_id, counter, plain, **options)

    def raised(self):
        watchdog.sweep()
        return [a for a in self.alarms("kind", "level", "state") if a[0] in ("forged", "keys")]


@pytest.fixture
def desk(loop, api, one_clock):
    desk = Sealed(loop, api, xtce(more=COMMANDS))
    desk.key = desk.add_key(7, desk.secret)
    desk.set(protection="sm4-gcm")
    return desk
