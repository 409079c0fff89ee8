"""Every route, with every role and with none."""

import json
import re
from datetime import timedelta

import lxml.html
import pytest
from django.core.management import call_command
from django.db import transaction
from django.test import Client
from django.urls import URLResolver, get_resolver
from django.utils import timezone

from apps.accounts import scope
from apps.accounts.models import Token
from apps.accounts.services import limit_user
from apps.commanding.models import Command
from apps.dashboard.overview import Overview
from apps.fleet.models import DictionaryFile
from apps.science.alerts import Burst, publish, published_after
from apps.science.models import Alert, Programme
from apps.telemetry.models import Alarm, ArchivedRecord, Gap
from apps.traffic.models import Batch, Datagram, Message, Reject, Uplink
from groundsys.astro import constellation
from groundsys.simulator.demo import nominal_orbit
from tests import hiding, installation, wire
from tests.mission import COMMANDS, T0, Mission, odd, xtce
from tests.passes import import_file, power, timed

ANYONE = {"scientist", "viewer", "operator", "admin"}
READ, OPERATE, ADMIN = ANYONE - {"scientist"}, {"operator", "admin"}, {"admin"}
ASK = {"scientist", "admin"}
OWNER = frozenset(ASK)  # the others are not told that it exists
PUBLIC = {"/login/", "/language/", "/healthz", "/readyz", "/api/v1/"}
PUBLIC |= {"/login/code/", "/login/set-up/", "/login/sso/", "/login/sso/callback/"}
MARKUP = "<img src=x onerror=alert(1)>"
RULES = [
    ("GET", ANYONE, "/ /account/ /account/password/ /satellites/ /api/v1/schema/ /api/v1/docs/"),
    ("GET", ANYONE, "/account/second-factor/ /account/sso/"),
    ("GET", ADMIN, "/signing-in/"),
    ("POST", ADMIN, "/signing-in/ /users/{user}/reset-factor/ /users/{user}/disconnect/"),
    ("GET", ANYONE, "/api/v1/satellites/ /api/v1/satellites/{n}/"),
    ("GET", READ, "/links/ /links/{link}/ /satellites/{n}/ /commands/ /commands/{command}/"),
    ("GET", READ, "/batches/ /batches/{down}/ /batches/{up}/ /batches/{down}/payload/"),
    ("GET", READ, "/traffic/ /traffic/messages/{message}/ /traffic/inspect/"),
    ("GET", READ, "/traffic/datagrams/ /traffic/datagrams/{datagram}/"),
    ("GET", READ, "/rejects/ /rejects/{reject}/ /api/v1/rejects/ /api/v1/rejects/{reject}/"),
    ("GET", READ, "/api/v1/links/ /api/v1/links/{link}/ /api/v1/batches/ /api/v1/batches/{up}/"),
    ("GET", READ, "/api/v1/commands/ /api/v1/commands/{command}/"),
    ("GET", READ, "/api/v1/handshakes/ /api/v1/handshakes/{handshake}/"),
    ("GET", READ, "/wall/ /api/v1/satellites/{n}/framing/"),
    ("POST", ADMIN, "/satellites/{n}/framing/ /api/v1/satellites/{n}/framing/"),
    ("GET", OPERATE, "/commands/new/"),
    ("GET", ADMIN, "/users/ /users/{user}/ /audit/ /links/new/ /links/{link}/edit/"),
    ("GET", ADMIN, "/satellites/new/ /satellites/{n}/edit/"),
    ("POST", OPERATE, "/commands/new/ /commands/preview/ /commands/{command}/cancel/"),
    ("POST", OPERATE, "/satellites/{n}/handshake/ /satellites/{n}/reset-counter/"),
    ("POST", OPERATE, "/rejects/{reject}/replay/ /api/v1/rejects/{reject}/replay/"),
    ("POST", OPERATE, "/api/v1/commands/ /api/v1/commands/preview/ /api/v1/handshakes/"),
    ("POST", OPERATE, "/api/v1/commands/{command}/cancel/ /api/v1/satellites/{n}/reset-counter/"),
    ("POST", ADMIN, "/rejects/{reject}/mend/"),
    ("GET", READ, "/api/v1/replays/ /api/v1/replays/{replay}/"),
    ("POST", OPERATE, "/api/v1/replays/ /api/v1/replays/{replay}/cancel/"),
    ("POST", OPERATE, "/replays/{replay}/cancel/"),
    ("POST", ADMIN, "/users/ /users/{user}/ /users/{user}/reset-password/"),
    ("POST", ADMIN, "/tokens/{token}/revoke/ /links/{link}/delete/ /satellites/{n}/delete/"),
    ("POST", ADMIN, "/links/new/ /satellites/new/ /api/v1/links/ /api/v1/satellites/"),
    ("PATCH", ADMIN, "/api/v1/links/{link}/ /api/v1/satellites/{n}/"),
    ("DELETE", ADMIN, "/api/v1/links/{link}/ /api/v1/satellites/{n}/"),
    ("GET", READ, "/dictionaries/ /dictionaries/{dictionary}/ /dictionaries/files/{file}/"),
    ("GET", READ, "/api/v1/dictionaries/ /api/v1/dictionaries/{dictionary}/"),
    ("GET", READ, "/health/ /satellites/{n}/values/ /satellites/{n}/records/ /records/{record}/"),
    ("GET", READ, "/satellites/{n}/values/parameter/?name=Volts&also=Mode /batches/{decoded}/"),
    ("GET", READ, "/satellites/{n}/values/parameter/?name=Text"),
    ("GET", READ, "/alarms/ /alarms/history/ /alarms/{alarm}/ /api/v1/health/"),
    ("GET", READ, "/api/v1/satellites/{n}/parameters/ /api/v1/records/ /api/v1/records/{record}/"),
    ("GET", READ, "/api/v1/satellites/{n}/history/?parameter=Text"),
    ("GET", READ, "/api/v1/gaps/ /api/v1/gaps/{gap}/ /api/v1/alarms/ /api/v1/alarms/{alarm}/"),
    ("GET", READ, "/satellites/{n}/imports/ /imports/{import}/ /records/{imported}/"),
    ("GET", READ, "/api/v1/imports/ /api/v1/imports/{import}/ /api/v1/records/{imported}/"),
    ("GET", READ, "/api/v1/satellites/{n}/imports/ /api/v1/satellites/{n}/imports/{import}/"),
    ("POST", OPERATE, "/satellites/{n}/imports/new/ /imports/{import}/undo/"),
    ("POST", OPERATE, "/api/v1/satellites/{n}/imports/ /api/v1/imports/{import}/undo/"),
    ("POST", OPERATE, "/api/v1/satellites/{n}/imports/{import}/undo/"),
    ("GET", READ, "/api/v1/redecodings/ /api/v1/redecodings/{job}/"),
    ("GET", READ, "/api/v1/limits/ /api/v1/limits/{limit}/"),
    ("GET", READ, "/api/v1/derived/ /api/v1/derived/{derived}/"),
    ("GET", READ, "/api/v1/trends/ /api/v1/trends/{trend}/ /api/v1/satellites/{n}/orbit/check/"),
    ("GET", READ, "/api/v1/satellites/{n}/orbit/distances/ /satellites/{n}/analysis/orbit/"),
    ("GET", READ, "/satellites/{n}/analysis/ /satellites/{n}/analysis/export/"),
    ("GET", READ, "/api/v1/satellites/{n}/export/?parameter=Twice"),
    ("GET", READ, "/satellites/{n}/values/parameter/?name=Twice"),
    ("GET", OPERATE, "/satellites/{n}/analysis/derived/new/ /satellites/{n}/analysis/trends/new/"),
    ("GET", OPERATE, "/satellites/{n}/analysis/derived/{derived}/"),
    ("GET", OPERATE, "/satellites/{n}/analysis/trends/{trend}/"),
    ("POST", OPERATE, "/satellites/{n}/analysis/derived/{derived}/delete/"),
    ("POST", OPERATE, "/satellites/{n}/analysis/trends/{trend}/delete/"),
    ("POST", OPERATE, "/api/v1/derived/ /api/v1/trends/"),
    ("POST", ADMIN, "/satellites/{n}/analysis/orbit/ /satellites/{n}/analysis/orbit/delete/"),
    ("PUT", ADMIN, "/api/v1/satellites/{n}/orbit/check/"),
    ("DELETE", ADMIN, "/api/v1/satellites/{n}/orbit/check/"),
    ("DELETE", OPERATE, "/api/v1/trends/{trend}/"),
    ("DELETE", OPERATE, "/api/v1/derived/{derived}/"),
    ("GET", READ, "/dictionaries/{dictionary}/changes/"),
    ("GET", READ, "/api/v1/dictionaries/{dictionary}/changes/?before={dictionary}"),
    ("GET", ADMIN, "/dictionaries/{dictionary}/dialect/"),
    ("GET", ADMIN, "/dictionaries/new/ /alarms/destinations/"),
    ("GET", ADMIN, "/api/v1/destinations/ /api/v1/destinations/{destination}/"),
    ("GET", ADMIN, "/api/v1/deliveries/ /api/v1/deliveries/{delivery}/"),
    ("POST", OPERATE, "/alarms/acknowledge/"),
    ("POST", OPERATE, "/alarms/{alarm}/shelve/ /alarms/{alarm}/clear/ /limits/{limit}/restore/"),
    ("POST", OPERATE, "/satellites/{n}/values/limits/?name=Volts /api/v1/limits/"),
    ("POST", OPERATE, "/api/v1/alarms/{alarm}/acknowledge/ /api/v1/alarms/{alarm}/shelve/"),
    ("POST", OPERATE, "/api/v1/alarms/{alarm}/unshelve/ /api/v1/alarms/{alarm}/clear/"),
    ("DELETE", OPERATE, "/api/v1/limits/{limit}/"),
    ("POST", ADMIN, "/dictionaries/{dictionary}/dialect/ /dictionaries/{dictionary}/acknowledge/"),
    ("POST", ADMIN, "/api/v1/dictionaries/{dictionary}/dialect/"),
    ("POST", ADMIN, "/api/v1/dictionaries/{dictionary}/acknowledge/"),
    ("POST", ADMIN, "/dictionaries/new/ /api/v1/dictionaries/"),
    ("POST", ADMIN, "/dictionaries/{dictionary}/assign/ /dictionaries/{dictionary}/delete/"),
    ("POST", ADMIN, "/satellites/{n}/redecode/ /redecodings/{job}/cancel/"),
    ("POST", ADMIN, "/api/v1/redecodings/ /api/v1/redecodings/{job}/cancel/"),
    ("POST", ADMIN, "/alarms/destinations/ /alarms/destinations/{destination}/test/"),
    ("POST", ADMIN, "/api/v1/destinations/ /api/v1/destinations/{destination}/test/"),
    ("DELETE", ADMIN, "/api/v1/dictionaries/{dictionary}/ /api/v1/destinations/{destination}/"),
    (
        "GET",
        READ,
        "/commands/orders/ /commands/orders/{order}/ /commands/{step}/ /commands/stacks/",
    ),
    ("GET", READ, "/api/v1/orders/ /api/v1/orders/{order}/ /api/v1/satellites/{n}/commands/"),
    (
        "GET",
        READ,
        "/api/v1/stacks/ /api/v1/stacks/{stack}/ /api/v1/groups/ /api/v1/groups/{group}/",
    ),
    ("GET", OPERATE, "/commands/{step}/again/ /commands/stacks/new/ /commands/stacks/{stack}/"),
    ("GET", OPERATE, "/commands/new/?satellite={n}&name=Note&again={step}"),
    ("GET", OPERATE, "/commands/new/?satellite={n}&stack={stack} /commands/new/?group={group}"),
    ("GET", OPERATE, "/commands/new/?satellite={n}&upload=1 /commands/new/?to=x&name=%00"),
    ("GET", ADMIN, "/groups/new/ /groups/{group}/edit/"),
    ("POST", OPERATE, "/commands/orders/{order}/approve/ /commands/orders/{order}/resume/"),
    ("POST", OPERATE, "/commands/orders/acknowledge/ /api/v1/orders/{order}/acknowledge/"),
    ("POST", OPERATE, "/api/v1/commands/{step}/acknowledge/ /commands/orders/{order}/acknowledge/"),
    ("POST", OPERATE, "/commands/stacks/{stack}/delete/ /gaps/{gap}/ask/ /api/v1/gaps/{gap}/ask/"),
    ("POST", OPERATE, "/commands/preview/?satellite={n}&stack={stack}"),
    ("POST", OPERATE, "/satellites/{n}/hold/ /satellites/{n}/release/ /api/v1/uploads/"),
    ("GET", ANYONE, "/satellites/{n}/plan/ /api/v1/satellites/{n}/plan/"),
    ("POST", OPERATE, "/satellites/{n}/plan/block/ /satellites/{n}/plan/{slot}/pin/"),
    ("POST", OPERATE, "/api/v1/satellites/{n}/plan/"),
    ("PATCH", OPERATE, "/api/v1/satellites/{n}/plan/{slot}/"),
    ("DELETE", OPERATE, "/api/v1/satellites/{n}/plan/{slot}/"),
    ("POST", OPERATE, "/satellites/{n}/resume-restored/ /api/v1/satellites/{n}/resume-restored/"),
    ("POST", OPERATE, "/satellites/{n}/stop-restored/ /api/v1/satellites/{n}/stop-restored/"),
    ("POST", OPERATE, "/api/v1/satellites/{n}/hold/ /api/v1/satellites/{n}/release/"),
    ("POST", OPERATE, "/api/v1/commands/{step}/approve/ /api/v1/commands/{step}/reject/"),
    ("POST", OPERATE, "/api/v1/orders/{order}/approve/ /api/v1/orders/{order}/reject/"),
    ("POST", OPERATE, "/api/v1/orders/{order}/cancel/ /api/v1/orders/{order}/resume/"),
    ("POST", OPERATE, "/api/v1/stacks/ /api/v1/stacks/{stack}/run/"),
    ("POST", OPERATE, "/api/v1/groups/{group}/commands/"),
    ("DELETE", OPERATE, "/api/v1/stacks/{stack}/"),
    ("POST", ADMIN, "/groups/new/ /groups/{group}/delete/ /api/v1/groups/"),
    ("DELETE", ADMIN, "/api/v1/groups/{group}/"),
    ("GET", ASK | OPERATE, "/too/ /too/{too}/ /api/v1/too/ /api/v1/too/{too}/"),
    ("GET", ASK, "/too/new/ /too/new/?alert={alert} /too/new/?alert=x"),
    ("GET", ANYONE, "/alerts/ /alerts/{alert}/ /api/v1/alerts/ /api/v1/alerts/{alert}/"),
    ("GET", ANYONE, "/api/v1/alerts/{alert}/voevent/ /api/v1/alerts/{alert}/gcn/"),
    ("GET", ANYONE, "/webhooks/ /api/v1/webhooks/"),
    ("GET", READ, "/api/v1/satellites/{n}/orbit/ /api/v1/satellites/{n}/science/"),
    ("GET", ADMIN, "/satellites/{n}/science/ /quotas/ /quotas/{user}/"),
    ("GET", ADMIN, "/api/v1/allowances/scientist/"),
    ("POST", ASK, "/too/new/ /too/check/ /api/v1/too/ /api/v1/too/validate/ /api/v1/too/notice/"),
    ("POST", ASK | OPERATE, "/too/{too}/cancel/ /api/v1/too/{too}/cancel/"),
    ("POST", OPERATE, "/too/{too}/approve/ /api/v1/too/{too}/approve/ /api/v1/too/{too}/reject/"),
    ("POST", OPERATE, "/api/v1/too/{too}/observed/ /api/v1/too/{too}/failed/"),
    ("POST", OPERATE, "/alerts/{alert}/retract/ /api/v1/alerts/{alert}/retract/"),
    ("POST", ANYONE, "/webhooks/ /api/v1/webhooks/"),
    ("POST", ADMIN, "/webhooks/{webhook}/approve/ /api/v1/webhooks/{webhook}/approve/"),
    ("POST", ADMIN, "/satellites/{n}/science/ /satellites/{n}/orbit/ /quotas/{user}/"),
    ("PATCH", ADMIN, "/api/v1/satellites/{n}/science/ /api/v1/allowances/scientist/"),
    ("PUT", ADMIN, "/api/v1/satellites/{n}/orbit/"),
    ("GET", READ, "/attention/ /api/v1/attention/ /api/v1/plot/?series={n}:Volts&series={n}:Mode"),
    ("GET", READ, "/displays/ /displays/{display}/ /displays/add/?series={n}:Volts"),
    ("GET", READ, "/api/v1/displays/ /api/v1/displays/{display}/"),
    ("GET", ADMIN, "/displays/{display}/edit/"),
    ("POST", READ, "/displays/{display}/copy/ /api/v1/displays/{display}/copy/"),
    ("POST", READ, "/displays/{display}/panels/ /api/v1/displays/"),
    ("POST", ADMIN, "/displays/{display}/delete/"),
    ("DELETE", ADMIN, "/api/v1/displays/{display}/"),
    ("GET", READ, "/system/ /metrics"),
    ("GET", ADMIN, "/keys/ /keys/{key}/ /api/v1/keys/ /api/v1/keys/{key}/"),
    ("GET", ADMIN, "/links/new/?kind=terminal /api/v1/groups/{group}/signing-key/"),
    ("POST", ADMIN, "/keys/ /keys/{key}/revoke/ /groups/{group}/signing-key/revoke/"),
    ("POST", ADMIN, "/api/v1/keys/ /api/v1/keys/{key}/revoke/ /api/v1/groups/{group}/signing-key/"),
    ("PATCH", ADMIN, "/api/v1/keys/{key}/"),
    ("DELETE", ADMIN, "/api/v1/groups/{group}/signing-key/"),
    ("GET", READ, "/planning/ /satellites/{n}/coverage/ /satellites/{n}/coverage/?hours=nan"),
    ("GET", READ, "/api/v1/satellites/{n}/coverage/?hours=1 /api/v1/satellites/{n}/passes/"),
    ("GET", READ, "/api/v1/satellites/{n}/coverage/table/ /api/v1/satellites/{n}/terminal/"),
    ("GET", READ, "/api/v1/constellation/ /api/v1/capacity/"),
    ("GET", READ, "/api/v1/stations/ /api/v1/stations/{station}/"),
    ("GET", ADMIN, "/planning/beidou/ /planning/stations/{station}/ /satellites/{n}/terminal/"),
    ("POST", ADMIN, "/planning/stations/new/ /planning/stations/{station}/delete/"),
    ("PATCH", ADMIN, "/api/v1/satellites/{n}/terminal/ /api/v1/constellation/"),
    ("DELETE", ADMIN, "/api/v1/stations/{station}/"),
    ("GET", READ, "/rescue/ /rescue/alerts/ /rescue/alerts/{burst}/ /rescue/messages/"),
    ("GET", READ, "/rescue/exports/ /rescue/exports/{export}/ /rescue/exports/{export}/frames/"),
    ("GET", READ, "/api/v1/sar/alerts/ /api/v1/sar/alerts/{burst}/ /api/v1/sar/messages/"),
    ("GET", READ, "/api/v1/sar/messages/{rlm}/ /api/v1/sar/exports/ /api/v1/sar/exports/{export}/"),
    ("GET", OPERATE, "/rescue/decode/"),
    ("POST", OPERATE, "/rescue/ /rescue/decode/ /rescue/messages/{rlm}/cancel/"),
    ("POST", OPERATE, "/api/v1/sar/alerts/ /api/v1/sar/messages/ /api/v1/sar/exports/"),
    ("POST", OPERATE, "/api/v1/sar/messages/{rlm}/cancel/ /api/v1/sar/decode/"),
    ("POST", ASK | OPERATE, "/alerts/{alert}/refine/ /api/v1/alerts/{alert}/refine/"),
    ("GET", ANYONE, "/notices/ /notices/{notice}/ /notices/events/{event}/"),
    ("GET", ANYONE, "/api/v1/notices/ /api/v1/notices/{notice}/ /api/v1/notices/{notice}/content/"),
    ("GET", ANYONE, "/api/v1/sky-events/ /api/v1/sky-events/{event}/"),
    ("POST", OPERATE, "/notices/upload/ /api/v1/notices/"),
    ("GET", ASK | OPERATE, "/notices/rules/ /notices/rules/new/ /notices/rules/{rule}/"),
    ("GET", ASK | OPERATE, "/api/v1/rules/ /api/v1/rules/{rule}/ /api/v1/rules/{rule}/trial/"),
    ("POST", ASK | OPERATE, "/notices/rules/{rule}/off/"),
    ("POST", ASK, "/notices/rules/{rule}/delete/"),
    ("DELETE", ASK, "/api/v1/rules/{rule}/"),
    ("GET", ADMIN, "/notices/feeds/ /notices/feeds/{feed}/ /api/v1/feeds/ /api/v1/feeds/{feed}/"),
    ("POST", ADMIN, "/notices/feeds/ /notices/feeds/{feed}/delete/ /api/v1/feeds/"),
    ("GET", READ, "/timeline/ /timeline/?kind=x /satellites/{n}/timeline/ /api/v1/timeline/"),
    ("GET", READ, "/logbook/ /logbook/{note}/ /api/v1/logbook/ /api/v1/logbook/{note}/"),
    ("GET", READ, "/handover/ /handover/signed/ /handover/signed/{handover}/"),
    ("GET", READ, "/api/v1/handovers/ /api/v1/handovers/current/ /api/v1/handovers/{handover}/"),
    ("GET", READ, "/api/v1/handovers/{handover}/content/"),
    ("GET", OPERATE, "/logbook/new/"),
    ("POST", OPERATE, "/logbook/new/ /logbook/{note}/amend/ /handover/sign/"),
    ("POST", OPERATE, "/api/v1/logbook/ /api/v1/handovers/"),
    ("PATCH", OPERATE, "/api/v1/logbook/{note}/"),
    ("POST", OWNER, "/webhooks/{webhook}/delete/"),
    ("DELETE", OWNER, "/api/v1/webhooks/{webhook}/"),
    ("POST", ANYONE, "/logout/"),
]


