"""A link's UDP socket."""

import errno
import ipaddress
import socket
import struct
import sys
import time
from collections.abc import Iterable
from concurrent.futures import Future, wait
from contextlib import suppress
from typing import Any

from apps.fleet.models import Link
from groundsys.common.wording import gettext_noop
from groundsys.protocol import datagram
from groundsys.protocol.segments import Segment

from .takeover import is_held_by_former_owner
from .transport import REOPEN_S, Departure, ReceivedDatagram, Transport, in_thread

RECEIVE_BUFFER = 16 * 2**20
# Once the kernel has dropped datagrams in this many turns in a row, a long queue saves nothing. It
# only makes each answer late, so that both sides send again what is already waiting.
OVERLOAD_TURNS, OVERLOAD_BUFFER = 2, 2 * 2**20
# One turn takes no more than this, which bounds its memory and its transaction.
MAX_DATAGRAMS = 4000
MAX_BYTES = 512 * 2**10
LOOKUP_WAIT_S = 0.5
LOOK_AGAIN_S = 5
_SO_RCVBUFFORCE, _SO_MEMINFO = 33, 55
_DROPS = struct.Struct("32xI")


class Senders:
    """The hosts that a link hears: its peer's addresses, and those in `accept_from`."""

    def __init__(self, peers: Iterable[str], accept_from: Iterable[str]) -> None:
        self._peers = set(peers)
        self._networks = list(map(ipaddress.ip_network, accept_from))

    def __contains__(self, host: str) -> bool:
        if host in self._peers:
            return True
        with suppress(ValueError):
            address = ipaddress.ip_address(host)
            plain = getattr(address, "ipv4_mapped", None) or address
            return any(address in network or plain in network for network in self._networks)
        return False


