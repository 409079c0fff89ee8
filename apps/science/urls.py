from django.urls import path, re_path

from .views import alerts, plan, settings, too

urlpatterns = [
    path("too/", too.listing, name="requests"),
    path("too/new/", too.new, name="request-new"),
    path("too/check/", too.check, name="request-check"),
    path("too/<int:id>/", too.detail, name="request"),
    path("too/<int:id>/cancel/", too.cancel, name="request-cancel"),
    re_path(
        r"^too/(?P<id>[0-9]{1,18})/(?P<action>approve|reject|observed|failed)/$",
        too.decide,
        name="request-decide",
    ),
    path("alerts/", alerts.listing, name="alerts"),
    path("alerts/<int:id>/", alerts.detail, name="alert"),
    path("alerts/<int:id>/retract/", alerts.retract, name="alert-retract"),
    path("alerts/<int:id>/refine/", alerts.refine, name="alert-refine"),
    path("satellites/<int:number>/science/", settings.programme, name="programme"),
    path("satellites/<int:number>/orbit/", settings.orbit, name="orbit"),
    path("satellites/<int:number>/plan/", plan.page, name="plan"),
    path("satellites/<int:number>/plan/block/", plan.block, name="plan-block"),
    re_path(
        r"^satellites/(?P<number>[0-9]{1,18})/plan/"
        r"(?P<id>[0-9]{1,18})/(?P<action>move|pin|unpin|unblock)/$",
        plan.change,
        name="plan-change",
    ),
    path("quotas/", settings.allowances, name="allowances"),
    path("quotas/<int:id>/", settings.allowances, name="allowance"),
    path("webhooks/", settings.own_webhooks, name="webhooks"),
    path("webhooks/<int:id>/approve/", settings.approve_webhook, name="webhook-approve"),
    path("webhooks/<int:id>/delete/", settings.delete_webhook, name="webhook-delete"),
]
