from django.urls import path

from . import views

urlpatterns = [
    path("batches/", views.batches, name="batches"),
    path("batches/<int:id>/", views.batch, name="batch"),
    path("batches/<int:id>/payload/", views.payload, name="batch-payload"),
    path("traffic/", views.message_search, name="messages"),
    path("traffic/messages/<int:id>/", views.message, name="message"),
    path("traffic/datagrams/", views.datagram_search, name="datagrams"),
    path("traffic/datagrams/<int:id>/", views.datagram, name="datagram"),
    path("traffic/inspect/", views.inspect, name="inspect"),
    path("rejects/", views.rejects, name="rejects"),
    path("rejects/<int:id>/", views.reject, name="reject"),
    path("rejects/<int:id>/replay/", views.replay_reject, name="reject-replay"),
    path("rejects/<int:id>/mend/", views.mend_reject, name="reject-mend"),
    path("replays/<int:id>/cancel/", views.cancel_replay, name="replay-cancel"),
    path("links/<int:id>/", views.link, name="link"),
    path("satellites/<int:number>/", views.satellite, name="satellite"),
    path("satellites/<int:number>/handshake/", views.handshake, name="handshake"),
    path("satellites/<int:number>/reset-counter/", views.reset_counter, name="reset-counter"),
    path("satellites/<int:number>/hold/", views.hold, {"held": True}, name="hold"),
    path("satellites/<int:number>/release/", views.hold, {"held": False}, name="release"),
]
