"""Free loopback ports, for the demo, the benchmark and the tests."""

import socket
from contextlib import ExitStack


def free_udp_ports(count: int) -> list[int]:
    return _free_ports(socket.SOCK_DGRAM, count)


def free_tcp_port() -> int:
    return _free_ports(socket.SOCK_STREAM, 1)[0]


def _free_ports(kind: socket.SocketKind, count: int) -> list[int]:
    with ExitStack() as stack:
        sockets = [stack.enter_context(socket.socket(socket.AF_INET, kind)) for _ in range(count)]
        for sock in sockets:
            sock.bind(("127.0.0.1", 0))
        return [sock.getsockname()[1] for sock in sockets]
