from django.urls import path
from rest_framework.routers import SimpleRouter

from . import api

router = SimpleRouter()
router.register("stations", api.StationViewSet, "station")

urlpatterns = [
    *router.urls,
    path("satellites/<int:number>/coverage/", api.CoverageView.as_view()),
    path("satellites/<int:number>/coverage/table/", api.TableView.as_view(), name="table"),
    path("satellites/<int:number>/passes/", api.PassesView.as_view()),
    path("satellites/<int:number>/terminal/", api.TerminalView.as_view()),
    path("constellation/", api.ServiceView.as_view()),
    path("capacity/", api.CapacityView.as_view()),
]