class UdpTransport(Transport):
    """The transport of a link that reaches an interaction system through a UDP socket."""

    def __init__(self) -> None:
        self.socket: socket.socket | None = None
        self._addresses: tuple[object, ...] = ()
        # All that precedes a segment depends only on the link, the second, its type and its size.
        self._heads: dict[tuple[object, ...], bytes] = {}
        self._peer: Any = None
        self._peer_hosts: set[str] = set()
        self._accept_from: list[str] = []
        self._senders = Senders([], [])
        self._lookup: Future[tuple[Any, list[Any]]] | None = None
        self._drops = self._turns_with_drops = 0
        self._reopen_at = self._look_again_at = 0.0

    def configure(self, link: Link) -> None:
        self._heads.clear()
        if link.addresses != self._addresses:
            self.close()
            self._addresses, self._lookup, self._reopen_at = link.addresses, None, 0
        if link.accept_from != self._accept_from:
            self._accept_from = list(link.accept_from)
            self._senders = Senders(self._peer_hosts, self._accept_from)
        if self.socket:
            self._follow_peer(link, self.socket.family)
        elif time.monotonic() >= self._reopen_at:
            self._open(link)

    def _open(self, link: Link) -> None:
        if self._lookup is None:
            self._lookup = _look_up(link)
            wait([self._lookup], LOOKUP_WAIT_S)
        facts = {"host": link.bind_host, "port": link.bind_port, "peer": link.peer_host}
        if not self._lookup.done():
            self.problem = gettext_noop("waiting for the name server: %(host)s, %(peer)s") % facts
            return
        lookup, self._lookup, self._reopen_at = self._lookup, None, time.monotonic() + REOPEN_S
        failure = gettext_noop("cannot find %(host)s or the peer %(peer)s: %(error)s")
        try:
            (family, kind, _, _, local), peers = lookup.result()
            failure = gettext_noop("cannot listen on %(host)s port %(port)d: %(error)s")
            self.socket = socket.socket(family, kind)
            self._enlarge_buffer(self.socket)
            self.socket.setblocking(False)
            _bind(self.socket, local)
        except (OSError, UnicodeError) as error:
            self.close()
            self.problem = failure % (facts | {"error": getattr(error, "strerror", error)})
            return
        self._peer, self.problem = None, ""
        self._take_peers(peers)

    def _follow_peer(self, link: Link, family: int) -> None:
        """A name may have moved to another address. If it cannot be found, the old one stays."""
        if self._lookup is None:
            if not self.reaches_peer and time.monotonic() >= self._look_again_at:
                peer = link.peer_host, link.peer_port, family
                self._lookup = in_thread(lambda: (None, _resolve(*peer)))
        elif self._lookup.done():
            lookup, self._lookup = self._lookup, None
            self._look_again_at = time.monotonic() + LOOK_AGAIN_S
            with suppress(OSError, UnicodeError):
                self._take_peers(lookup.result()[1])

    def _take_peers(self, found: list[Any]) -> None:
        addresses = [entry[4] for entry in found]
        if self._peer not in addresses:
            self._peer = addresses[0]
        self._peer_hosts = {host for host, *_ in addresses}
        self._senders = Senders(self._peer_hosts, self._accept_from)
        self._look_again_at = time.monotonic() + LOOK_AGAIN_S

    def close(self) -> None:
        if self.socket is not None:
            self.socket.close()
            self._lookup = None  # it was of the peer alone, and opening needs our address too
        self.socket, self.is_overloaded = None, False
        self._drops = self._turns_with_drops = 0

    def drain(self) -> list[ReceivedDatagram]:
        arrivals: list[ReceivedDatagram] = []
        size = 0
        with suppress(BlockingIOError):
            while self.socket and len(arrivals) < MAX_DATAGRAMS and size < MAX_BYTES:
                raw, (host, *_) = self.socket.recvfrom(65_535)
                arrivals.append(ReceivedDatagram(raw, host, host in self._senders, self.clock()))
                size += len(raw)
        return arrivals

    def wrap(self, link: Link, segment: Segment, now: float) -> bytes:
        body = segment.encode()
        key = link.revision, int(now), type(segment), len(body)
        if (head := self._heads.get(key)) is None:
            whole = datagram.encode(link.local_id, link.peer_id, now, [segment], link.layout)
            head = self._heads[key] = whole.removesuffix(body)
        return head + body

    def send(self, departures: Iterable[Departure]) -> None:
        for raw, not_after, _ in departures:
            if self.socket is None or self.clock() >= not_after:
                continue
            try:
                self.socket.sendto(raw, self._peer)
                self.problem = ""
            except OSError as error:  # treated as a loss on the wire, so it is retried
                failure = gettext_noop("cannot send to %(peer)s: %(error)s")
                self.problem = failure % {"peer": self._peer[0], "error": error.strerror}

    def take_drops(self) -> int:
        """Only Linux reports dropped datagrams."""
        if self.socket is None or sys.platform != "linux":
            return 0
        before = self._drops
        with suppress(OSError, struct.error):
            info = self.socket.getsockopt(socket.SOL_SOCKET, _SO_MEMINFO, _DROPS.size)
            (self._drops,) = _DROPS.unpack(info)
        drops = (self._drops - before) % 2**32
        self._follow_overload(self.socket, drops)
        return drops

    def _follow_overload(self, sock: socket.socket, drops: int) -> None:
        self._turns_with_drops = self._turns_with_drops + 1 if drops else 0
        was_overloaded = self.is_overloaded
        self.is_overloaded = self._turns_with_drops >= OVERLOAD_TURNS
        if self.is_overloaded and not was_overloaded:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, OVERLOAD_BUFFER)
        elif was_overloaded and not self.is_overloaded:
            self._enlarge_buffer(sock)

    def _enlarge_buffer(self, sock: socket.socket) -> None:
        with suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, RECEIVE_BUFFER)
            if sys.platform == "linux":  # passes net.core.rmem_max, if we have the privilege
                sock.setsockopt(socket.SOL_SOCKET, _SO_RCVBUFFORCE, RECEIVE_BUFFER)
        self.receive_buffer = sock.getsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF)


def _bind(sock: socket.socket, local: tuple[Any, ...]) -> None:
    """Bind the socket, if need be beside that of a frozen owner.

    Two sockets with SO_REUSEADDR can share a port, and Linux gives all datagrams to the newer one.
    """
    try:
        sock.bind(local)
    except OSError as error:
        if error.errno != errno.EADDRINUSE or not is_held_by_former_owner(local[1]):
            raise
        sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        sock.bind(local)
    sock.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)  # in case we freeze


def peer_hosts(link: Link) -> set[str]:
    with suppress(OSError, UnicodeError):
        hosts = {peer[4][0] for peer in _resolve(link.peer_host, link.peer_port)}
        return hosts | {f"::ffff:{host}" for host in hosts}
    return set()


def senders_of(link: Link) -> Senders:
    return Senders(peer_hosts(link), link.accept_from)


def _look_up(link: Link) -> Future[tuple[Any, list[Any]]]:
    def resolve() -> tuple[Any, list[Any]]:
        local = _resolve(link.bind_host, link.bind_port)[0]
        return local, _resolve(link.peer_host, link.peer_port, local[0])

    return in_thread(resolve)


def _resolve(host: str, port: int | None, family: int = socket.AF_UNSPEC) -> list[Any]:
    found = socket.getaddrinfo(host, port, family, socket.SOCK_DGRAM, flags=socket.AI_V4MAPPED)
    return sorted(found, key=lambda entry: entry[0] != socket.AF_INET)
