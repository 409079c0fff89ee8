import pytest
from django.contrib.auth import get_user
from django.core.exceptions import ValidationError
from django.test import Client

from apps.accounts import services
from apps.accounts.models import AuditEntry, SignInPolicy, User
from apps.accounts.signing_in import policy
from apps.accounts.signing_in.oidc import check_address
from groundsys.runtime.ports import free_tcp_port
from tests.apps.accounts.conftest import GROUPS
from tests.provider import code_of

pytestmark = pytest.mark.usefixtures("form")


def refusal(browser):
    assert not get_user(browser).is_authenticated
    return browser.get("/login/").text


def test_the_groups_give_the_role_at_each_sign_in(sign_in):
    first = sign_in(start="/login/sso/?next=/links/", groups=["all", "night shift"])
    assert (first.user.username, first.user.role, first.sent_to) == ("li", "operator", "/links/")
    assert not first.user.has_usable_password()
    again = sign_in(start="/login/sso/?next=//example.org/", groups="all", preferred_username="x")
    assert (again.user, again.user.role, again.sent_to) == (first.user, "viewer", "/")
    assert "None of your groups" in refusal(sign_in(groups=["guests", {"it": 1}]))
    User.objects.filter(username="li").update(is_active=False)
    assert "inactive" in refusal(sign_in())


def test_the_groups_may_be_inside_another_claim(sign_in):
    policy.save(None, {"groups_claim": "realm.roles"})
    assert "no claim realm.roles" in refusal(sign_in())
    assert not User.objects.filter(username="li").exists()
    user = sign_in(realm={"roles": ["it"]}, preferred_username="李 <明>").user
    assert (user.username, user.role) == ("李__明_", "admin")


def test_a_name_takes_over_nobody_but_a_user_can_connect(sign_in, provider, pages_as):
    local, password = services.create_user(None, "Li", "viewer")
    assert "already a user li" in refusal(sign_in())
    browser = Client(headers={"Host": "localhost"})
    browser.force_login(local, "django.contrib.auth.backends.ModelBackend")
    assert browser.post("/account/sso/", {"password": "wrong"}).context["address"] is None
    address = browser.post("/account/sso/", {"password": password}).context["address"]
    browser.get(provider.answer(address, sub="s1"))
    user = sign_in().user
    assert (user, user.role, user.check_password(password)) == (local, "operator", True)
    pages_as("admin").post(f"/users/{local.id}/disconnect/")
    assert "already a user li" in refusal(sign_in()) and not get_user(browser).is_authenticated


def test_another_issuer_does_not_inherit_the_users_or_the_secret(sign_in, provider, form):
    assert sign_in().user.is_authenticated
    assert form["secret"] not in repr(
        [*SignInPolicy.objects.values(), *AuditEntry.objects.values()]
    )
    renamed = provider.url.replace("127.0.0.1", "localhost")
    policy.save(None, {"issuer": renamed})
    assert not SignInPolicy.current().wrapped_secret
    policy.save(None, {}, form["secret"])
    browser = Client(headers={"Host": "localhost"})
    address = browser.get("/login/sso/").url.replace(renamed, provider.url)
    browser.get(provider.answer(address, sub="s1"))
    assert "already a user li" in refusal(browser)


def test_a_role_needs_our_second_factor_unless_the_provider_is_trusted_with_it(sign_in):
    policy.save(None, {"factor_roles": ["operator"], "provider_checks_factor": True})
    trusted = sign_in()
    assert trusted.user.is_authenticated
    policy.save(None, {"provider_checks_factor": False})
    assert not get_user(trusted).is_authenticated
    browser = sign_in()
    assert browser.sent_to == "/login/set-up/" and not browser.user.is_authenticated
    browser.post(
        "/login/set-up/", {"code": code_of(browser.get(browser.sent_to).context["secret"])}
    )
    assert get_user(browser).is_authenticated and sign_in().sent_to == "/login/code/"


def test_an_answer_counts_once_and_only_in_the_browser_that_asked(provider):
    provider.knows("s1", groups=["duty"])
    asker, other = (Client(headers={"Host": "localhost"}) for _ in range(2))
    asker.get(provider.answer(asker.get("/login/sso/").url, action="deny"))
    assert "notice error" in refusal(asker)
    address = asker.get("/login/sso/").url
    assert "code_challenge=" in address
    callback = provider.answer(address, sub="s1")
    other.get(callback)
    assert "another browser" in refusal(other)
    asker.get(callback)
    assert get_user(asker).username == "s1"
    asker.post("/logout/")
    asker.get(callback)
    assert "too old" in refusal(asker)


def test_with_a_wrong_secret_or_no_provider_it_says_so_and_passwords_work(sign_in):
    policy.save(None, {}, "wrong")
    assert "cannot be used" in refusal(sign_in())
    policy.save(None, {"issuer": f"http://127.0.0.1:{free_tcp_port()}"})
    browser = Client()
    assert "cannot be reached" in browser.get("/login/sso/", follow=True).text
    _, password = services.create_user(None, "local", "admin")
    browser.post("/login/", {"username": "local", "password": password})
    assert get_user(browser).username == "local"


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"issuer": "ftp://127.0.0.1"}, "must begin with https"),
        ({"issuer": "http://["}, "must begin with https"),
        ({"issuer": "{url}/nowhere"}, "404"),
        ({"client_id": ""}, "needs this"),
        (dict.fromkeys(GROUPS, ""), "at least one group"),
    ],
)
def test_settings_that_cannot_work_are_refused(change, cause, form, provider, pages_as):
    change = {name: text.format(url=provider.url) for name, text in change.items()}
    page = pages_as("admin").post("/signing-in/", form | change)
    assert cause in page.text and form["secret"] not in page.text
    assert SignInPolicy.current().issuer == provider.url


def test_plain_http_is_only_for_loopback():
    check_address("http://[::1]:9/")
    with pytest.raises(ValidationError, match="https"):
        check_address("http://provider.invalid/")
