from datetime import timedelta

import pytest
from axes.models import AccessAttempt
from django.test import Client
from django.utils import timezone
from rest_framework.test import APIClient

from apps.accounts import services
from apps.accounts.models import AuditEntry, Token, User


def status_with(token):
    return APIClient().get("/api/v1/links/", headers={"Authorization": token}).status_code


def test_a_token_is_shown_once_stored_hashed_and_revocable(pages_as):
    pages = pages_as("viewer")
    secret = pages.post("/account/", {"name": "script"}).context["secret"]
    assert status_with(f"Bearer {secret}") == 200
    stored = repr([*Token.objects.values(), *AuditEntry.objects.values()])
    assert secret[9:] not in stored + pages.get("/account/").text
    revoke = f"/tokens/{Token.objects.get().id}/revoke/"
    assert pages_as("operator").post(revoke).status_code == 403
    pages.post(revoke)
    assert status_with(f"Bearer {secret}") == 401


def test_a_token_may_expire_and_shows_its_last_use(pages_as):
    pages = pages_as("viewer")
    secret = pages.post("/account/", {"name": "script", "days": 30}).context["secret"]
    token = Token.objects.get()
    assert round((token.expires_at - token.created_at) / timedelta(days=1), 2) == 30
    assert token.last_used_at is None and status_with(f"Bearer {secret}") == 200
    assert Token.objects.get().last_used_at
    Token.objects.update(expires_at=timezone.now(), last_used_at=None)
    answer = APIClient().get("/api/v1/links/", headers={"Authorization": f"Bearer {secret}"})
    assert answer.status_code == 401 and "expired" in answer.json()["detail"]
    assert services.user_of_token(secret) is None and Token.objects.get().last_used_at is None
    assert "expired" in pages.get("/account/").text
    assert pages.post("/account/", {"name": "x", "days": 10**9}).context["secret"] is None


def test_a_new_token_expires_after_90_days_by_default(pages_as, user):
    pages_as("viewer").post("/account/", {"name": "from the page"})
    services.create_token(None, user("viewer"), "from the service")
    lifetimes = [token.expires_at - token.created_at for token in Token.objects.all()]
    assert [round(lifetime / timedelta(days=1), 2) for lifetime in lifetimes] == [90, 90]


@pytest.mark.parametrize("header", ["", "Bearer", "Bearer x y", "Token abc", "Bearer é"])
def test_a_bad_authorization_gets_401(header):
    assert status_with(header) == 401


@pytest.mark.parametrize(
    ("page", "field"),
    [("password", "old_password"), ("second-factor", "password"), ("sso", "password")],
)
def test_an_open_browser_cannot_guess_the_password_without_limit(pages_as, page, field):
    pages, user = pages_as("viewer"), User.objects.get(role="viewer")
    user.set_password("the right one")
    user.save()
    pages.force_login(user, "django.contrib.auth.backends.ModelBackend")
    guesses = [*"12345", "the right one"]
    answers = [pages.post(f"/account/{page}/", {field: one}).status_code for one in guesses]
    assert answers == [200, 200, 200, 200, 429, 429]


def test_an_admin_makes_a_user_who_changes_their_password(pages_as):
    made = pages_as("admin").post("/users/", {"username": "李明", "role": "operator"})
    first, browser = made.context["secret"], Client()
    browser.post("/login/", {"username": "李明", "password": first})
    for new, status in ("short", 200), ("a long new phrase", 302):
        form = {"old_password": first, "new_password1": new, "new_password2": new}
        assert browser.post("/account/password/", form).status_code == status
    assert User.objects.get(username="李明").check_password("a long new phrase")
    trail = AuditEntry.objects.filter(target="李明").order_by("id")
    assert [(entry.user.username, entry.action) for entry in trail] == [
        ("admin", "user.create"),
        ("李明", "user.login"),
        ("李明", "password.change"),
    ]


def test_deactivating_ends_logins_and_tokens(user, pages_as, api_as):
    pages, api = pages_as("viewer"), api_as("viewer")
    pages_as("admin").post(f"/users/{user('viewer').id}/", {"role": "viewer"})
    assert (pages.get("/").status_code, api.get("/api/v1/links/").status_code) == (302, 401)


def test_the_last_admin_stays(user, pages_as):
    page = pages_as("admin").post(f"/users/{user('admin').id}/", {"role": "viewer", "is_active": 1})
    assert "last active admin" in page.text and user("admin").role == "admin"


def test_a_login_alone_cannot_post_to_the_api_from_another_site(satellite, user):
    browser = Client(enforce_csrf_checks=True)
    browser.force_login(user("operator"))
    body = {"satellite": 1, "payload": "01"}
    assert browser.post("/api/v1/commands/", body, "application/json").status_code == 403


def test_a_scientist_sees_only_the_satellites_names(satellite, api_as):
    listed = api_as("scientist").get("/api/v1/satellites/").json()
    assert listed == {"results": [{"number": 1, "name": "GECAM"}], "next": None}


def test_five_wrong_passwords_lock_that_name_out_at_that_address_for_a_while():
    user, password = services.create_user(None, "duty", "operator")

    def log_in(password, address="192.0.2.1"):
        form = {"username": "duty", "password": password}
        return Client(REMOTE_ADDR=address).post("/login/", form).status_code

    assert [log_in("wrong") for _ in range(5)] == [200] * 4 + [429]
    assert (log_in(password), log_in(password, "192.0.2.2")) == (429, 302)
    AccessAttempt.objects.update(attempt_time=timezone.now() - timedelta(minutes=6))
    assert log_in(password) == 302
    assert [log_in("wrong") for _ in range(5)][-1] == 429
    assert log_in(services.reset_password(None, user)) == 302


def test_activating_a_user_again_does_not_bring_back_their_logins(user, pages_as):
    browser = pages_as("viewer")
    assert browser.get("/account/").status_code == 200
    for is_active in "", "on":
        form = {"role": "viewer", "is_active": is_active}
        pages_as("admin").post(f"/users/{user('viewer').id}/", form)
    assert user("viewer").is_active and browser.get("/account/").status_code == 302
