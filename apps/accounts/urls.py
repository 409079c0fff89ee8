from django.contrib.auth.decorators import login_not_required
from django.contrib.auth.views import LogoutView
from django.urls import path, re_path
from django.views.i18n import set_language

from . import views
from .signing_in import login_views, setting_views

urlpatterns = [
    path("login/", login_views.LoginView.as_view(), name="login"),
    path("login/code/", login_views.code, name="login-code"),
    path("login/set-up/", login_views.set_up, name="login-set-up"),
    path("login/sso/", login_views.to_provider, name="login-sso"),
    # allauth finds this route by its name and its argument.
    re_path(
        "^login/(?P<provider_id>sso)/callback/$",
        login_views.from_provider,
        name="openid_connect_callback",
    ),
    path("logout/", LogoutView.as_view(), name="logout"),
    path("language/", login_not_required(set_language), name="language"),
    path("account/", views.account, name="account"),
    path("account/password/", views.password, name="password"),
    path("account/second-factor/", setting_views.second_factor, name="second-factor"),
    path("account/sso/", setting_views.connect, name="connect-sso"),
    path("tokens/<int:id>/revoke/", views.revoke_token, name="token-revoke"),
    path("users/", views.users, name="users"),
    path("users/<int:id>/", views.user, name="user"),
    path("users/<int:id>/reset-password/", views.reset_password, name="user-reset-password"),
    path("users/<int:id>/reset-factor/", setting_views.reset_factor, name="user-reset-factor"),
    path("users/<int:id>/disconnect/", setting_views.disconnect, name="user-disconnect"),
    path("signing-in/", setting_views.policy, name="signing-in"),
    path("audit/", views.audit_trail, name="audit"),
]
