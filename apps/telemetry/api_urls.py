from django.urls import path
from rest_framework.routers import SimpleRouter

from .api import alarms, archive, derived, imports, values

router = SimpleRouter()
router.register("records", archive.RecordViewSet, "record")
router.register("gaps", archive.GapViewSet, "gap")
router.register("redecodings", archive.RedecodingViewSet, "redecoding")
router.register("imports", imports.ImportViewSet, "import")
router.register(
    r"satellites/(?P<number>[0-9]{1,9})/imports", imports.SatelliteImportViewSet, "satellite-import"
)
router.register("alarms", alarms.AlarmViewSet, "alarm")
router.register("limits", alarms.LimitViewSet, "limit")
router.register("derived", derived.DerivedViewSet, "derived")
router.register("destinations", alarms.DestinationViewSet, "destination")
router.register("deliveries", alarms.DeliveryViewSet, "delivery")

urlpatterns = [
    *router.urls,
    path("satellites/<int:number>/parameters/", values.ParametersView.as_view()),
    path("satellites/<int:number>/history/", values.HistoryView.as_view(), name="history"),
    path("health/", values.HealthView.as_view()),
]
