from django.urls import path
from rest_framework.routers import SimpleRouter

from .api import dictionaries, keys, settings

router = SimpleRouter()
router.register("links", settings.LinkViewSet, "link")
router.register("satellites", settings.SatelliteViewSet, "satellite")
router.register("groups", settings.GroupViewSet, "group")
router.register("keys", keys.KeyViewSet, "key")
router.register("dictionaries", dictionaries.DictionaryViewSet, "dictionary")

urlpatterns = [
    *router.urls,
    path("groups/<int:id>/signing-key/", keys.SigningKeyView.as_view()),
    path("satellites/<int:number>/orbit/", settings.OrbitView.as_view()),
]