@pytest.fixture(scope="module")
def stored_rows(django_db_setup, django_db_blocker):
    """Create the module's data once. Each test runs in a savepoint of this transaction."""
    with django_db_blocker.unblock(), transaction.atomic():
        installation.create_satellite(link := installation.create_link())
        with installation.open_loop(link) as loop:
            api = installation.create_api_client("admin")
            api.post("/api/v1/satellites/", {"number": 2, "name": "Other", "link": link.id})
            keys_before = hiding.all_keys()
            ids = create_rows(
                loop, link, api, installation.create_api_client, installation.get_user
            )
        yield keys_before, ids
        transaction.set_rollback(True)


@pytest.fixture
def before_ids(stored_rows):
    """The keys of the rows that exist, with a second satellite, before the first has any data."""
    return stored_rows[0]


@pytest.fixture
def ids(stored_rows):
    return stored_rows[1]


def create_rows(loop, link, api, api_as, user):
    """Some of everything, with markup wherever a user can put text."""
    api.patch(f"/api/v1/links/{link.id}/", {"name": MARKUP})
    api.patch("/api/v1/satellites/1/", {"name": MARKUP})
    Token.objects.update(name=MARKUP)
    api.post("/api/v1/commands/", {"satellite": 1, "payload": MARKUP.encode().hex()})
    loop.wait(0)
    loop.down(wire.receipt(0, "1"), wire.packet(0, 1, 1, MARKUP.encode()), after=4)
    loop.wait(4)
    loop.down(wire.packet(0, 1, 1, b"x"), satellite=9)
    return (
        telemetry(loop, api)
        | commanding(api, api_as("operator2"))
        | rescue(api)
        | science(api, api_as("scientist"))
        | notices(api, api_as("scientist"))
        | shift(api, api_as("operator2"))
        | {
            "n": 1,
            "station": api.post(
                "/api/v1/stations/", {"name": MARKUP, "latitude": 0, "longitude": 0}
            ).json()["id"],
            "key": api.post("/api/v1/keys/", {"satellite": 1}).json()["id"],
            "link": link.id,
            "command": Command.objects.earliest("id").id,
            "down": Batch.objects.get(kind="downlink").id,
            "up": Batch.objects.get(kind="uplink").id,
            "message": Message.objects.earliest("at").id,
            "datagram": Datagram.objects.filter(type=1).latest("at").id,
            "reject": (reject := Reject.objects.get()).id,
            "replay": reject.replays.create(link=link, author=user("operator")).id,
            "handshake": Uplink.objects.get(kind="handshake").id,
            "user": user("viewer").id,
            "token": Token.objects.earliest("id").id,
        }
    )


