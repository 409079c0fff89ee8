"""The keys on board, and what a satellite checks before it obeys."""

import json
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from groundsys.common import text_files
from groundsys.common.errors import ProtocolError
from groundsys.common.times import parse_time
from groundsys.protocol import protection
from groundsys.protocol.guard import Guard
from groundsys.protocol.keys import LATEST_MASK_VERSION, MASK_VERSIONS, Key, KeyRing
from groundsys.protocol.protection import EPOCH_S, EXPIRY_BYTES, Counters, Protection, Way
from groundsys.protocol.short_message import Kind
from groundsys.protocol.timing import NEVER

OVERLAP_S = 3600


class Group(NamedTuple):
    """The satellites that obey commands signed with one key, and that key's public half."""

    public_key: bytes
    members: frozenset[int]


@dataclass(frozen=True)
class Keys:
    """The keys of all simulated satellites: each one's own, and those of their groups."""

    guards: Mapping[int, Guard] = field(default_factory=dict)  # by satellite
    groups: Mapping[int, Group] = field(default_factory=dict)  # by number


class Security:
    """The checks that one simulated satellite makes of a sealed or signed uplink."""

    def __init__(self, number: int, keys: Keys) -> None:
        self.guard = replace(keys.guards.get(number, Guard()), satellite=number, sends=Way.DOWN)
        self._groups = {n: group for n, group in keys.groups.items() if number in group.members}
        self._counters: dict[object, Counters] = defaultdict(Counters)

    def open(self, payload: bytes, began_at: float, now: float) -> bytes:
        if not self.guard.seals:
            return payload
        key, counter, plain = self.guard.open(Kind.UPLINK, payload, began_at)
        self._accept(key, counter, int.from_bytes(plain[:EXPIRY_BYTES]), now)
        return plain[EXPIRY_BYTES:]

    def group_of(self, payload: bytes) -> Group | None:
        """A signed command is known by the number with which it begins."""
        long_enough = len(payload) > protection.SIGNATURE_OVERHEAD
        return self._groups.get(int.from_bytes(payload[:2])) if long_enough else None

    def verify(self, payload: bytes, now: float) -> bytes:
        if (group := self.group_of(payload)) is None:
            raise ProtocolError("forged", "it is for no group of this satellite")
        signed = protection.verify(group.public_key, payload)
        self._accept(group, signed.counter, signed.expiry, now)
        return signed.command

    def _accept(self, under: object, counter: int, expiry: int, now: float) -> None:
        if now > EPOCH_S + expiry:
            raise ProtocolError("expired", "it has expired")
        self._counters[under].accept(counter)


def read_keys(content: bytes) -> Keys:
    """See docs/simulator.md. No error quotes a value, since that may be a secret."""
    place = "its JSON"
    try:
        data = json.loads(text_files.decode("The file of keys", content)[0])
        guards, groups = {}, {}
        place = "satellites"
        for number, entry in data.get("satellites", {}).items():
            place = f"satellite {int(number)}"
            guards[int(number)] = _guard(entry)
        for place, entry in ((f"group {n}", e) for n, e in enumerate(data.get("groups", []), 1)):
            if len(public := bytes.fromhex(entry["public_key"])) != 32:
                raise ValueError(place)
            groups[int(entry["number"])] = Group(public, frozenset(map(int, entry["satellites"])))
        if not guards and not groups:
            raise ValueError
    except (
        ValueError,
        TypeError,
        KeyError,
        AttributeError,
        OverflowError,
        RecursionError,
    ) as error:
        cause = f"lacks {error}" if isinstance(error, KeyError) else "is wrong"
        raise ProtocolError("keys", "in the file of keys, %(p)s %(c)s", p=place, c=cause) from None
    return Keys(guards, groups)


def _guard(entry: dict[str, Any]) -> Guard:
    cipher, keys = Protection(entry.get("protection", "none").strip().lower()), []
    for key in entry["keys"]:
        secret, start = bytes.fromhex(key["secret"]), key.get("valid_from")
        if len(secret) not in protection.SECRET_BYTES[cipher] or int(key["key_id"]) not in range(
            256
        ):
            raise ValueError
        if (mask_version := key.get("mask_version", LATEST_MASK_VERSION)) not in MASK_VERSIONS:
            raise ValueError
        valid_from = parse_time(start).timestamp() if start else -NEVER
        keys.append(Key(int(key["key_id"]), secret, valid_from, mask_version=mask_version))
    if not isinstance(masks := entry.get("mask", False), bool):
        raise ValueError
    return Guard(cipher=cipher, masks=masks, ring=KeyRing(keys, OVERLAP_S))
