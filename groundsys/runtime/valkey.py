"""The embedded Valkey or Redis. It carries only wake-ups and hints, so it saves nothing."""

import redis

from .datadir import DataDirectory
from .programs import find_redis_server
from .supervisor import Child, Supervisor


def url(directory: DataDirectory) -> str:
    return f"unix://{directory.sockets}/valkey.sock"


def start(supervisor: Supervisor, directory: DataDirectory) -> None:
    options = ["--port", "0", "--unixsocket", url(directory).removeprefix("unix://")]
    options += ["--save", "", "--dir", str(directory.sockets), "--loglevel", "warning"]
    child = Child(
        "valkey", [find_redis_server(), *options], log=directory.folder("logs") / "valkey.log"
    )
    supervisor.start(child, ready=lambda: problem(url(directory)) is None)


def problem(address: str, timeout_s: float = 5) -> str | None:
    """Why Redis at this URL cannot be used, if it cannot."""
    try:
        with redis.Redis.from_url(
            address, socket_connect_timeout=timeout_s, socket_timeout=timeout_s
        ) as client:
            client.ping()
    except (redis.RedisError, ValueError) as error:
        return str(error)
    return None