def telemetry(loop, api):
    def new(route, **body):
        return api.post(f"/api/v1/{route}/", body).json()["id"]

    escaped = MARKUP.replace("<", "&lt;")
    text = (
        xtce(more=COMMANDS.replace("Says", escaped))
        .replace(">V<", f">{escaped}<")
        .replace('"Sat"', f'"{escaped}"')
    )
    mission = Mission(loop, api, text.replace("SAFE", escaped).replace('"Odd"', f'"{escaped}"'))
    destination = new("destinations", kind="email", address="duty@example.org")
    mission.volts(20, 20, mode=1)
    mission.volts(20, mode=1, count=5)
    mission.fault(T0, 2, MARKUP.encode())
    mission.packet(3, odd(text=MARKUP.encode()))
    mission.answer("unshelve", comment=MARKUP)
    passed = [power(900, T0 - 900, 20), b"\xff" * 9, power(901, T0 - 800, 28)]
    imported = import_file(api, b"".join([*passed, timed(9, 0, T0, b"?")]), name=MARKUP)
    record = ArchivedRecord.objects.latest("id")
    series = [{"satellite": 1, "parameter": name} for name in ("Volts", "Mode")]
    panels = [{"kind": k, "title": MARKUP, "series": series} for k in ("plot", "values", "gauges")]
    trend = new("trends", satellite=1, parameter="Volts", period_s=600)
    for axis in "XYZ":
        new("derived", satellite=1, name=axis, expression="200 * Volts", unit="km")
    api.put("/api/v1/satellites/1/orbit/check/", {"position": list("XYZ"), "frame": "ecef"})
    return {
        "dictionary": mission.dictionary,
        "file": DictionaryFile.objects.get().id,
        "record": record.id,
        "import": imported["id"],
        "imported": mission.get("satellites/1/history/", parameter="Volts")[-1]["record"],
        "decoded": record.batch_id,
        "alarm": Alarm.objects.latest("id").id,
        "gap": Gap.objects.get().id,
        "job": new("redecodings", satellite=1),
        "limit": new("limits", satellite=1, parameter="Volts", reason=MARKUP),
        "derived": new(
            "derived",
            satellite=1,
            name="Twice",
            expression="2*Volts",
            unit=MARKUP,
            description=MARKUP,
        ),
        "trend": trend,
        "destination": destination,
        "display": new("displays", name=MARKUP, shared=True, panels=panels),
        "delivery": mission.get("deliveries/")[0]["id"],
    }


