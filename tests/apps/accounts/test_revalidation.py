"""A user of single sign-on has access only while the provider confirms it."""

from datetime import timedelta
from types import SimpleNamespace

import pytest
import requests
from django.contrib.auth import get_user
from django.test import Client
from django.utils import timezone

from apps.accounts import services
from apps.accounts.models import AuditEntry, ProviderGrant, User, build_access_filter
from apps.accounts.roles import Right, may
from apps.accounts.signing_in import identities, oidc, policy, revalidation
from apps.dashboard.consumers import AlertConsumer
from tests.provider import running_provider


@pytest.fixture
def advance_time(monkeypatch):
    """Advance Django's clock by `timedelta(**duration)`, then run the due revalidations."""

    def advance_clock(**duration):
        get_previous_time = timezone.now
        monkeypatch.setattr(timezone, "now", lambda: get_previous_time() + timedelta(**duration))
        revalidation.revalidate_due_users()

    return advance_clock


@pytest.fixture
def member(sign_in):
    """A user of single sign-on with a session, a token and a password."""
    user = sign_in().user
    password = services.reset_password(None, user)
    token = services.create_token(None, user, "script")
    return SimpleNamespace(id=user.id, browser=sign_in(), token=token, password=password)


def get_working_credentials(member):
    headers = {"Authorization": f"Bearer {member.token}"}
    consumer, visitor = AlertConsumer(), Client()
    consumer.scope = {"headers": [(b"authorization", headers["Authorization"].encode())]}
    visitor.post("/login/", {"username": "li", "password": member.password})
    results = {
        "session": get_user(member.browser).is_authenticated,
        "token": Client().get("/api/v1/links/", headers=headers).status_code == 200,
        "websocket": consumer.user() is not None,
        "password": get_user(visitor).is_authenticated,
        "rules": may(User.objects.get(id=member.id), Right.READ),
        "webhooks": User.objects.filter(build_access_filter(), id=member.id).exists(),
    }
    return {name for name, is_working in results.items() if is_working}


ALL = {"session", "token", "websocket", "password", "rules", "webhooks"}


def test_a_confirmed_user_keeps_access_and_gets_the_role_of_the_current_groups(
    member, provider, advance_time
):
    provider.knows("s1", groups=["all"])
    advance_time(days=6)
    advance_time(days=6)
    assert get_working_credentials(member) == ALL
    assert User.objects.get(id=member.id).role == "viewer"


@pytest.mark.parametrize("claims", [None, {"groups": ["guests"]}, {}])
def test_a_removed_user_lapses_until_the_next_sign_in(
    claims, member, provider, sign_in, advance_time, pages_as
):
    advance_time(seconds=1)
    if claims is None:
        provider.revoke_tokens("s1")
    else:
        provider.knows("s1", **claims)
    advance_time(minutes=4)
    assert get_working_credentials(member) == ALL
    advance_time(minutes=1)
    assert get_working_credentials(member) == set()
    response = Client().get("/api/v1/links/", headers={"Authorization": f"Bearer {member.token}"})
    assert response.status_code == 401 and "no longer confirms" in response.json()["detail"]
    assert "lapsed" in pages_as("admin").get(f"/users/{member.id}/").text
    assert AuditEntry.objects.get(action="user.lapse").target == "li"
    assert sign_in().user.is_authenticated
    assert get_working_credentials(member) == ALL - {"session"}


def refuse_connection(*arguments, **options):
    raise requests.ConnectionError


@pytest.mark.parametrize("fault", ["outage", "wrong client secret", "no groups claim"])
def test_a_failure_that_is_no_refusal_lapses_only_after_the_confirmation_period(
    fault, member, provider, form, advance_time
):
    with pytest.MonkeyPatch.context() as patches:
        if fault == "outage":
            patches.setattr(oidc._Session, "send", refuse_connection)
        elif fault == "wrong client secret":
            policy.save(None, {}, "wrong")
        else:
            provider.knows("s1")
        advance_time(days=6, hours=23)
        assert get_working_credentials(member) == ALL
        advance_time(hours=1)
        assert User.objects.get(id=member.id).has_lapsed
        assert services.user_of_token(member.token) is None
    policy.save(None, {}, form["secret"])
    provider.knows("s1", groups=["duty"])
    advance_time(minutes=5)
    assert get_working_credentials(member) == ALL - {"session"}


def test_without_a_refresh_token_only_a_sign_in_confirms(advance_time, pages_as):
    with running_provider(issue_refresh_token=False) as provider:
        form = provider.register("http://localhost/login/sso/callback/")
        pages_as("admin").post(
            "/signing-in/", form | {"viewer_groups": "all", "confirmation_days": 2}
        )
        provider.knows("s1", groups=["all"])
        browser = Client(headers={"Host": "localhost"})
        browser.get(provider.answer(browser.get("/login/sso/").url, sub="s1"))
        advance_time(hours=47)
        assert "There is no refresh token" in browser.get("/account/").text
        advance_time(hours=1)
        assert not get_user(browser).is_authenticated


def test_a_rotated_refresh_token_is_stored_encrypted_even_if_the_user_info_fails(
    member, advance_time, monkeypatch
):
    received = []

    def rotate_token(client, refresh_token):
        received.append(refresh_token)
        return {"refresh_token": "successor"}

    monkeypatch.setattr(oidc.RefreshClient, "refresh_tokens", rotate_token)
    advance_time(minutes=5)
    advance_time(minutes=5)
    assert received[1:] == ["successor"]
    assert b"successor" not in bytes(ProviderGrant.objects.get().wrapped_refresh_token)


def test_only_a_new_password_restores_a_lapsed_user_without_the_provider(
    member, provider, advance_time, user
):
    provider.revoke_tokens("s1")
    advance_time(minutes=5)
    member.password = services.reset_password(None, User.objects.get(id=member.id))
    assert get_working_credentials(member) == ALL - {"session"}
    advance_time(days=7)
    identities.disconnect(user("admin"), User.objects.get(id=member.id))
    assert get_working_credentials(member) == set()
    member.password = services.reset_password(None, User.objects.get(id=member.id))
    advance_time(days=30)
    assert get_working_credentials(member) == ALL - {"session"}


def test_without_the_provider_only_users_with_a_password_become_local(
    member, sign_in, advance_time
):
    other = sign_in("s2", preferred_username="wang")
    policy.save(None, {"issuer": ""})
    advance_time(days=7)
    assert get_working_credentials(member) == ALL
    assert not get_user(other).is_authenticated
