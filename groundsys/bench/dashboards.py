"""Open dashboards, in a process of their own so that they do not disturb the load's clock."""

import asyncio
import json
import multiprocessing
import time
from collections.abc import Iterator
from contextlib import contextmanager
from multiprocessing.connection import Connection

from websockets.asyncio.client import ClientConnection, connect
from websockets.typing import Origin

from groundsys.runtime.errors import Failure

from .client import Client

COUNT = 20
Sightings = list[tuple[int, float]]  # the id of the newest batch in the feed, and since when


@contextmanager
def watching(port: int) -> Iterator[list[Sightings]]:
    """The list is filled on leaving."""
    ours, theirs = multiprocessing.Pipe()
    arguments = port, Client(port, "viewer").cookie, theirs
    process = multiprocessing.get_context("spawn").Process(target=_run, args=arguments, daemon=True)
    process.start()
    theirs.close()
    try:
        seen = ours.recv()
        yield seen
        ours.send(None)
        seen += ours.recv()
    except EOFError, ConnectionError:
        raise Failure("a dashboard lost its connection") from None
    finally:
        process.kill()


def _run(port: int, cookie: str, parent: Connection) -> None:
    asyncio.run(_watch(f"127.0.0.1:{port}", cookie, parent))


async def _watch(host: str, cookie: str, parent: Connection) -> None:
    url, origin = f"ws://{host}/ws/live/?overview", Origin(f"http://{host}")
    seen: list[Sightings] = [[] for _ in range(COUNT)]
    async with asyncio.TaskGroup() as readers:
        for sightings in seen:
            headers = {"Cookie": cookie}
            socket = await connect(url, origin=origin, additional_headers=headers, proxy=None)
            await socket.recv()
            readers.create_task(_read(socket, sightings))
        parent.send([])
        await asyncio.to_thread(parent.recv)
        parent.send(seen)


async def _read(socket: ClientConnection, sightings: Sightings) -> None:
    while message := json.loads(await socket.recv()):
        if order := message.get("sections", {}).get("feed", {}).get("order"):
            sightings.append((max(map(int, order)), time.monotonic()))
