from django.urls import path
from rest_framework.routers import SimpleRouter

from .api import displays, plot

router = SimpleRouter()
router.register("displays", displays.DisplayViewSet, "display")

urlpatterns = [*router.urls, path("plot/", plot.PlotView.as_view(), name="plot")]
