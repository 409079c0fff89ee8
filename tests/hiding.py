"""Tools to show that a hidden satellite makes no difference, without the product's rules."""

import difflib
import re
import time

from asgiref.sync import async_to_sync
from django.apps import apps
from django.db import connection
from django.utils import timezone

# The tables of which a limited user may see rows that are not their satellites', and which rows.
SHARED = {
    r"accounts_(user|token|signinpolicy)|django_.*|auth_.*|rescue_.*": "true",
    r"planning_(service|station)|commanding_stack|science_(webhook|allowance|calllog)": "true",
    r"telemetry_destination|traffic_heartbeat": "true",
    r"traffic_separatedatagram": "type = 5",
    r"traffic_event": "kind = 'link_state'",
    r"telemetry_alarm|notices_skyevent": "satellite_id IS NULL",
    r"notices_notice": "source <> 'own'",
}


def _tables():
    for model in apps.get_models(include_auto_created=True):
        if model._meta.managed:
            yield model._meta.db_table, f"{model._meta.pk.column}::text"


def _run(statement, *values):
    with connection.cursor() as cursor:
        cursor.execute(statement, values)
        return [row[0] for row in cursor.fetchall()] if cursor.description else None


def all_keys():
    return {table: _run(f"SELECT {key} FROM {table}") for table, key in _tables()}


def _hidden(kept):
    for table, key in _tables():
        shared = next((SHARED[name] for name in SHARED if re.fullmatch(name, table)), "false")
        yield table, f"FROM {table} WHERE NOT ({shared}) AND {key} <> ALL(%s)", kept[table]


def hidden_rows(kept):
    """All that is newer than `kept`, and is not shared."""
    return {
        table: _run(f"SELECT {table}::text {rows} ORDER BY 1", keys)
        for table, rows, keys in _hidden(kept)
        if table != "accounts_auditentry"  # which also notes what is done to shared things
    }


def forget_all_but(kept):
    for _, rows, keys in _hidden(kept):
        _run(f"DELETE {rows}", keys)
    _run("UPDATE fleet_linkstatus SET received = 0, sent = 0, rejected = 0, last_reject_at = NULL")


def stop_the_clock(monkeypatch):
    now = timezone.now()
    monkeypatch.setattr(timezone, "now", lambda: now)
    monkeypatch.setattr(time, "time", now.timestamp)


# A form's token and key, the page's own clock, and a new secret.
_CHANCE = re.compile(
    r'value="[\w-]{36,64}"|data-now="[^"]*"|class="qr" src="[^"]*"|id="secret">\w+|gs_\w+'
)


def comparable(response):
    """Its status, and its text without what differs by chance."""
    text = _CHANCE.sub("", body_of(response).decode(errors="replace"))
    if response.status_code == 201:
        text = re.sub(r'"id":\d+', "", text)
    return response.status_code, text


def body_of(response):
    async def gathered():
        return b"".join([part async for part in response.streaming_content])

    if not response.streaming:
        return response.content
    return async_to_sync(gathered)() if response.is_async else b"".join(response)


def differences(one, other):
    def lines(answer):
        return re.split(r"\\n|(?<=,)", repr(answer))

    return {
        key: list(difflib.unified_diff(lines(one[key]), lines(other[key]), n=0))[2:12]
        for key in one
        if one[key] != other[key]
    }