def commanding(api, operator):
    api.patch("/api/v1/satellites/1/", {"approval": "all"})
    api.post("/api/v1/satellites/1/hold/", {"reason": MARKUP})
    group = api.post("/api/v1/groups/", {"name": MARKUP, "satellites": [1]}).json()
    api.post(f"/api/v1/groups/{group['id']}/signing-key/", {"number": 1})
    stack = api.post("/api/v1/stacks/", {"name": MARKUP, "steps": f"Note Text='{MARKUP}'"}).json()
    order = operator.post(f"/api/v1/stacks/{stack['id']}/run/", {"satellite": 1}).json()
    step = order["commands"][0]["id"]
    return {"group": group["id"], "stack": stack["id"], "order": order["id"], "step": step}


def science(api, scientist):
    omm = nominal_orbit(1, timezone.now()).decode().replace("Nominal", MARKUP)
    api.put("/api/v1/satellites/1/orbit/", {"elements": omm})
    beidou = json.dumps([meo.fields for meo in constellation.nominal().meo[:2]])
    api.patch("/api/v1/constellation/", {"elements": beidou, "listeners": [900_001]})
    api.patch("/api/v1/satellites/1/science/", {"too_command": "Note Text={target_name}"})
    texts = {"target_name": MARKUP, "justification": MARKUP, "parameters": {MARKUP: MARKUP}}
    notice = {"id": MARKUP, "ra": 270, "dec": 66}
    too = scientist.post("/api/v1/too/", {"satellite": 1, "notice": notice} | texts).json()
    burst = Burst(10, 20, 1, 5, [[0, 1], [1, None]])
    publish(Programme.objects.get(), Batch.objects.latest("id").id, timezone.now(), burst, True)
    alert = Alert.objects.get().id
    api.post(f"/api/v1/alerts/{alert}/retract/", {"comment": MARKUP})
    webhook = scientist.post("/api/v1/webhooks/", {"address": "http://127.0.0.1:9/"}).json()
    hour = {"start": timezone.now(), "end": timezone.now() + timedelta(hours=1), "note": MARKUP}
    slot = api.post("/api/v1/satellites/1/plan/", hour).json()["id"]
    planned = scientist.post("/api/v1/too/", {"satellite": 1, "ra": 90, "dec": -66} | texts).json()
    assert api.post(f"/api/v1/too/{planned['id']}/approve/").status_code == 200
    return {"too": too["id"], "alert": alert, "webhook": webhook["id"], "slot": slot}


