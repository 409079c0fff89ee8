from django.urls import path

from . import status, views

urlpatterns = [
    path("system/", views.system, name="system"),
    path("healthz", views.run_health_check, {"get_error": status.problem}, name="health"),
    path("readyz", views.run_health_check, {"get_error": status.get_readiness_error}),
    path("metrics", views.MetricsView.as_view()),
]
