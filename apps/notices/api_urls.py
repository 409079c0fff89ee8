from rest_framework.routers import SimpleRouter

from .api import notices, settings

router = SimpleRouter()
router.register("notices", notices.NoticeViewSet, "notice")
router.register("sky-events", notices.SkyEventViewSet, "sky-event")
router.register("rules", settings.RuleViewSet, "rule")
router.register("feeds", settings.FeedViewSet, "feed")

urlpatterns = router.urls