def notices(api, scientist):
    api.patch("/api/v1/satellites/1/science/", {"field_radius_deg": 1})
    rule = {"name": MARKUP, "satellite": 1, "enabled": True, "max_tiles": 2}
    other = rule | {"missions": [MARKUP + "2"]}
    rule, _ = (scientist.post("/api/v1/rules/", one).json()["id"] for one in (rule, other))
    told = {"mission": MARKUP, "id": MARKUP, "ra": 270, "dec": 66, "ra_dec_error": 3}
    told |= {"trigger_time": timezone.now().isoformat(), "classification": {MARKUP: 1}}
    notice = api.post("/api/v1/notices/", told).json()
    assert notice["verdicts"][0]["request"], notice
    feed = {"name": MARKUP, "servers": "127.0.0.1:9", "topics": ["a"], "security": "plain"}
    feed = api.post("/api/v1/feeds/", feed).json()["id"]
    return {"rule": rule, "notice": notice["id"], "event": notice["event"], "feed": feed}


def shift(api, other):
    note = other.post("/api/v1/logbook/", {"text": MARKUP, "hands_over": True}).json()["id"]
    api.patch(f"/api/v1/logbook/{note}/", {"satellite": 1})
    handover = api.post("/api/v1/handovers/", {"read_at": timezone.now()}).json()
    return {"note": note, "handover": handover["id"]}


