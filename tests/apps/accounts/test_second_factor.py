import os
import subprocess
import sys
import time

import pytest
from allauth.mfa.models import Authenticator
from django.contrib.sessions.models import Session
from django.test import Client

from apps.accounts import services
from apps.accounts.models import AuditEntry
from apps.accounts.signing_in import factors, policy
from tests.provider import code_of


class Duty:
    """An operator with a password, and perhaps an authenticator app."""

    def __init__(self, name="duty"):
        self.user, self.password = services.create_user(None, name, "operator")

    def begin(self, address="192.0.2.1", **more):
        browser = Client(REMOTE_ADDR=address)
        form = {"username": self.user.username, "password": self.password, **more}
        browser.sent_to = browser.post("/login/", form).url
        return browser

    def enrol(self):
        browser = self.begin()
        self.secret = browser.get("/account/second-factor/").context["secret"]
        self.first = code_of(self.secret)
        form = {"code": self.first, "password": self.password}
        self.codes = browser.post("/account/second-factor/", form).context["codes"]
        return browser

    def gets_in(self, code, **more):
        browser = self.begin(**more)
        self.page = browser.post("/login/code/", {"code": code})
        return is_in(browser)


def is_in(browser):
    return browser.get("/api/v1/satellites/").status_code == 200


@pytest.fixture
def duty():
    return Duty()


@pytest.fixture
def clock(monkeypatch):
    now = [time.time()]
    monkeypatch.setattr(time, "time", lambda: now[0])
    return now


def test_a_password_alone_opens_nothing_and_a_code_works_once(duty):
    older = duty.begin()
    assert is_in(older) and is_in(duty.enrol()) and not is_in(older)
    browser = duty.begin(next="/links/")
    assert browser.sent_to == "/login/code/" and not is_in(browser)
    assert browser.get("/login/set-up/").url == "/login/code/"
    assert not duty.gets_in(duty.first)
    code = code_of(duty.secret, 1)
    assert browser.post("/login/code/", {"code": code}).url == "/links/" and is_in(browser)
    assert not duty.gets_in(code) and not duty.gets_in(code_of(duty.secret, 4))


def test_turning_it_on_needs_the_password_and_a_right_code(duty):
    browser = duty.begin()
    secret = browser.get("/account/second-factor/").context["secret"]
    for code, password, field in (code_of(secret), "x", "password"), ("é", duty.password, "code"):
        page = browser.post("/account/second-factor/", {"code": code, "password": password})
        assert list(page.context["form"].errors) == [field] and page.context["secret"] == secret
    assert not factors.is_on(duty.user)


def test_a_recovery_code_works_once_and_new_ones_replace_the_old(duty):
    browser = duty.enrol()
    wide = duty.codes[0].translate({ord("0") + n: ord("０") + n for n in range(10)})
    assert duty.gets_in(wide) and not duty.gets_in(duty.codes[0])
    assert "left: 9." in browser.get("/account/second-factor/").text
    new = browser.post("/account/second-factor/", {"code": duty.codes[1]}).context["codes"]
    assert not duty.gets_in(duty.codes[2]) and duty.gets_in(new[2])
    browser.post("/account/second-factor/", {"code": "1", "remove": ""})
    assert factors.is_on(duty.user)
    browser.post("/account/second-factor/", {"code": new[0], "remove": ""})
    assert is_in(browser) and is_in(duty.begin())


def test_wrong_codes_pause_the_user_at_every_address_and_ever_longer(duty, clock):
    duty.enrol()
    for minutes in 5, 10:
        assert not any(duty.gets_in("0", address=f"192.0.2.{n}") for n in range(5))
        assert not duty.gets_in(duty.codes[0]) and f"Wait {minutes} min" in duty.page.text
        clock[0] += minutes * 60 + 1
    assert duty.gets_in(duty.codes[0])
    assert AuditEntry.objects.filter(action="factor.pause").count() == 2


def test_a_waiting_login_ends_with_time_or_a_new_password(duty, clock):
    duty.enrol()
    slow = duty.begin()
    clock[0] += 601
    assert slow.post("/login/code/", {"code": duty.codes[0]}).url == "/login/"
    overtaken = duty.begin()
    services.reset_password(None, duty.user)
    assert overtaken.post("/login/code/", {"code": duty.codes[0]}).url == "/login/"
    assert not is_in(slow) and not is_in(overtaken)


def test_a_role_that_needs_one_sets_it_up_before_anything_else(duty, pages_as, api_as):
    before, viewer, token = duty.begin(), pages_as("viewer"), api_as("operator")
    form = {"factor_roles": ["operator"], "scopes": "openid", "groups_claim": "groups"}
    form["confirmation_days"] = 7
    assert pages_as("admin").post("/signing-in/", form).status_code == 302
    assert (is_in(before), is_in(viewer), is_in(token)) == (False, True, True)
    browser = duty.begin()
    assert browser.sent_to == "/login/set-up/" and not is_in(browser)
    browser.post("/login/code/", {"code": "123456"})
    assert not is_in(browser)
    secret = browser.get("/login/set-up/").context["secret"]
    codes = browser.post("/login/set-up/", {"code": code_of(secret)}).context["codes"]
    assert is_in(browser)
    browser.post("/account/second-factor/", {"code": codes[0], "remove": ""})
    assert not is_in(browser) and duty.begin().sent_to == "/login/set-up/"


def test_a_promotion_to_such_a_role_ends_the_login(user, pages_as):
    policy.save(None, {"factor_roles": ["operator"]})
    viewer = pages_as("viewer")
    services.update_user(user("admin"), user("viewer").id, "operator", True)
    assert not is_in(viewer)


def test_no_secret_is_stored_in_clear_and_none_opens_for_another_user(duty):
    other = Duty("other")
    browser = other.begin()
    waiting = browser.get("/account/second-factor/").context["secret"]
    duty.enrol()
    sessions = [session.get_decoded() for session in Session.objects.all()]
    stored = repr([*Authenticator.objects.values(), *AuditEntry.objects.values(), sessions])
    assert not any(secret in stored for secret in [waiting, duty.secret, *duty.codes])
    Authenticator.objects.update(user=other.user)
    assert not other.gets_in(code_of(duty.secret, 1)) and not other.gets_in(duty.codes[0])


def test_without_the_master_key_it_says_so_and_a_reset_lets_the_user_in(
    duty, pages_as, monkeypatch
):
    browser = duty.enrol()
    monkeypatch.setenv("GROUNDSYS_MASTER_KEY", "ab" * 32)
    assert not duty.gets_in(duty.codes[0]) and "master key" in duty.page.text
    assert "master key" in browser.get("/account/second-factor/").text
    pages_as("admin").post(f"/users/{duty.user.id}/reset-factor/")
    assert not is_in(browser) and is_in(duty.begin())


def test_a_worker_does_not_load_allauth():
    script = (
        "import sys, django; django.setup(); from groundsys.celery import app;"
        "app.loader.import_default_modules();"
        "print(sorted({'allauth', 'apps.accounts.tasks'} & set(sys.modules)))"
    )
    environment = os.environ | {"GROUNDSYS_PROCESS": "tasks", "CELERY_SKIP_CHECKS": "1"}
    loaded = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert loaded.strip() == "['apps.accounts.tasks']"
