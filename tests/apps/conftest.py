from datetime import timedelta

import pytest
from django.test import Client, override_settings
from django.utils import timezone

from apps.traffic import services as traffic
from tests import installation


@pytest.fixture(scope="module", autouse=True)
def _test_settings():
    hashers = ["django.contrib.auth.hashers.MD5PasswordHasher"]
    with pytest.MonkeyPatch.context() as patch, override_settings(PASSWORD_HASHERS=hashers):
        # A whole test is one transaction, so any slow step in it would count as a freeze.
        patch.setattr("apps.fleet.services.LONGEST_PAUSE", "0")
        yield


@pytest.fixture(autouse=True)
def _database(db):
    pass


@pytest.fixture
def user():
    return installation.get_user


@pytest.fixture
def api_as():
    return installation.create_api_client


@pytest.fixture
def api(api_as):
    return api_as("admin")


@pytest.fixture
def pages_as(user):
    def client(role):
        browser = Client()
        browser.force_login(user(role))
        return browser

    return client


@pytest.fixture
def link():
    return installation.create_link()


@pytest.fixture
def satellite(link):
    return installation.create_satellite(link)


@pytest.fixture
def loop(link, satellite):
    with installation.open_loop(link) as loop:
        yield loop


@pytest.fixture
def one_clock(loop, monkeypatch):
    """Django's clock jumps with the loop's."""
    real_now = timezone.now
    monkeypatch.setattr(timezone, "now", lambda: real_now() + timedelta(seconds=loop.ahead))
    monkeypatch.setattr(traffic, "time", type("Clock", (), {"time": staticmethod(loop.now)}))
