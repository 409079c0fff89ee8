"""Task workers share the satellites, and no satellite's batch overtakes the one before."""

from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing

import psycopg
import pytest
from django.db import connection

from apps.fleet.services import save_satellite
from apps.traffic import events, lanes
from apps.traffic.models import Batch, EventKind
from tests.wire import packet

pytestmark = pytest.mark.django_db(transaction=True)

SATELLITES = range(1, 7)


@pytest.fixture
def send(loop, link, monkeypatch):
    monkeypatch.setattr(lanes, "WORTH_SHARING", 10)
    for number in SATELLITES[1:]:
        save_satellite(None, None, {"number": number, "name": "more", "link": link})

    def batches(*numbers):
        for number in numbers:
            for satellite in SATELLITES:
                loop.down(packet(number, 1, 1, b"x", wanted=False), satellite=satellite)

    return batches


@pytest.fixture
def two_workers():
    """Their connections, by which the workers count each other."""
    with ExitStack() as stack:
        for pid in 1, 2:
            name = {"application_name": f"groundsys tasks {pid}@elsewhere"}
            address = connection.get_connection_params() | name
            stack.enter_context(psycopg.connect(**address, autocommit=True)).execute("SELECT")
        yield


def take(meanwhile=lambda: None, call_for_help=lambda: None):
    """One worker's turn. Returns the numbers of the batches that it got, by satellite."""
    taken = {}

    def handle(rows):
        for batch in (Batch.objects.get(id=row.batch_id) for row in rows):
            taken.setdefault(batch.satellite.number, []).append(batch.number)
        meanwhile()

    events.consume(EventKind.BATCH_STATE, handle, 100, call_for_help=call_for_help)
    return taken


def in_another_worker(work):
    def run():
        with closing(connection):
            return work()

    with ThreadPoolExecutor(1) as pool:
        return pool.submit(run).result()


def test_a_second_worker_takes_its_half_and_leaves_the_firsts_satellites(send, two_workers):
    send(0, 1)
    calls, second = [], []

    def while_the_first_works():
        in_another_worker(lambda: send(2))
        second.extend(in_another_worker(take) for _ in range(2))

    first = take(while_the_first_works, lambda: calls.append("help"))
    assert (first, calls) == ({1: [0, 1], 2: [0, 1], 3: [0, 1]}, ["help"])
    assert second == [{4: [0, 1, 2], 5: [0, 1, 2], 6: [0, 1, 2]}, {}]
    assert take() == {1: [2], 2: [2], 3: [2]}


def test_a_worker_that_is_alone_takes_all(send):
    send(0, 1)
    assert take(call_for_help=pytest.fail) == {number: [0, 1] for number in SATELLITES}


def test_a_few_batches_are_not_worth_sharing(send, two_workers):
    send(0)
    assert take(call_for_help=pytest.fail) == {number: [0] for number in SATELLITES}