def rescue(api):
    def new(route, **body):
        return api.post(f"/api/v1/sar/{route}/", body).json()["id"]

    burst = new("alerts", hex="96ED09900149D4D467EE0851A3B2E8")
    text = {"beacon_id": "2DDA132002BFDFF", "text": MARKUP}
    new("messages", **text)
    return {"burst": burst, "export": new("exports", prn=21, sow=0), "rlm": new("messages", **text)}


def requests(ids):
    for method, roles, paths in RULES:
        for path in paths.split():
            yield method, roles, path.format(**ids)


def patterns(resolver, prefix=""):
    for entry in resolver.url_patterns:
        regex = prefix + entry.pattern.regex.pattern.removeprefix("^")
        yield from patterns(entry, regex) if isinstance(entry, URLResolver) else [regex]


def test_the_rules_cover_every_route(ids):
    paths = PUBLIC | {path.partition("?")[0] for _, _, path in requests(ids)}
    routes = patterns(get_resolver(), "/")
    assert [regex for regex in routes if not any(re.match(regex, path) for path in paths)] == []


@pytest.mark.parametrize("role", sorted(ANYONE))
def test_each_role_may_do_what_it_should_and_text_stays_text(ids, pages_as, role):
    client = pages_as(role)
    for method, roles, path in requests(ids):
        with transaction.atomic():
            response = client.generic(method, path)
            transaction.set_rollback(True)
        allowed = (200, 302) if method == "GET" else (200, 201, 204, 302, 400)
        refused = [404 if roles is OWNER else 403]
        assert response.status_code in (allowed if role in roles else refused), (method, path)
        if "html" in response.get("Content-Type", ""):
            assert MARKUP not in response.text, path
            assert "script-src 'self';" in response["Content-Security-Policy"], path
            assert not re.search(r"<style|<script>|<[^>]* (style|on\w+)=\"", response.text), path


