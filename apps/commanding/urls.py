from django.urls import path, re_path

from .views import composer, history, stacks

urlpatterns = [
    path("commands/", history.commands, name="commands"),
    path("commands/new/", composer.compose, name="compose"),
    path("commands/preview/", composer.preview, name="command-preview"),
    path("commands/<int:id>/", history.command, name="command"),
    path("commands/<int:id>/again/", composer.again, name="command-again"),
    path("commands/<int:id>/cancel/", history.cancel, name="command-cancel"),
    path("commands/orders/", history.orders, name="orders"),
    path("commands/orders/acknowledge/", history.acknowledge_listed, name="orders-acknowledge"),
    path("commands/orders/<int:id>/", history.order, name="order"),
    re_path(
        r"^commands/orders/(?P<id>[0-9]{1,18})/(?P<action>approve|reject|cancel|resume|acknowledge)/$",
        history.answer,
        name="order-answer",
    ),
    path("commands/stacks/", stacks.listing, name="stacks"),
    path("commands/stacks/new/", stacks.edit, name="stack-new"),
    path("commands/stacks/<int:id>/", stacks.edit, name="stack"),
    path("commands/stacks/<int:id>/delete/", stacks.delete, name="stack-delete"),
    path(
        "satellites/<int:number>/resume-restored/", history.resume_restored, name="resume-restored"
    ),
    path("satellites/<int:number>/stop-restored/", history.stop_restored, name="stop-restored"),
    path("gaps/<int:id>/ask/", history.ask_again, name="ask-again"),
]
