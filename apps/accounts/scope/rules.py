"""Which rows of each table exist for a user who is limited to some satellites.

A table whose rows each have a `satellite` needs no line here. Any other table needs one: without
it, every statement that names the table is refused for such a user.
"""

from functools import cache
from typing import NamedTuple

from django.apps import apps
from django.db.models import Model

# In a condition, ROW is the row that is judged, and OURS is the array of the user's satellites.
ROW, OURS = "judged", ":ours"


class Rule(NamedTuple):
    """Which rows of one table a limited user sees, and whether they may change those rows."""

    condition: str  # in SQL
    may_write: bool = True  # to those rows, as far as their role allows
    blank: tuple[str, ...] = ()  # columns that read as null


# For tables that hold nothing about a satellite. Only the user's role limits access to them.
OPEN = Rule("true")
_OPEN_APPS = {
    "auth",
    "contenttypes",
    "sessions",
    "axes",
    "account",
    "mfa",
    "socialaccount",
    "rescue",
}
CLOSED = Rule("false", may_write=False)


def _ours(column: str) -> str:
    return f"{column} = ANY({OURS})"


def _any(table: str, match: str, owner: str = "satellite_id") -> str:
    """Whether a row of `table`, named `other` in `match`, belongs to an allowed satellite."""
    return f"EXISTS (SELECT FROM {table} other WHERE {match} AND {_ours(f'other.{owner}')})"


def _through(column: str, table: str) -> str:
    return _any(table, f"other.id = {ROW}.{column}")


def _link(column: str) -> str:
    """Whether the link serves one of the user's satellites, or once did."""
    serves = _any("fleet_satellite", f"{column} IN (other.link_id, other.backup_link_id)", "id")
    return f"({serves} OR {_any('fleet_formerlink', f'other.link_id = {column}')})"


def _dictionary(column: str) -> str:
    """Whether one of the user's satellites has the dictionary, or has history that needs it."""
    has_records = (
        f"EXISTS (SELECT FROM telemetry_layout layout WHERE layout.dictionary_id = {column} "
        f"AND {_any('telemetry_archivedrecord', 'other.layout_id = layout.id')})"
    )
    match = f"other.dictionary_id = {column}"
    users = [_any("fleet_satellite", match, "id"), has_records]
    users += [_any("telemetry_block", match), _any("commanding_command", match)]
    return f"({' OR '.join(users)})"


_NUMBERS = f"ARRAY(SELECT number FROM fleet_satellite WHERE {_ours('id')})"
_OUR_MESSAGE = f"satellite_number = ANY({_NUMBERS})"


def _message(column: str) -> str:
    return f"EXISTS (SELECT FROM traffic_message WHERE id = {column} AND {_OUR_MESSAGE})"


_SATELLITE = _ours(f"{ROW}.satellite_id")
_LINK = _link(f"{ROW}.link_id")
_BATCH = Rule(_through("batch_id", "traffic_batch"))
_IMPORT = Rule(_through("source_id", "telemetry_import"))
_MESSAGE = _message(f"{ROW}.message_id")
# A datagram's bytes hold all its messages, and any rejected part, which may be of any satellite.
# So it is visible only if it is a heartbeat (type 5) or all its messages are, with no such part.
_DATAGRAM = Rule(
    f"""{_LINK} AND ({_MESSAGE} OR {ROW}.message_id IS NULL AND {ROW}.type = 5)
    AND NOT EXISTS (
        SELECT FROM unnest({ROW}.more_message_ids) more(one) WHERE NOT {_message("more.one")})
    AND NOT EXISTS (
        SELECT FROM traffic_reject WHERE datagram_id = {ROW}.id AND message_id IS NULL)"""
)
_OUR_ALERT = _any(
    "science_alert",
    f"other.id = (SELECT alert_id FROM science_revision WHERE id = {ROW}.revision_id)",
)

