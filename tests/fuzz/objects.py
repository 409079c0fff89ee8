"""Gives a demo one of each kind of object, so that the API's fuzzing gets past "not found"."""

import socket
from datetime import UTC, datetime

from tests import wire
from tests.system.harness import in_seconds
from tests.waiting import wait_until

TARGET = {"satellite": 1, "target_name": "NGC 6543", "ra": 269.64, "dec": 66.63}
RETURN_LINK = {"beacon_id": "2DDA132002BFDFF", "text": "on the way"}
NOTICE = {"mission": "Made-up", "id": ["1"], "ra": 270, "dec": 66, "ra_dec_error": 1}


def add_to(demo):
    def new(route, **body):
        return demo.api("POST", f"{route}/", **body)

    new("commands", satellite=1, name="Ping")
    new("commands", satellite=2, payload="01")
    new("handshakes", satellite=1)
    new("limits", satellite=1, parameter="Battery_Voltage", warning_low=40, reason="an alarm")
    new("derived", satellite=1, name="Twice", expression="2 * Battery_Voltage")
    new("trends", satellite=2, parameter="Battery_Charge")
    new("redecodings", satellite=3)
    new("too", **TARGET)
    new("satellites/1/plan", start=in_seconds(3600), end=in_seconds(4000))
    new("notices", trigger_time=datetime.now(UTC).isoformat(), **NOTICE)
    new("logbook", text="All is well.")
    new("handovers")
    new("sar/alerts", hex="96ED09900149D4D467EE0851A3B2E8")
    new("sar/messages", **RETURN_LINK)
    new("sar/exports", prn=21, sow=0)
    new("sar/messages", **RETURN_LINK)
    demo.sql(
        "INSERT INTO telemetry_gap (satellite_id, apid, first, missing, noticed_at, position) "
        "SELECT min(id), 7, 1, 1, now(), 1 FROM fleet_satellite"
    )
    itself = new("destinations", kind="webhook", address=f"{demo.url}/healthz")
    new(f"destinations/{itself['id']}/test")
    link = demo.list("links/")[0]
    of_a_stranger = wire.datagram(wire.downlink(1, 77, wire.packet(0, 1, 1, b"early")))
    with socket.socket(type=socket.SOCK_DGRAM) as sender:
        for datagram in b"no datagram", of_a_stranger:
            sender.sendto(datagram, ("127.0.0.1", link["bind_port"]))
    [reject] = wait_until(
        lambda: [one for one in demo.list("rejects/") if one["code"] == "satellite"]
    )
    new("satellites", number=77, name="Added late", link=link["id"])
    new("replays", reject=reject["id"])
    for route in "deliveries", "alerts", "alarms", "satellites/1/imports":
        wait_until(lambda route=route: demo.list(f"{route}/"))
