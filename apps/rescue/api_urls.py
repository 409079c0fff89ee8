from django.urls import path
from rest_framework.routers import SimpleRouter

from . import api

router = SimpleRouter()
router.register("sar/alerts", api.BeaconAlertViewSet, "sar-alert")
router.register("sar/messages", api.ReturnMessageViewSet, "sar-message")
router.register("sar/exports", api.ExportViewSet, "sar-export")

urlpatterns = [
    *router.urls,
    path("sar/decode/", api.DecodeView.as_view()),
]
