from django.urls import path
from rest_framework.routers import SimpleRouter

from .api import export, orbit, trends

router = SimpleRouter()
router.register("trends", trends.TrendViewSet, "trend")

urlpatterns = [
    *router.urls,
    path("satellites/<int:number>/export/", export.ExportView.as_view()),
    path("satellites/<int:number>/orbit/check/", orbit.OrbitCheckView.as_view()),
    path("satellites/<int:number>/orbit/distances/", orbit.DistancesView.as_view()),
]
