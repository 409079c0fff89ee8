"""A new satellite that is reached through a terminal gets framings with a CRC."""

import lxml.html
import pytest

from apps.fleet.models import Satellite
from apps.fleet.services import save_link


@pytest.fixture
def terminal_link():
    return save_link(None, None, {"name": "T", "kind": "terminal", "device": "/dev/ttyS9"})


def list_framings():
    satellites = Satellite.objects.order_by("number")
    return list(satellites.values_list("downlink_framing", "uplink_framing"))


def test_the_api_default_depends_on_the_links(api, link, terminal_link):
    bodies = [
        {"link": link.id},
        {"link": terminal_link.id},
        {"link": link.id, "backup_link": terminal_link.id},
        {"link": terminal_link.id, "uplink_framing": "raw"},
    ]
    for number, body in enumerate(bodies, 1):
        api.post(
            "/api/v1/satellites/",
            {"number": number, "name": "a", "terminal_address": number} | body,
        )
    api.patch("/api/v1/satellites/1/", {"link": terminal_link.id})
    assert list_framings() == [
        ("raw", "raw"),
        ("cadu", "block"),
        ("cadu", "block"),
        ("cadu", "raw"),
    ]


def test_the_form_default_depends_on_the_link(pages_as, link, terminal_link):
    client = pages_as("admin")
    page = lxml.html.fromstring(client.get("/satellites/new/").text)
    [form] = page.xpath("//form[.//*[@name='uplink_framing']]")
    for number, link_id in enumerate([link.id, terminal_link.id], 1):
        values = {"number": number, "name": "a", "link": link_id, "terminal_address": number}
        assert client.post("/satellites/new/", dict(form.form_values()) | values).status_code == 302
    assert list_framings() == [("raw", "raw"), ("cadu", "block")]
