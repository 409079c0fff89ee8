from django.urls import path
from rest_framework.routers import SimpleRouter

from . import api

router = SimpleRouter()
router.register("batches", api.BatchViewSet, "batch")
router.register("rejects", api.RejectViewSet, "reject")
router.register("replays", api.ReplayJobViewSet, "replay")
router.register("handshakes", api.HandshakeViewSet, "handshake")

urlpatterns = [
    *router.urls,
    path("satellites/<int:number>/reset-counter/", api.CounterResetView.as_view()),
    path("satellites/<int:number>/hold/", api.HoldView.as_view()),
    path("satellites/<int:number>/release/", api.HoldView.as_view(held=False)),
]
