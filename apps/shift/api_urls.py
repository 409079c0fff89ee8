from django.urls import path
from rest_framework.routers import SimpleRouter

from . import api

router = SimpleRouter()
router.register("logbook", api.NoteViewSet, "note")
router.register("handovers", api.HandoverViewSet, "handover")

urlpatterns = [*router.urls, path("timeline/", api.TimelineView.as_view())]
