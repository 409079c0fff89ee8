from django.urls import path
from rest_framework.routers import SimpleRouter

from .api import commands, orders

router = SimpleRouter()
router.register("commands", commands.CommandViewSet, "command")
router.register("orders", orders.OrderViewSet, "order")
router.register("stacks", orders.StackViewSet, "stack")

urlpatterns = [
    *router.urls,
    path("satellites/<int:number>/commands/", commands.CatalogueView.as_view()),
    path("satellites/<int:number>/resume-restored/", orders.ResumeRestoredView.as_view()),
    path("satellites/<int:number>/stop-restored/", orders.StopRestoredView.as_view()),
    path("groups/<int:id>/commands/", orders.FleetCommandView.as_view()),
    path("gaps/<int:id>/ask/", orders.AskView.as_view()),
    path("uploads/", orders.UploadView.as_view()),
]
