"""Chinese for those who ask for it, and English in all that is stored or sent on."""

import pytest
from django.test import Client

from apps.accounts.models import AuditEntry
from apps.dashboard.overview import Overview
from apps.science.models import TooRequest
from apps.telemetry.models import Delivery
from tests import wire

CHINESE = {"Accept-Language": "zh-CN,zh;q=0.9,en;q=0.8"}


@pytest.mark.parametrize(
    ("asked", "shown"), [("zh-CN", "登录"), ("zh-TW", "登录"), ("de", "Log in"), ("", "Log in")]
)
def test_the_browser_chooses(asked, shown):
    assert f"<h1>{shown}</h1>" in Client().get("/login/", headers={"Accept-Language": asked}).text


def test_the_switch_overrules_the_browser_and_returns_to_the_page():
    browser = Client(headers=CHINESE)
    page = browser.post("/language/", {"language": "en", "next": "/login/?a=1"}, follow=True)
    assert page.redirect_chain == [("/login/?a=1", 302)] and "<h1>Log in</h1>" in page.text
    assert browser.post("/language/", {"next": "https://example.org/"}).url == "/"


def test_validation_messages_of_the_api(api, satellite):
    body = {"satellite": 1, "target_name": "", "ra": 400, "dec": 0, "urgency": "now", "x": 1}
    assert api.post("/api/v1/too/validate/", body, headers=CHINESE).json() == {
        "target_name": ["该字段不能为空。"],
        "ra": ["请输入 0 至 360（不含）的度数，或如 05:34:31.9 的时分秒。"],
        "urgency": ["请输入 urgent、high 或 normal。"],
        "x": ["未知字段。"],
    }


def test_a_request_reads_in_each_readers_language_and_is_sent_on_in_english(api, satellite):
    webhook = api.post("/api/v1/webhooks/", {"address": "http://127.0.0.1:9/"}).json()
    api.post(f"/api/v1/webhooks/{webhook['id']}/approve/")
    body = {"satellite": 1, "target_name": "failed", "ra": 270, "dec": 66}
    made = api.post("/api/v1/too/", body, headers=CHINESE).json()
    assert made["warnings"][1] == "卫星没有轨道，因此只检查了太阳和月球。地球可能遮挡目标。"
    assert (made["reason"], made["target_name"]) == ("等待审核。", "failed")
    read = api.get(f"/api/v1/too/{made['id']}/").json()
    assert read["warnings"] == TooRequest.objects.get().warnings
    assert read["warnings"][1].startswith("The satellite has no orbit")
    assert Delivery.objects.get().content["reason"] == "It waits for review."
    assert AuditEntry.objects.latest("id").target == f"request {made['id']}"


def test_what_the_link_stored_is_shown_in_chinese(loop, pages_as):
    loop.down(wire.packet(0, 1, 1, b"x"), satellite=9)
    page = pages_as("viewer").get("/rejects/", headers=CHINESE)
    assert "链路 Huairou 上没有卫星 9" in page.text
    for language, text in ("zh-hans", "有数据被拒收"), ("en", "traffic was rejected"):
        assert text in "".join(Overview(language).snapshot()["problems"].values())
