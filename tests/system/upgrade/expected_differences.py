"""Where today's API may answer otherwise than the release did, as patterns of `differences`."""

from .satellites import BEHIND, KITE

# `replace_ports` changes these.
PORTS = [r"links/.* (bind|peer)_port", r"(destinations|webhooks|deliveries)/.* address"]
# These depend on the time of the request.
TIME_DEPENDENT = [r"links/.* last_heard_at", r"trends/.* checked_at", r"handovers/current/ read_at"]
# The results of the work that the release left to its task worker.
FROM_THE_BACKLOG = [
    r"(alarms|alerts|deliveries|notices|records|sky-events)/ results \d+",  # Whole rows only.
    rf"health/ results (order|{BEHIND} .*)",
    rf"satellites/{BEHIND}/parameters/ .*",
    r"attention/ decoding_behind_since",
    r"handovers/current/ open.*",
    r"rules/\d+/trial/",
]
# Deliberate changes since release 0.2. CHANGELOG.md describes each of them.
CHANGED_BEHAVIOUR = [
    r"satellites/\d+/science/ (alert_containment|anomaly)",  # their defaults have changed
    # Irregular values have a maximum age.
    r"satellites/\d+/parameters/ .* stale(_at)?",
    r"health/ results \d+ stale",
    # A step names only a listener that stays in view for the whole step.
    r"satellites/\d+/coverage/\S* (steps \d+ \w+|doppler max_error_hz)",
    # The on-board table is refused without BeiDou's element sets.
    r"satellites/\d+/coverage/table/\S*",
]


def list_expected_differences(past, is_restored):
    patterns = [*PORTS, *TIME_DEPENDENT, *FROM_THE_BACKLOG, *CHANGED_BEHAVIOUR]
    if past.is_first:  # It encoded one command wrongly.
        queued = past.mission.queued
        patterns += [
            rf"commands/( results )?{queued['id']}/? (state|reason|history)",
            rf"orders/( results )?{queued['order']}/? (commands 0 )?(state|reason)",
            rf"dictionaries/( results )?{past.mission.misread}/? notes",
        ]
    if is_restored:
        patterns.append(rf"satellites/( results )?{KITE}/? hold_note")
        patterns.append(r"commands/( results )?\d+/? (may_have_run|restored)")
    return patterns
