"""Compares what the ground believes with a satellite's truth. Each function yields its complaints.

A wrong result is excused only after a reboot of which no evidence had reached the ground, or
if batches of two boots were in the air at the same time with the same number.
"""

import itertools
from collections import Counter, defaultdict
from typing import NamedTuple

from groundsys.protocol.short_message import DATA_BYTES

NEVER_RAN = "cancelled", "expired", "rejected"
DELAY_S = 60
HOLD_S = 1800
# The largest step of the batch number that loss can explain.
MAX_PLAUSIBLE_STEP = 9


class Claim(NamedTuple):
    """What the ground says of one command."""

    payload: bytes
    created_at: float
    state: str
    may_have_run: bool


def downlinks(truth, delivered, forgotten=(), flagged=(), undetectable=None):
    """Check the complete payloads in `delivered`. A restore has lost the `forgotten` spans.

    `flagged` has the (position, data) slices of the batches that the ground flags as ambiguous.
    The counter `undetectable` receives the wrong results that no evidence could have prevented.
    """
    undetectable = Counter() if undetectable is None else undetectable
    made, times = Counter(one.payload for one in truth.downlinks), Counter(delivered)
    excused = set()
    for payload in (payload for payload in times if payload not in made):
        if pair := _find_undetectable_splice(truth, payload):
            excused |= pair
            undetectable["spliced"] += 1
        else:
            yield f"a complete payload was never sent: {payload[:20].hex()}"
    for one in truth.downlinks:
        if times[one.payload] > made[one.payload]:
            yield f"a batch of {one.made_at:.0f} was delivered twice"
        is_lost = any(start - HOLD_S < one.made_at < end for start, end in forgotten)
        if times[one.payload] or is_lost or one.payload in excused:
            continue
        is_flagged = any(packet in flagged for packet in _slices(one.payload))
        if is_flagged or not _is_acknowledged(truth, one):
            continue
        if any(_are_simultaneous(truth, one, other) for other in truth.downlinks):
            undetectable["split"] += 1
        else:
            yield f"a batch of {one.made_at:.0f} was acknowledged and never delivered"


def commands(truth, claims, told_at, undetectable=None):
    """`told_at` has, for each reboot that an operator declared, the time when they did."""
    undetectable = Counter() if undetectable is None else undetectable
    by_payload = defaultdict(list)
    for run in truth.runs:
        by_payload[run.command].append(run)
    for claim in claims:
        runs = [run for run in by_payload[claim.payload] if run.at >= claim.created_at]
        name = f"the command of {claim.created_at:.0f}"
        if claim.state == "received" and not runs:
            yield f"{name} is received, and never arrived"
        if claim.state == "executed" and all(run.refused for run in runs):
            yield f"{name} is executed, and never ran"
        if runs and (claim.state in NEVER_RAN or not claim.may_have_run):
            yield f"{name} is {claim.state}, and has run"
        for first, second in itertools.pairwise(runs):
            reboots = [at for at in truth.reboots if first.at <= at <= second.at]
            resent_at = second.at - DELAY_S
            if reboots and not any(
                told_at.get(at, second.at) < resent_at or _is_reboot_visible(truth, at, resent_at)
                for at in reboots
            ):
                undetectable["ran twice"] += 1
            else:
                yield f"{name} ran twice"


def _is_acknowledged(truth, downlink):
    return len(downlink.packets) == -(-len(downlink.payload) // DATA_BYTES) and all(
        any(first <= at <= last + DELAY_S for at in truth.acknowledged.get(raw, ()))
        for raw, first, last in downlink.packets.values()
    )


def _get_arrival_times(truth, downlink):
    """Return when the ground first had each of the downlink's packets that it has."""
    arrivals = (
        [
            truth.acknowledgement_times[raw, at]
            for at in truth.acknowledged.get(raw, ())
            if first <= at <= last + DELAY_S
        ]
        for raw, first, last in downlink.packets.values()
    )
    return [min(times) for times in arrivals if times]


def _is_reboot_visible(truth, reboot_at, deadline, ignored=None):
    """Whether a batch that reached the ground before `deadline` shows the counter's restart."""
    arrived = [
        downlink
        for downlink in truth.downlinks
        if downlink is not ignored
        and reboot_at - 2 * HOLD_S < downlink.made_at < deadline
        and min(_get_arrival_times(truth, downlink), default=deadline) < deadline
    ]
    before = [_get_number(downlink) for downlink in arrived if downlink.made_at < reboot_at]
    after = [_get_number(downlink) for downlink in arrived if downlink.made_at >= reboot_at]
    # A counter that was about to wrap, or had hardly begun, appears to continue.
    return bool(before and after) and not 0 < (after[0] - before[-1]) % 64 <= MAX_PLAUSIBLE_STEP


def _find_undetectable_splice(truth, payload):
    """Return the two payloads of a splice across a reboot that no evidence could prevent."""
    slices = set(_slices(payload))
    parts = [one for one in truth.downlinks if slices & set(_slices(one.payload))]
    for old, new in itertools.combinations(parts, 2):
        reboots = [at for at in truth.reboots if old.made_at < at <= new.made_at]
        if (
            reboots
            and new.made_at - old.made_at < HOLD_S
            and _header(old) == _header(new)
            and slices <= {*_slices(old.payload), *_slices(new.payload)}
        ):
            joined_at = min(_get_arrival_times(truth, new), default=new.made_at)
            is_visible = _is_reboot_visible(truth, reboots[-1], joined_at, ignored=new)
            if not is_visible or _are_simultaneous(truth, old, new):
                return {old.payload, new.payload}
    return None


def _are_simultaneous(truth, first, second):
    """Whether batches of two boots, with one kind and number, were in the air together."""
    start, end = sorted([first.made_at, second.made_at])
    return (
        end - start <= 2 * DELAY_S
        and bool(first.packets and second.packets)
        and (first.kind, _get_number(first)) == (second.kind, _get_number(second))
        and any(start < at <= end for at in truth.reboots)
    )


def _get_number(downlink):
    return _header(downlink) >> 7 & 63


def _slices(payload):
    offsets = range(0, len(payload), DATA_BYTES)
    return list(enumerate(payload[offset : offset + DATA_BYTES] for offset in offsets))


def _header(downlink):
    """Its kind, number and total."""
    return next((int.from_bytes(raw[:3]) >> 7 for raw, *_ in downlink.packets.values()), None)
