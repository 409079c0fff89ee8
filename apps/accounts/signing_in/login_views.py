"""The pages of a login. They are the only ones that answer someone who is not logged in."""

from django.contrib import messages
from django.contrib.auth import views
from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.forms import AuthenticationForm
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext as _
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_GET

from groundsys.web.forms import errors_as_messages, errors_into, posted

from ..models import SignInPolicy, User
from . import enrolling, factors, identities, oidc, steps
from .forms import CodeForm, LoginForm


class LoginView(views.LoginView):
    """The page that asks for a name and a password, and offers single sign-on."""

    template_name = "accounts/login.html"
    authentication_form = LoginForm

    def form_valid(self, form: AuthenticationForm) -> HttpResponse:
        return steps.begin(self.request, form.get_user(), self.get_redirect_url())

    def get_context_data(self, **context: object) -> dict[str, object]:
        return super().get_context_data(
            **context, no_users=not User.objects.exists(), policy=SignInPolicy.current()
        )


@login_not_required
@never_cache
def code(request: HttpRequest) -> HttpResponse:
    if (user := steps.waiting_user(request)) is None:
        return _start_again(request)
    form = CodeForm(posted(request))
    if form.is_valid():
        with errors_into(form):
            factors.check(user, form.cleaned_data["code"])
            return redirect(steps.finish(request, user))
    return render(request, "accounts/code.html", {"form": form})


@login_not_required
@never_cache
def set_up(request: HttpRequest) -> HttpResponse:
    if (user := steps.waiting_user(request)) is None:
        return _start_again(request)
    if factors.is_on(user):
        return redirect("login-code")
    form = CodeForm(posted(request))
    return enrolling.page(request, user, form, lambda: steps.finish(request, user))


# A link leads here, since the content security policy lets no form lead to another host.
@login_not_required
@never_cache
@require_GET
def to_provider(request: HttpRequest) -> HttpResponse:
    with errors_as_messages(request):
        next_page = LoginView(request=request).get_redirect_url()
        return redirect(oidc.address_to_visit(request, next_page))
    return redirect("login")


@login_not_required
@never_cache
@require_GET
def from_provider(request: HttpRequest, provider_id: str) -> HttpResponse:
    with errors_as_messages(request):
        answer = oidc.answer_in(request)
        if answer.connecting is None:
            user = identities.user_of(answer.claims, answer.refresh_token)
            return steps.begin(request, user, answer.next_page, by_provider=True)
        if isinstance(request.user, User) and request.user.id == answer.connecting:
            identities.user_of(answer.claims, answer.refresh_token, connecting=request.user)
            messages.success(request, _("You can now log in by single sign-on."))
    return redirect("account" if request.user.is_authenticated else "login")


def _start_again(request: HttpRequest) -> HttpResponse:
    if request.method == "POST":
        messages.error(request, _("This login took too long, or was ended. Start again."))
    return redirect("login")
