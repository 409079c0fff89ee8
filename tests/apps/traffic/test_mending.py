import pytest

from apps.accounts.models import AuditEntry
from apps.dashboard.overview import Overview
from apps.traffic.models import Batch, Reject
from tests import wire

MESSAGE = wire.downlink(7, 1, wire.packet(5, 1, 1, b"a", wanted=False))
BUTTON = "Change the link and replay"


def page_of_reject():
    return Reject.objects.get().get_absolute_url()


@pytest.mark.parametrize(
    ("header", "wanted"),
    [
        ({"count_bytes": 2}, {"count_bytes": 2}),
        ({"source": 7, "destination": 8}, {"peer_id": 7, "local_id": 8}),
        ({"count_bytes": 2, "source": 7}, {"count_bytes": 2, "peer_id": 7}),
    ],
)
def test_one_button_fits_the_link_to_a_datagram_and_replays(loop, link, pages_as, header, wanted):
    loop.turn(wire.datagram(MESSAGE, **header))
    admin = pages_as("admin")
    page = admin.get(page_of_reject()).text
    assert BUTTON in page and all(f"{name}=" in page for name in wanted)

    assert "Batches rebuilt: 1." in admin.post(page_of_reject() + "mend/", follow=True).text
    link.refresh_from_db()
    assert {name: getattr(link, name) for name in wanted} == wanted
    assert Batch.objects.get().payload == b"a"
    assert "rejected" not in "".join(Overview("en").snapshot()["problems"].values())
    assert AuditEntry.objects.filter(target__contains=link.name, user__username="admin")


def test_only_an_admin_mends(loop, link, pages_as):
    loop.turn(wire.datagram(MESSAGE, count_bytes=2))
    operator = pages_as("operator")
    assert BUTTON not in operator.get(page_of_reject()).text
    assert operator.post(page_of_reject() + "mend/").status_code == 403


@pytest.mark.parametrize(("host", "cut"), [("127.0.0.2", None), ("127.0.0.1", -1)])
def test_a_stranger_or_a_broken_datagram_changes_no_setting(loop, link, pages_as, host, cut):
    loop.turn(wire.datagram(MESSAGE, count_bytes=2)[:cut], host=host)
    admin = pages_as("admin")
    assert BUTTON not in admin.get(page_of_reject()).text
    admin.post(page_of_reject() + "mend/")
    link.refresh_from_db()
    assert (link.peer_host, link.count_bytes, Batch.objects.count()) == ("127.0.0.1", 1, 0)


def test_an_unknown_satellite_leads_to_a_form_with_its_number(loop, pages_as):
    loop.down(wire.packet(0, 1, 1, b"x"), satellite=9)
    admin = pages_as("admin")
    address = f"/satellites/new/?number=9&amp;link={loop.link.id}"
    assert address in admin.get(page_of_reject()).text
    assert 'name="number" value="9"' in admin.get(address.replace("&amp;", "&")).text