VERBATIM = "//code | //textarea | //*[@lang='en' or contains(@class, 'mono')]"


def test_no_page_keeps_english_in_chinese(ids, pages_as):
    """Names, units and the dictionary's own words aside, which are not sentences."""
    client, found = pages_as("admin"), set()
    for path in (path for method, _, path in requests(ids) if method == "GET"):
        response = client.get(path, headers={"Accept-Language": "zh-CN"})
        if "html" in response.get("Content-Type", "") and response.content:
            page = lxml.html.fromstring(response.text)
            for verbatim in page.xpath(VERBATIM):
                verbatim.drop_tree()
            texts = page.xpath("//text() | //@title | //@aria-label | //@placeholder")
            texts = [text.strip().replace(MARKUP, "") for text in texts]
            found |= {text for text in texts if re.search(r"\b[a-z]{2,} [a-z\d]+\b", text)}
    hex_or_name = re.compile(r"([\da-f]{2} ?)+$|(Nominal)? orbit of Burst demo")
    assert [text for text in found if not hex_or_name.match(text)] == []


def test_nothing_answers_without_a_login(ids):
    for method, _, path in requests(ids):
        response = Client().generic(method, path)
        assert response.status_code == 401 or response.url.startswith("/login/"), (method, path)


def test_a_read_only_token_writes_on_no_route(ids, user, pages_as):
    secret = pages_as("admin").post("/account/", {"name": "x", "read_only": 1}).context["secret"]
    client = Client(headers={"Authorization": f"Bearer {secret}"})
    assert client.get("/api/v1/commands/").status_code == 200
    for method, _, path in requests(ids):
        if method != "GET" and path.startswith("/api/"):
            assert client.generic(method, path).json() == {"detail": "The token is read-only."}, (
                path
            )


