import pytest
from django.contrib.auth import get_user
from django.test import Client

from tests.provider import running_provider

GROUPS = {"admin_groups": "it", "operator_groups": "duty\r\n night shift ", "viewer_groups": "all"}


@pytest.fixture(scope="module")
def provider():
    with running_provider() as provider:
        yield provider


@pytest.fixture
def form(provider, pages_as, _database):
    form = provider.register("http://localhost/login/sso/callback/") | GROUPS
    assert pages_as("admin").post("/signing-in/", form).status_code == 302
    return form


@pytest.fixture
def sign_in(provider, form):
    def as_subject(subject="s1", start="/login/sso/", **claims):
        provider.knows(subject, **{"preferred_username": "li", "groups": ["duty"]} | claims)
        browser = Client(headers={"Host": "localhost"})
        callback = provider.answer(browser.get(start).url, sub=subject)
        browser.sent_to = browser.get(callback).url
        browser.user = get_user(browser)
        return browser

    return as_subject
