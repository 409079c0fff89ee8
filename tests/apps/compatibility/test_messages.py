"""Websocket and webhook messages keep every released field and its type. Additions pass."""

import json

from apps.dashboard import consumers, value_stream
from apps.dashboard.consumers import LiveConsumer, ScienceConsumer
from apps.dashboard.hub import Hub
from apps.science import alerts
from apps.telemetry.alarming import watchdog
from apps.telemetry.models import Delivery
from tests.apps.science.test_alerts import burst, send
from tests.mission import Mission

FIELDS = {
    "test": "summary:str type:str",
    "alarm": "began_at:str id:int kind:str level:str link:NoneType parameter:str satellite:int state:str summary:str text:str type:str",
    "too": "id:int reason:str satellite:int state:str step:int summary:str target_name:str time:str type:str",
    "alert": "comment:str dec:float error_radius_deg:float gcn:dict id:int light_curve:list published_at:str ra:float revision:int satellite:int sequence:int significance:float state:str summary:str test:bool trigger_time:str type:str voevent:str",
    "sample": "dictionary:int level:str name:str note:str raw:int record:int time:str time_is_assumed:bool unit:str value:float way:str",
    "gcn": "alert_datetime:str alert_tense:str alert_type:str dec:float id:list messenger:str mission:str ra:float ra_dec_error:float rate_snr:float record_number:int trigger_time:str",
}


def shape(message):
    return {
        f"{name}:{type(value).__name__}" for name, value in json.loads(json.dumps(message)).items()
    }


def test_the_webhooks_and_the_alert_socket(site):
    address = "http://127.0.0.1:9/"  # nothing is delivered here
    hook = site.post("webhooks/", site.scientist, address=address).json()["id"]
    site.post(f"webhooks/{hook}/approve/")
    destination = site.post("destinations/", kind="webhook", address=address).json()["id"]
    site.post(f"destinations/{destination}/test/")
    site.set(approval="none")
    watchdog.sweep()
    site.approved()
    send(site, burst())
    sent = {one.content["type"]: one.content for one in Delivery.objects.order_by("id")}
    assert alerts.published_after(0)[-1] == sent["alert"]
    for kind in "test", "alarm", "too", "alert":
        assert shape(sent[kind]) >= set(FIELDS[kind].split()), kind
    assert shape(sent["alert"]["gcn"]) >= set(FIELDS["gcn"].split())


def test_the_pages_sockets():
    live, science = LiveConsumer(), ScienceConsumer()
    live.hub = science.hub = Hub()
    assert shape(science.facts(True)) >= {"status:str", "now:float", "version:int"}
    assert live.facts(False).keys() >= {"status", "now", "version", "alarms", "attention"}


def test_the_values_socket(loop, api):
    mission, consumer = Mission(loop, api), value_stream.ValueConsumer()
    # The synchronous function, since the test's transaction belongs to this thread.
    get_next_message = vars(value_stream.ValueConsumer)["_next_message"].func
    consumer.scope = {"query_string": b"satellite=1&parameter=Unknown"}
    assert shape(get_next_message(consumer)) >= {"errors:dict"}
    consumer.scope = {"query_string": b"satellite=1&parameter=Volts"}
    assert shape(get_next_message(consumer)) >= {"after:int", "samples:list"}
    mission.volts(28)
    [sample] = get_next_message(consumer)["samples"]
    assert shape(sample) >= set(FIELDS["sample"].split())


def test_the_close_codes():
    codes = consumers.NOT_ALLOWED, consumers.UNKNOWN_CURSOR, consumers.CONNECT_AGAIN
    assert (*codes, value_stream.BAD_REQUEST) == (4403, 4409, 1012, 4400)