def answers(client, asked):
    found = {}
    for method, path in asked:
        with transaction.atomic():
            found[method, path] = hiding.comparable(client.generic(method, path))
            transaction.set_rollback(True)
    return found


def open_to(role, ids):
    return [(method, path) for method, roles, path in requests(ids) if role in roles]


@pytest.mark.long
def test_a_hidden_satellite_changes_no_answer_and_cannot_be_changed(
    before_ids, ids, user, pages_as, monkeypatch
):
    """Each route must answer as it would if that satellite and all its data had never been."""
    hiding.stop_the_clock(monkeypatch)
    clients, asked = {}, {}
    for role in "operator", "scientist":  # between them they have every right but an admin's
        limit_user(None, user(role), [2])
        clients[role] = pages_as(role)
        asked[role] = dict.fromkeys(open_to(role, ids) + open_to(role, ids | {"n": 2}))
        asked[role].pop(("POST", "/logout/"))

    def everything_told():
        with scope.within(user("operator").scope):
            told = {"dashboard": Overview("en").snapshot(), "alerts": published_after(0)}
        for role, client in clients.items():
            told |= {(role, *key): one for key, one in answers(client, asked[role]).items()}
        return told

    with_it = everything_told()
    assert "Other" in with_it["operator", "GET", "/satellites/2/"][1]
    with transaction.atomic():
        hiding.forget_all_but(before_ids)
        without_it = everything_told()
        transaction.set_rollback(True)
    assert hiding.differences(with_it, without_it) == {}

    stored = hiding.hidden_rows(before_ids)
    for role, client in clients.items():
        for method, path in open_to(role, ids):
            if method != "GET" and path != "/logout/":
                client.generic(method, path)
    assert hiding.hidden_rows(before_ids) == stored


# What concerns all satellites at once.
NOT_FOR_THE_LIMITED = re.compile(
    r"/system/|/metrics|.*/(handovers?|replays?|rejects/\d+)/|.*/stacks/(new/|\d+/(delete/)?)?$"
    r"|/notices/upload/|/api/v1/notices/$"
)


@pytest.mark.long
def test_a_limited_user_can_do_all_else_with_their_own_satellite(ids, user, pages_as):
    for role in "operator", "scientist":
        limit_user(None, user(role), [1])
        asked = [one for one in open_to(role, ids) if one[1] != "/logout/"]
        for (method, path), (status, _) in answers(pages_as(role), asked).items():
            allowed = [200, 302] if method == "GET" else [200, 201, 204, 302, 400]
            allowed += [403, 404] if NOT_FOR_THE_LIMITED.match(path) else []
            assert status in allowed, (role, method, path)


def test_text_stays_text_in_the_dashboards_rows(ids):
    sections = Overview("en").snapshot()
    for name, rows in sections.items():
        html = "".join(rows.values())
        # These hold only counts, or nothing in so small a fleet.
        assert ("&lt;img" in html or name in ("tally", "cells")) and MARKUP not in html, name


def test_the_openapi_description_is_valid_and_free_of_warnings(tmp_path):
    file = tmp_path / "schema.yaml"
    call_command("spectacular", validate=True, fail_on_warn=True, file=file)
    assert "/api/v1/rejects/{id}/replay/" in file.read_text()


def test_an_api_path_without_its_slash_says_so(api):
    response = api.post("/api/v1/commands", {})
    assert response.status_code == 404 and "slash" in response.json()["detail"]