_RULES = {
    "accounts_user": OPEN,
    "accounts_token": OPEN,
    "accounts_providergrant": OPEN,
    "accounts_signinpolicy": OPEN,
    "accounts_auditentry": Rule(_SATELLITE),
    "fleet_satellite": Rule(_ours(f"{ROW}.id")),
    "fleet_link": Rule(_link(f"{ROW}.id")),
    # These count the traffic of all of the link's satellites.
    "fleet_linkstatus": Rule(_LINK, False, ("received", "sent", "rejected", "last_reject_at")),
    "fleet_hostclock": CLOSED,
    "fleet_clockstep": CLOSED,
    "fleet_dictionary": Rule(_dictionary(f"{ROW}.id")),
    "fleet_dictionaryfile": Rule(_dictionary(f"{ROW}.dictionary_id")),
    "fleet_group": Rule(_any("fleet_group_satellites", f"other.group_id = {ROW}.id")),
    "fleet_signingkey": Rule(_any("fleet_group_satellites", f"other.group_id = {ROW}.group_id")),
    "traffic_message": Rule(f"{_OUR_MESSAGE} AND {_LINK}"),
    "traffic_datagram": _DATAGRAM,
    "traffic_separatedatagram": _DATAGRAM,
    "traffic_heartbeat": Rule(_LINK),
    "traffic_reject": Rule(f"{_MESSAGE} AND {_LINK}", may_write=False),
    "traffic_replay": CLOSED,  # a replay takes the similar rejects of all satellites
    "traffic_receipt": Rule(_MESSAGE),
    "traffic_packet": _BATCH,
    "traffic_separatepacket": _BATCH,
    "traffic_unsealing": _BATCH,
    "traffic_event": Rule(
        f"{_SATELLITE} OR {_BATCH.condition} OR {_through('uplink_id', 'traffic_uplink')} "
        f"OR {ROW}.kind = 'link_state' AND {_LINK}"
    ),
    "traffic_setaside": CLOSED,
    "planning_service": OPEN,
    "planning_station": OPEN,
    "telemetry_alarm": Rule(
        f"{_SATELLITE} OR {ROW}.satellite_id IS NULL AND ({ROW}.link_id IS NULL OR {_LINK})"
    ),
    "telemetry_layout": OPEN,  # it is only ever reached from a record or a dictionary
    "telemetry_arrival": _BATCH,
    "telemetry_derivedsummary": Rule(_through("parameter_id", "telemetry_derivedparameter")),
    "telemetry_uploadedpart": _IMPORT,
    "telemetry_closedgap": _IMPORT,
    # What a limited user does must reach everyone's webhooks. Only admins can list these.
    "telemetry_destination": OPEN,
    "telemetry_delivery": OPEN,
    "science_webhook": OPEN,
    "science_allowance": OPEN,
    "science_calllog": OPEN,
    "science_revision": Rule(_through("alert_id", "science_alert")),
    "commanding_order": Rule(_any("commanding_command", f"other.order_id = {ROW}.id")),
    "commanding_stack": Rule("true", may_write=False),  # others run it on other satellites
    "notices_feed": CLOSED,
    # A new notice sets off the rules of all satellites.
    "notices_skyevent": Rule(f"{ROW}.satellite_id IS NULL OR {_SATELLITE}", may_write=False),
    "notices_notice": Rule(
        f"""({ROW}.source <> 'own' OR {_OUR_ALERT}) AND NOT EXISTS (
            SELECT FROM notices_skyevent WHERE id = {ROW}.event_id
            AND satellite_id IS NOT NULL AND NOT {_ours("satellite_id")})""",
        may_write=False,
    ),
    "notices_verdict": Rule(_through("rule_id", "notices_rule")),
    "notices_followup": Rule(_through("request_id", "science_toorequest")),
    "shift_handover": CLOSED,
    # A note without a satellite may mention any satellite, so it is hidden too.
    "shift_note": Rule(_SATELLITE),
    "shift_amendment": Rule(
        f"{_ours(f'{ROW}.earlier_satellite_id')} AND {_through('note_id', 'shift_note')}"
    ),
    "displays_display": Rule(
        f"""NOT EXISTS (
            SELECT FROM jsonb_path_query({ROW}.panels, '$[*].series[*][0]') shown(id)
            WHERE NOT {_ours("shown.id::bigint")})"""
    ),
    "system_pruning": OPEN,
}


@cache
def models_by_table() -> dict[str, type[Model]]:
    return {model._meta.db_table: model for model in apps.get_models(include_auto_created=True)}


def rule_of(table: str) -> Rule | None:
    if table in _RULES:
        return _RULES[table]
    model = models_by_table()[table]._meta
    if model.app_label in _OPEN_APPS:
        return OPEN
    owners = (f for f in model.concrete_fields if f.column == "satellite_id" and f.is_relation)
    return Rule(_SATELLITE) if any(not field.null for field in owners) else None
