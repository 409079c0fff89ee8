from django.urls import URLPattern, URLResolver, include, path, re_path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView

from groundsys.web.api import no_such_route

WITH_API = (
    "fleet",
    "traffic",
    "planning",
    "telemetry",
    "analysis",
    "commanding",
    "science",
    "notices",
    "rescue",
    "shift",
    "displays",
)
WITH_PAGES = "accounts", *WITH_API, "system", "dashboard"

api: list[URLPattern | URLResolver] = [
    *(path("", include(f"apps.{app}.api_urls")) for app in WITH_API),
    path("", include("apps.dashboard.api_urls")),
    path("schema/", SpectacularAPIView.as_view(), name="schema"),
    path("docs/", SpectacularSwaggerSplitView.as_view(url_name="api:schema"), name="docs"),
    re_path("", no_such_route),
]

urlpatterns = [
    path("api/v1/", include((api, "api"))),
    *(path("", include(f"apps.{app}.urls")) for app in WITH_PAGES),
]
