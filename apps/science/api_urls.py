from django.urls import path
from rest_framework.routers import SimpleRouter

from .api import alerts, plan, settings, too

router = SimpleRouter()
router.register("too", too.RequestViewSet, "too")
router.register("alerts", alerts.AlertViewSet, "alert")
router.register("webhooks", settings.WebhookViewSet, "webhook")

urlpatterns = [
    *router.urls,
    path("satellites/<int:number>/science/", settings.ProgrammeView.as_view()),
    path("satellites/<int:number>/plan/", plan.PlanView.as_view()),
    path("satellites/<int:number>/plan/<int:id>/", plan.SlotView.as_view()),
    path("allowances/<str:username>/", settings.AllowanceView.as_view()),
]
